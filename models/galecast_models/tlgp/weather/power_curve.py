"""Power against the wind at the site, from a generic curve at first and from the site's own readings in time."""

import numpy as np
from scipy.special import expit

from galecast_models.interface import DAY_S, Floats
from galecast_models.state import ArrayState

SPEEDS = np.arange(0.0, 41.0)  # m/s. One apart, so that a speed is its own index
STORM_SPEED = 18.0  # below this no turbine stops for wind
_GENERIC_CUT_OUT = 25.0
_PRIOR_DAYS = 0.02  # half an hour at a speed counts as much as the generic curve
_MEMORY_DAYS = 4.0  # of time spent at each speed, so that rare storms are remembered for years


def generic_power(speed: Floats) -> Floats:
    """A typical farm, short of a storm."""
    power: Floats = expit((speed - 8.0) / 1.9)
    return power


class PowerCurve(ArrayState):
    _saved = ("power", "_days")

    def __init__(self, step_s: int) -> None:
        self.power = generic_power(SPEEDS) * expit((_GENERIC_CUT_OUT - SPEEDS) / 1.2)
        """At each of `SPEEDS`."""
        self._days = np.full(len(SPEEDS), _PRIOR_DAYS)
        self._step_days = step_s / DAY_S

    def learn(self, speed: Floats, power: Floats) -> None:
        nearness = np.maximum(1 - np.abs(speed[:, None] - SPEEDS), 0) * self._step_days
        days = self._days + nearness.sum(axis=0)
        self.power[:] = np.clip(self.power + (power - self.at(speed)) @ nearness / days, 0, 1)
        self._days = np.minimum(days, _MEMORY_DAYS)

    def at(self, speed: Floats) -> Floats:
        power: Floats = np.interp(speed, SPEEDS, self.power)
        return power

    def running_share(self, speed: Floats) -> Floats:
        """The share of the farm that a storm leaves running."""
        rated = max(self.power[SPEEDS <= STORM_SPEED].max(), 0.1)
        share = np.where(SPEEDS > STORM_SPEED, np.minimum(self.power / rated, 1), 1)
        return np.interp(speed, SPEEDS, share)
