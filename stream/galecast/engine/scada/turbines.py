"""Summing the messages of a site's turbines into the site's own readings."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from galecast.engine.scada.measurement import (
    HIGHEST_POWER,
    LOWEST_POWER,
    Measurement,
    conflict,
    in_service_kw,
    is_at_limit,
    measure,
    step_of,
    too_late,
    unknown_turbine,
)
from galecast.messages.inputs import Reading
from galecast.settings.site import SiteSettings
from galecast_models.interface import DAY_S, Arrays
from galecast_models.state import by_name, pack_names, unpack_names

# A turbine's power is remembered in 16 bits: enough to tell a repeat from a conflict, and small at 500 turbines.
_UNITS_OF_RATED = 25_000
_UNHEARD, _NULL = -32768, -32767


class _Sums(NamedTuple):
    """What the turbines that have reported a step add up to. The first four count those that have a power."""

    power_kw: float
    available_kw: float
    limit_kw: float
    at_limit: float
    wind_speed: float
    anemometers: float
    east: float
    north: float
    live: float
    """How many of the readings were not backfill."""
    power_drift_kw: float
    wind_drift: float
    corrections: float
    """Since the step was last closed."""


class Turbines:
    """A step is open from its first message until every turbine has reported or a later step begins."""

    def __init__(self, settings: SiteSettings, planned_kw: Callable[[int], float]) -> None:
        """`planned_kw` gives the capacity that the schedule leaves in service at a step."""
        self._step_s, self._capacity_kw, self._planned_kw = settings.step_s, settings.capacity_kw, planned_kw
        self._places = {name: place for place, name in enumerate(sorted(settings.turbines))}
        self._rated_kw = np.array([settings.turbines[name] for name in self._places], float)
        self._declared_kw = np.stack([self._rated_kw, self._rated_kw])  # each turbine's latest availability and limit
        length = DAY_S // self._step_s + 1 if settings.turbines else 0
        self._steps = np.zeros(length, np.int64)  # this and the next two are rings over the last day
        self._heard = np.full((length, len(self._places)), _UNHEARD, np.int16)
        self._sums = np.zeros((length, len(_Sums._fields)))
        self.open_steps: set[int] = set()

    def add(self, reading: Reading, newest: int) -> tuple[int, list[Measurement]]:
        """The reading's step, and the steps that it closes. `newest` is the site's newest step, open or closed."""
        place = self._places.get(reading.turbine or "")
        if place is None:
            raise unknown_turbine(reading.turbine)
        part = measure(reading, step_of(reading.time, self._step_s), self._rated_kw.item(place))
        if part.step <= newest - len(self._steps):
            raise too_late(part.step, self._step_s)
        if part.corrected and self._held(part.step, place) > _NULL:
            return part.step, self._correct(part, place)
        if self._is_repeat(part, place):
            return part.step, []
        closed = self.close(part.step) if part.step > newest else []
        if self._count(part, place, is_newest=part.step >= newest):
            closed += self.close(part.step)
        return part.step, closed

    def close(self, last: int) -> list[Measurement]:
        """Close the open steps up to `last`, oldest first."""
        steps = sorted(step for step in self.open_steps if step <= last)
        self.open_steps.difference_update(steps)
        totals = [self._total(step) for step in steps]
        for step in steps:
            self._sums[step % len(self._steps), _Sums._fields.index("corrections")] = 0
        return totals

    def save(self) -> Arrays:
        arrays = {"declared_kw": self._declared_kw, "steps": self._steps, "heard": self._heard, "sums": self._sums}
        copies = {name: array.copy() for name, array in arrays.items()}
        return copies | {"open": np.array(sorted(self.open_steps), np.int64), "sum_names": pack_names(_Sums._fields)}

    def restore(self, state: Arrays) -> None:
        self._declared_kw[:], self._steps[:] = state["declared_kw"], state["steps"]
        self._heard[:] = state["heard"]
        self._sums[:] = by_name(state["sums"], unpack_names(state["sum_names"]), _Sums._fields, new=0)
        self.open_steps = set(state["open"].tolist())

    def _fingerprint(self, power_kw: float, place: int) -> int:
        return _NULL if math.isnan(power_kw) else round(power_kw / self._rated_kw.item(place) * _UNITS_OF_RATED)

    def _held(self, step: int, place: int) -> int:
        slot = step % len(self._steps)
        return int(self._heard.item(slot, place)) if self._steps[slot] == step else _UNHEARD

    def _correct(self, part: Measurement, place: int) -> list[Measurement]:
        """Only the turbine's power is remembered, so only that can be replaced."""
        slot, rated_kw = part.step % len(self._steps), self._rated_kw.item(place)
        held, corrected = self._held(part.step, place), self._fingerprint(part.power_kw, place)
        if corrected == held:
            return []
        change = dict.fromkeys(_Sums._fields, 0.0) | {"corrections": 1, "power_kw": -held * rated_kw / _UNITS_OF_RATED}
        if corrected == _NULL:
            change["available_kw"], change["limit_kw"] = -self._declared_kw[:, place]
        else:
            change["power_kw"] += part.power_kw
        self._sums[slot] += _Sums(**change)
        self._heard[slot, place] = corrected
        if part.step in self.open_steps:
            return []
        self.open_steps.add(part.step)
        return self.close(part.step)

    def _is_repeat(self, part: Measurement, place: int) -> bool:
        """Raises `Rejected` for a second, different power."""
        held = self._held(part.step, place)
        if held != _UNHEARD and self._fingerprint(part.power_kw, place) in (held, _NULL):
            return True
        if held > _NULL:
            raise conflict(part.step, self._step_s, round(held * self._rated_kw.item(place) / _UNITS_OF_RATED, 1))
        return False

    def _count(self, part: Measurement, place: int, is_newest: bool) -> bool:
        """Add one turbine to its step, and say whether all have now reported."""
        slot, rated_kw = part.step % len(self._steps), self._rated_kw.item(place)
        if self._steps[slot] != part.step:
            self._steps[slot], self._heard[slot], self._sums[slot] = part.step, _UNHEARD, 0
        self.open_steps.add(part.step)
        self._heard[slot, place] = self._fingerprint(part.power_kw, place)
        available_kw = in_service_kw(part.power_kw, part.available_kw, rated_kw)
        limit_kw = part.limit_kw if part.limit_kw < available_kw else available_kw
        if is_newest:
            self._declared_kw[:, place] = available_kw, limit_kw
        angle = math.radians(part.wind_direction)
        has_power, has_speed, has_angle = (not math.isnan(value) for value in (part.power_kw, part.wind_speed, angle))
        self._sums[slot] += _Sums(
            power_kw=part.power_kw if has_power else 0,
            available_kw=available_kw if has_power else 0,
            limit_kw=limit_kw if has_power else 0,
            at_limit=is_at_limit(part.power_kw, limit_kw, available_kw),
            wind_speed=part.wind_speed if has_speed else 0,
            anemometers=has_speed,
            east=math.sin(angle) if has_angle else 0,
            north=math.cos(angle) if has_angle else 0,
            live=part.publish,
            power_drift_kw=part.power_drift_kw,
            wind_drift=part.wind_drift,
            corrections=part.corrected,
        )
        return bool(self._heard[slot].min() > _UNHEARD)

    def _total(self, step: int) -> Measurement:
        """Turbines without a power are taken to do as the others do, as far as they were last known to be able."""
        slot = step % len(self._steps)
        sums = _Sums(*self._sums[slot].tolist())
        power_kw, heard_kw = sums.power_kw, sums.available_kw
        missing = self._heard[slot] <= _NULL
        missing_kw, missing_limit_kw = self._declared_kw[:, missing].sum(axis=1).tolist()
        available_kw, rated_kw = heard_kw + missing_kw, float(self._rated_kw.sum())
        # Turbines that are silent during a planned outage are taken to be the ones that are out.
        running_kw = max(heard_kw, min(available_kw, self._planned_kw(step) / self._capacity_kw * rated_kw))
        if heard_kw > 0 and not missing.all():
            # Scaled up from next to nothing in service, a little power would become more than any site has.
            scaled_kw = power_kw * (running_kw / heard_kw)
            power_kw = min(max(scaled_kw, LOWEST_POWER * rated_kw), HIGHEST_POWER * rated_kw)
        elif running_kw or missing.all():
            power_kw = math.nan
        limit_kw = sums.limit_kw + missing_limit_kw
        return Measurement(
            step,
            power_kw,
            sums.wind_speed / sums.anemometers if sums.anemometers else math.nan,
            math.degrees(math.atan2(sums.east, sums.north)) % 360 if sums.east or sums.north else math.nan,
            math.nan if math.isclose(available_kw, rated_kw) else available_kw / rated_kw * self._capacity_kw,
            math.nan if math.isclose(limit_kw, available_kw) else limit_kw,
            publish=sums.live > 0,
            turbine_at_limit=sums.at_limit > 0,
            turbines_missing=missing_kw > 0 and not missing.all(),
            corrected=sums.corrections > 0,
            power_drift_kw=sums.power_drift_kw * running_kw / heard_kw if heard_kw > 0 else 0.0,
            wind_drift=sums.wind_drift / max(sums.anemometers, 1),
        )
