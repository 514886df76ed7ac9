"""What is declared to hold a site back: the availability and limit in its readings, and those that are planned."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from galecast.engine.scada.measurement import LEAST_AVAILABLE, Measurement, in_service_kw, is_at_limit
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Period, Schedule
from galecast.settings.site import SiteSettings
from galecast.times import format_time, from_epoch
from galecast_models.compiled import compiled
from galecast_models.interface import Arrays, Floats
from galecast_models.state import pack_scalars

_START, _END, _AVAILABLE_KW, _LIMIT_KW = _PERIOD = range(4)  # the columns of a table of periods


class Ceilings(NamedTuple):
    """What holds a site back at each lead, as shares of capacity."""

    available: Floats
    limit: Floats


class Restrictions:
    """Infinity stands for no restriction. Where several apply, the tightest holds."""

    def __init__(self, settings: SiteSettings) -> None:
        self._capacity_kw, self._step_s = settings.capacity_kw, settings.step_s
        self._horizon = settings.reach // settings.step
        self._configured = _rows(settings.schedule)
        self._set_sent(_rows(()), 0.0)
        self._live_step = 0
        self._live_kw = (math.inf, math.inf)

    def plan(self, message: Schedule) -> None:
        periods, time_s = _rows(message.schedule), message.time.timestamp()
        held = format_time(from_epoch(self._sent_s))
        if time_s < self._sent_s:
            raise Rejected(Reason.TOO_LATE, f"the site has a newer schedule, of {held}")
        if time_s == self._sent_s and not np.array_equal(periods, self._sent):
            raise Rejected(Reason.CONFLICT, f"the site has another schedule of {held}: give this one a later time")
        self._set_sent(periods, time_s)

    def planned_available_kw(self, step: int) -> float:
        available_kw, _ = self._planned_kw(step)
        return available_kw

    def declare(self, measurement: Measurement) -> None:
        """Take the newest reading's word on the present. A step without power keeps what it does not state."""
        if measurement.step < self._live_step:
            return
        available_kw, limit_kw = measurement.available_kw, measurement.limit_kw
        if math.isnan(measurement.power_kw):
            if math.isnan(available_kw) and math.isnan(limit_kw):
                return
            available_kw, limit_kw = map(_first_known, (available_kw, limit_kw), self._live_kw)
        self._live_step = measurement.step
        self._live_kw = (
            available_kw if available_kw < self._capacity_kw else math.inf,
            limit_kw if limit_kw < self._capacity_kw else math.inf,
        )

    def possible(self, measurement: Measurement) -> tuple[float, bool]:
        """The share of capacity that the whole site would have made, and whether that is only a lower bound."""
        power_kw, capacity_kw = measurement.power_kw, self._capacity_kw
        available_kw, limit_kw = measurement.available_kw, measurement.limit_kw
        if len(self._periods):
            available_kw, limit_kw = map(_first_known, (available_kw, limit_kw), self._planned_kw(measurement.step))
        available_kw = in_service_kw(power_kw, available_kw, capacity_kw)
        if math.isnan(power_kw) or available_kw < LEAST_AVAILABLE * capacity_kw:
            return math.nan, False
        censored = measurement.turbine_at_limit or is_at_limit(power_kw, limit_kw, available_kw)
        return min(max(power_kw / available_kw, 0.0), 1.0), censored

    def ahead(self, origin: int) -> Ceilings | None:
        """None if nothing restricts the site over the horizon.

        What the newest reading declared holds until the schedule next eases, or else throughout.
        """
        if not len(self._periods) and self._live_kw == (math.inf, math.inf):
            return None
        available, limit = (
            _ceiling(
                self._periods, column, origin, self._horizon, self._step_s, self._live_step, live_kw, self._capacity_kw
            )
            for column, live_kw in zip((_AVAILABLE_KW, _LIMIT_KW), self._live_kw, strict=True)
        )
        return Ceilings(available, limit) if available.min() < 1 or limit.min() < 1 else None

    def save(self) -> Arrays:
        available_kw, limit_kw = self._live_kw
        live = pack_scalars(live_s=self._live_step * self._step_s, available_kw=available_kw, limit_kw=limit_kw)
        return {"sent": self._sent.copy(), "sent_s": np.array(self._sent_s), **live}

    def restore(self, state: Arrays) -> None:
        self._set_sent(state["sent"], float(state["sent_s"]))
        self._live_step = int(state["live_s"]) // self._step_s
        self._live_kw = float(state["available_kw"]), float(state["limit_kw"])

    def _set_sent(self, periods: Floats, time_s: float) -> None:
        self._sent, self._sent_s = periods, time_s
        self._periods = np.concatenate([self._configured, periods])

    def _planned_kw(self, step: int) -> list[float]:
        """The availability and the limit."""
        return [_plan(self._periods, column, step, 1, self._step_s).item() for column in (_AVAILABLE_KW, _LIMIT_KW)]


def _first_known(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value


def _rows(periods: Iterable[Period]) -> Floats:
    rows = [
        (period.start.timestamp(), period.end.timestamp(), period.available_kw, period.limit_kw) for period in periods
    ]
    table = np.array(rows, float).reshape(-1, len(_PERIOD))
    return np.where(np.isnan(table), np.inf, table)


@compiled
def _plan(periods: Floats, column: int, first: int, count: int, step_s: int) -> Floats:
    """The least kW that a column of the periods allows at each of `count` steps from `first`."""
    planned_kw = np.full(count, np.inf)
    for period in periods:
        low, high = math.floor(period[_START] / step_s) + 1, math.ceil(period[_END] / step_s) + 1
        for place in range(max(low - first, 0), min(high - first, count)):
            planned_kw[place] = min(planned_kw[place], period[column])
    return planned_kw


@compiled
def _ceiling(
    periods: Floats,
    column: int,
    origin: int,
    horizon: int,
    step_s: int,
    live_step: int,
    live_kw: float,
    capacity_kw: float,
) -> Floats:
    planned_then_kw = _plan(periods, column, live_step, 1, step_s)[0]
    shares = np.empty(horizon)
    for lead, planned_kw in enumerate(_plan(periods, column, origin + 1, horizon, step_s)):
        if planned_kw > planned_then_kw:
            live_kw = np.inf
        shares[lead] = min(planned_kw, live_kw, capacity_kw) / capacity_kw
    return shares
