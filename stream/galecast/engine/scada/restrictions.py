"""What is declared to hold a site back: the availability and limit in its readings, and those that are planned."""

import math
from collections.abc import Iterable

import numpy as np

from galecast.engine.scada.measurement import LEAST_AVAILABLE, Measurement, in_service_kw, is_at_limit
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Period, Schedule
from galecast.settings.site import SiteSettings
from galecast.times import format_time, from_epoch
from galecast_models.compiled import compiled
from galecast_models.interface import Arrays, Floats

_START, _END, _KILOWATTS = range(3)  # columns of a period; the kilowatts are its availability and then its limit


class Restrictions:
    """Infinity stands for no restriction. Where several apply, the tightest holds."""

    def __init__(self, settings: SiteSettings) -> None:
        self._capacity_kw, self._step_s, self._horizon = settings.capacity_kw, settings.step_s, settings.spec.horizon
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
        return self._planned_kw(step)[0]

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

    def ahead(self, origin: int) -> Floats | None:
        """Availability and limit over the horizon as shares of capacity, shape (2, horizon); None if unrestricted.

        What the newest reading declared holds until the schedule next eases, or else throughout.
        """
        if not len(self._periods) and self._live_kw == (math.inf, math.inf):
            return None
        shares = np.empty((2, self._horizon))
        live = (self._live_step, *self._live_kw)
        return shares if _lay_ahead(shares, self._periods, origin, self._step_s, live, self._capacity_kw) else None

    def save(self) -> Arrays:
        live = np.array([self._live_step * self._step_s, *self._live_kw])
        return {"sent": self._sent.copy(), "sent_s": np.array(self._sent_s), "live": live}

    def restore(self, state: Arrays) -> None:
        self._set_sent(state["sent"], float(state["sent_s"]))
        live_s, available_kw, limit_kw = state["live"].tolist()
        self._live_step, self._live_kw = int(live_s) // self._step_s, (available_kw, limit_kw)

    def _set_sent(self, periods: Floats, time_s: float) -> None:
        self._sent, self._sent_s = periods, time_s
        self._periods = np.concatenate([self._configured, periods])

    def _planned_kw(self, step: int) -> list[float]:
        planned: list[float] = _lay_plan(self._periods, step, 1, self._step_s).ravel().tolist()
        return planned


def _first_known(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value


def _rows(periods: Iterable[Period]) -> Floats:
    rows = [
        (period.start.timestamp(), period.end.timestamp(), period.available_kw, period.limit_kw) for period in periods
    ]
    table = np.array(rows, float).reshape(-1, _KILOWATTS + 2)
    return np.where(np.isnan(table), np.inf, table)


@compiled
def _lay_plan(periods: Floats, first: int, count: int, step_s: int) -> Floats:
    """Availability and limit in kW for `count` steps from `first`, shape (2, count)."""
    planned = np.full((2, count), np.inf)
    for period in periods:
        low, high = math.floor(period[_START] / step_s) + 1, math.ceil(period[_END] / step_s) + 1
        for place in range(max(low - first, 0), min(high - first, count)):
            for row in range(2):
                planned[row, place] = min(planned[row, place], period[_KILOWATTS + row])
    return planned


@compiled
def _lay_ahead(
    shares: Floats, periods: Floats, origin: int, step_s: int, live: tuple[int, float, float], capacity_kw: float
) -> bool:
    planned = _lay_plan(periods, origin + 1, shares.shape[1], step_s)
    planned_then = _lay_plan(periods, live[0], 1, step_s)
    restricted = False
    for row in range(2):
        live_kw = live[2] if row else live[1]
        for lead in range(shares.shape[1]):
            if planned[row, lead] > planned_then[row, 0]:
                live_kw = np.inf
            shares[row, lead] = min(planned[row, lead], live_kw, capacity_kw) / capacity_kw
            restricted |= shares[row, lead] < 1
    return restricted
