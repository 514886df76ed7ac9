"""The last day of a site's readings: what tells a repeat from a late reading, and what the fallback runs on."""

import math
from collections.abc import Iterator

import numpy as np

from galecast_models.compiled import compiled
from galecast_models.interface import DAY_S, Arrays, Floats, ModelSpec, Observation
from galecast_models.state import by_name, pack_names, unpack_names

_SERIES = ("power_kw", "possible", "wind_speed", "censored")
_POWER_KW, _POSSIBLE, _WIND_SPEED, _CENSORED = range(len(_SERIES))


class RecentReadings:
    """One value a step, oldest first, ending at the origin. NaN where there is none."""

    def __init__(self, spec: ModelSpec) -> None:
        self._step_s = spec.step_s
        self.origin = 0
        self.length = spec.steps(DAY_S) + 1
        self._series = np.full((len(_SERIES), self.length), np.nan)
        self.power_kw: Floats = self._series[_POWER_KW]
        """As measured."""
        self.possible: Floats = self._series[_POSSIBLE]
        """The share of capacity that the model was given."""
        self.wind_speed: Floats = self._series[_WIND_SPEED]

    def holds(self, step: int) -> bool:
        return self.origin - self.length < step <= self.origin

    def power_at(self, step: int) -> float | None:
        power = self.power_kw.item(step - self.origin - 1)
        return None if math.isnan(power) else power

    def has(self, power_kw: float, observation: Observation) -> bool:
        """Whether recording it would change nothing."""
        column = (power_kw, observation.power, observation.wind_speed, observation.censored)
        return np.array_equal(self._series[:, observation.step - self.origin - 1], column, equal_nan=True)

    def record(self, power_kw: float, observation: Observation) -> None:
        ahead = observation.step - self.origin
        _record(self._series, ahead, power_kw, observation.power, observation.wind_speed, observation.censored)
        self.origin = max(self.origin, observation.step)

    def revise(self, step: int, power_kw: float) -> None:
        self.power_kw[step - self.origin - 1] = power_kw

    def uncensored(self) -> Floats:
        return np.where(self._series[_CENSORED] > 0, np.nan, self.possible)

    def observations(self) -> Iterator[Observation]:
        """From the first step with power to the origin, which always comes."""
        known = np.flatnonzero(np.isfinite(self.possible))
        for place in range(known[0] if known.size else self.length - 1, self.length):
            _, possible, wind_speed, censored = self._series[:, place].tolist()
            yield Observation(self.origin + 1 - self.length + place, possible, wind_speed, censored=censored > 0)

    def save(self) -> Arrays:
        return {"origin": np.array(self.origin), "series": self._series.copy(), "names": pack_names(_SERIES)}

    def restore(self, state: Arrays, saved: ModelSpec) -> None:
        """Under another step, each new step takes the mean of the old ones that it overlaps."""
        self.origin = int(state["origin"]) * saved.step_s // self._step_s
        series = by_name(state["series"], unpack_names(state["names"]), _SERIES, new=np.nan, axis=0)
        if saved.step_s == self._step_s:
            self._series[:] = series
            return
        old_ends = saved.step_s * (int(state["origin"]) - np.arange(series.shape[1])[::-1, None])
        ends = self._step_s * (self.origin - np.arange(self.length)[::-1])
        overlap = (np.minimum(old_ends, ends) - np.maximum(old_ends - saved.step_s, ends - self._step_s)).clip(0)
        with np.errstate(invalid="ignore"):
            self._series[:] = (np.nan_to_num(series) @ overlap) / (np.isfinite(series) @ overlap)


@compiled
def _record(series: Floats, ahead: int, power_kw: float, possible: float, wind_speed: float, censored: bool) -> None:
    length = series.shape[1]
    if ahead > 0:
        for row in series:
            for place in range(length):
                row[place] = row[place + ahead] if place + ahead < length else np.nan
    column = series[:, length - 1 + min(ahead, 0)]
    column[_POWER_KW], column[_POSSIBLE] = power_kw, possible
    column[_WIND_SPEED], column[_CENSORED] = wind_speed, censored
