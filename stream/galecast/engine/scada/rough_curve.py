"""A rough power curve that says when a reading is out of keeping with the wind. No forecast is made from it."""

import math

import numpy as np

from galecast_models.interface import Floats

KNOTS = 41  # one for each m/s
MEMORY = 500  # readings at a knot
PRIOR_READINGS = 6
PRIOR_SCATTER = 0.12  # wide, as anemometers and NWP heights differ between sites
_HALF_POWER_SPEED, _STEEPNESS = 8.5, 1.4  # m/s: a generic onshore farm


class RoughCurve:
    """The mean share of capacity at each wind speed, and the mean absolute scatter about it."""

    def __init__(self) -> None:
        self._level = [1 / (1 + math.exp((_HALF_POWER_SPEED - speed) / _STEEPNESS)) for speed in range(KNOTS)]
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

    def save(self) -> Floats:
        return np.array([self._level, self._scatter, self._readings])

    def restore(self, state: Floats) -> None:
        self._level, self._scatter, self._readings = state.tolist()
