"""Power against the wind at the site, from a generic curve at first and from the site's own readings in time."""

import numpy as np
from scipy.special import expit

from galecast_models.generic_curve import STORM_MARGIN, GenericCurve
from galecast_models.interface import DAY_S, Arrays, Floats, ModelSpec
from galecast_models.state import pack_scalars

SPEEDS = np.arange(0.0, 76.0)  # m/s, to well past the highest cut-out. One apart, so that a speed is its own index
GENERIC_CURVE = GenericCurve(half_power_speed=8.0, width=1.9)  # tuned. Wide, as forecast wind blurs a curve
# The rest are assumed.
_CUT_OUT_WIDTH = 1.2  # m/s: a farm's turbines do not all stop at once
_PRIOR_DAYS = 0.02  # half an hour at a speed counts as much as the generic curve
_MEMORY_DAYS = 4.0  # of time spent at each speed, so that rare storms are remembered for years
_LEAST_RATED = 0.1  # of capacity, so that a farm that has never run is not taken to be stopped by a storm


class PowerCurve:
    """The mean power at each of `SPEEDS`, which learns the rated power and the storm cut-out."""

    def __init__(self, spec: ModelSpec) -> None:
        self._cut_out_speed = spec.cut_out_speed
        self._in_storm = max(spec.cut_out_speed - STORM_MARGIN, GENERIC_CURVE.half_power_speed) < SPEEDS
        self._step_days = spec.step_s / DAY_S
        self.power = _prior(spec.cut_out_speed)
        self._days = np.full(len(SPEEDS), _PRIOR_DAYS)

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
        rated = max(self.power[~self._in_storm].max(), _LEAST_RATED)
        return np.interp(speed, SPEEDS, np.where(self._in_storm, np.minimum(self.power / rated, 1), 1))

    def save(self) -> Arrays:
        return {
            "power": self.power.copy(),
            "days": self._days.copy(),
            **pack_scalars(cut_out_speed=self._cut_out_speed),
        }

    def restore(self, state: Arrays) -> None:
        """Under another cut-out speed, the generic curve's part in each mean is replaced and the readings' is kept."""
        saved = slice(len(state["power"]))
        change = (_prior(self._cut_out_speed) - _prior(float(state["cut_out_speed"])))[saved]
        self.power[saved] = np.clip(state["power"] + change * _PRIOR_DAYS / state["days"], 0, 1)
        self._days[saved] = state["days"]


def _prior(cut_out_speed: float) -> Floats:
    power: Floats = GENERIC_CURVE.at(SPEEDS) * expit((cut_out_speed - SPEEDS) / _CUT_OUT_WIDTH)
    return power
