"""A rough power curve that says when a reading is out of keeping with the wind. No forecast is made from it."""

import math

import numpy as np

from galecast_models.generic_curve import GenericCurve
from galecast_models.interface import Arrays, Floats

KNOTS = 41  # one for each m/s
# The rest are assumed.
PRIOR = GenericCurve(half_power_speed=8.5, width=1.4)  # an onshore farm, by the wind at its hubs
PRIOR_READINGS = 6  # at each knot, which that curve is worth
PRIOR_SCATTER = 0.12  # of capacity. Wide, as anemometers and NWP heights differ between sites
MEMORY = 500  # readings at a knot


class RoughCurve:
    """The mean share of capacity at each wind speed, and the mean absolute scatter about it."""

    def __init__(self) -> None:
        self._level: list[float] = PRIOR.at(np.arange(KNOTS, dtype=float)).tolist()
        self._scatter = [PRIOR_SCATTER] * KNOTS
        self._readings = [float(PRIOR_READINGS)] * KNOTS

    def at(self, speed: float) -> tuple[float, float]:
        """The level and the scatter, or NaN for a speed that is missing or off the curve."""
        if not speed < KNOTS - 1:
            return math.nan, math.nan
        knot = int(speed)
        low = self._level[knot]
        return low + (speed - knot) * (self._level[knot + 1] - low), self._scatter[int(speed + 0.5)]

    def levels(self, speeds: Floats) -> Floats:
        return np.interp(speeds, range(KNOTS), self._level)

    def learn(self, speed: float, error: float, weight: float) -> None:
        """Move the nearest knot by a reading's distance from `at`."""
        if math.isnan(error):
            return
        knot = int(speed + 0.5)
        if self._readings[knot] < MEMORY:
            self._readings[knot] += weight
        rate = weight / self._readings[knot]
        self._level[knot] += rate * error
        self._scatter[knot] += rate * (abs(error) - self._scatter[knot])

    def save(self) -> Arrays:
        return {
            "level": np.array(self._level),
            "scatter": np.array(self._scatter),
            "readings": np.array(self._readings),
        }

    def restore(self, state: Arrays) -> None:
        self._level, self._scatter, self._readings = (state[name].tolist() for name in ("level", "scatter", "readings"))
