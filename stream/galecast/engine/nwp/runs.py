"""The NWP runs that a site holds, and the weather that they add up to at an origin."""

import math
from collections.abc import Iterator
from copy import copy
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from galecast.engine.nwp import run_rows
from galecast.engine.nwp.interpolation import WIDEST_SPACING_S, close_seams, fill_from_run
from galecast.engine.nwp.power import blank_unusable_power
from galecast.engine.nwp.repeats import Repeats, digest_of
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import WeatherRun
from galecast_models.interface import DAY_S, FIELD, HOUR_S, NO_WEATHER, Arrays, Floats, ModelSpec, Weather
from galecast_models.state import pack_names, pack_scalars, unpack_names

MAX_SOURCES = 16
# Years of runs can wait for their readings, in 16 MB.
MAX_HELD_RUNS = 5000
MAX_HELD_TIMES = 250_000
WANTED_S = 3 * DAY_S  # how far runs should reach. A longer horizon is expected to outlast them
REACH_S = DAY_S + 6 * HOUR_S  # a day (of late readings behind, of origins ahead) and room for models to smooth

RunsByIssue: TypeAlias = dict[tuple[str, int], Floats]
"""The key is a source and an issue time."""


class Runs:
    """Holds each run back until the origin reaches its issue time, so that arriving early changes nothing."""

    def __init__(self, spec: ModelSpec, capacity_kw: float, horizon: int | None = None) -> None:
        """`spec` is the model's. `horizon` is that of the published forecast, if it is shorter."""
        self._spec, self._capacity_kw, self._horizon = spec, capacity_kw, horizon or spec.horizon
        self._day, self._reach = spec.steps(DAY_S), spec.steps(REACH_S)
        self._wanted = spec.steps(WANTED_S)
        self._waiting: RunsByIssue = {}
        self._released: RunsByIssue = {}
        self._repeats = Repeats()
        self._next_release_s = math.inf
        self._expires = 0
        self._foreseen: tuple[int, Runs] | None = None
        self.newest_issue_s = 0
        """Of any run that has been released, though it may have run out since. 0 for none."""
        self._build(0)

    def add(self, message: WeatherRun) -> None:
        issued_s = math.ceil(message.issued_at.timestamp())
        key = (message.source, issued_s)
        part = run_rows.from_message(message)
        blank_unusable_power(part, issued_s, self._capacity_kw)
        if self._repeats.has(digest := digest_of(*key, part)):
            return
        run = run_rows.merge(self._waiting.get(key, run_rows.EMPTY), part)
        _check_limits(self._released, self._waiting | {key: run})
        self._waiting[key], self._foreseen = run, None
        self._repeats.note(digest, part[:, run_rows.TIME].max())
        self._next_release_s = min(self._next_release_s, issued_s)

    def advance(self, origin: int) -> None:
        """Bring `weather` up to a new origin. A run that tells nothing new leaves it the same object."""
        if self._stands_until(origin):
            return
        foreseen, self._foreseen = self._foreseen, None
        if foreseen is not None and foreseen[0] == origin:
            vars(self).update(vars(foreseen[1]))
            return
        is_news = self._release(origin * self._spec.step_s)
        if origin >= self._expires or is_news or not _same(self._interpolate()[0], self.weather):
            self._build(origin)
            self._expires = origin + self._day
            self._repeats.forget_before(self._start * self._spec.step_s - WIDEST_SPACING_S)

    def foresee(self, origin: int) -> Weather:
        """What `advance` will make the weather, unless a run comes first. A copy does the work, for it to take over."""
        if self._stands_until(origin):
            return self.weather
        if self._foreseen is None or self._foreseen[0] != origin:
            ahead = copy(self)
            ahead._waiting, ahead._released = self._waiting.copy(), self._released.copy()
            ahead._repeats, ahead._foreseen = copy(self._repeats), None
            ahead.advance(origin)
            self._foreseen = origin, ahead
        return self._foreseen[1].weather

    def cover(self, origin: int, leads: int | None = None) -> tuple[int, bool]:
        """The issue time of the newest run used over the horizon (0 for none), and whether runs reach far enough."""
        first, wanted = origin + 1 - self._start, min(leads or self._horizon, self._wanted, self._spec.horizon)
        return self._newest_issues.item(first), self._issues.item(first + wanted - 1) > 0

    def leads_covered(self, origin: int) -> int:
        """The furthest of the model's leads that any run reaches."""
        first = origin + 1 - self._start
        return int(np.flatnonzero(self._issues[first : first + self._spec.horizon]).max(initial=-1)) + 1

    def speed_at(self, step: int) -> float:
        """The sources' mean wind speed, or NaN, from a day before the origin to the end of the horizon."""
        return self._speed.item(step - self._start)

    def speeds(self, first: int, count: int) -> Floats:
        return self._speed[first - self._start : first - self._start + count]

    def messages(self, site_id: str) -> Iterator[WeatherRun]:
        """What is left of the runs, as messages that would give it to another site."""
        for (source, issued_s), rows in (*self._released.items(), *self._waiting.items()):
            yield run_rows.to_message(rows, site_id, source, issued_s)

    def save(self) -> Arrays:
        """The weather is not saved: the released runs give it again."""
        held = [*self._released.items(), *self._waiting.items()]
        sources = sorted({source for (source, _), _ in held})
        index = [(sources.index(source), issued_s, len(rows)) for (source, issued_s), rows in held]
        return {
            "sources": pack_names(sources),
            "index": np.array(index, np.int64),
            "repeats": self._repeats.marks,
            **run_rows.pack([rows for _, rows in held]),
            **pack_scalars(
                released=len(self._released),
                built_at=self._start + self._reach,
                expires=self._expires,
                newest_issue_s=self.newest_issue_s,
            ),
        }

    def restore(self, state: Arrays, saved: ModelSpec) -> None:
        sources, rows = unpack_names(state["sources"]), run_rows.unpack(state)
        self._repeats.marks, self.newest_issue_s = state["repeats"], int(state["newest_issue_s"])
        released, built_at, expires = (int(state[name]) for name in ("released", "built_at", "expires"))
        for place, (source, issued_s, length) in enumerate(state["index"].tolist()):
            runs = self._released if place < released else self._waiting
            runs[sources[source], issued_s], rows = rows[:length].copy(), rows[length:]
        self._next_release_s = min((issued_s for _, issued_s in self._waiting), default=math.inf)
        self._build(built_at * saved.step_s // self._spec.step_s)
        self._expires = expires if (saved.step_s, saved.horizon) == (self._spec.step_s, self._spec.horizon) else 0

    def _stands_until(self, origin: int) -> bool:
        return origin < self._expires and origin * self._spec.step_s < self._next_release_s

    def _release(self, now_s: int) -> bool:
        """Release the runs that have been issued, and say whether one is plainly new: its source's newest yet."""
        is_news = False
        for source, issued_s in [(source, issued_s) for source, issued_s in self._waiting if issued_s <= now_s]:
            run = self._waiting.pop(key := (source, issued_s))
            self.newest_issue_s = max(self.newest_issue_s, issued_s)
            if not is_news and run[-1, run_rows.TIME] > now_s:
                is_news = all(held_s < issued_s for held_s in self._issues_of(source))
            self._released[key] = run_rows.merge(self._released[key], run) if key in self._released else run
        self._next_release_s = min((issued_s for _, issued_s in self._waiting), default=math.inf)
        return is_news

    def _issues_of(self, source: str) -> list[int]:
        return [issued_s for name, issued_s in self._released if name == source]

    def _build(self, origin: int) -> None:
        self._start = origin - self._reach
        self.weather, self._issues = self._interpolate()
        self._newest_issues = sliding_window_view(self._issues, self._horizon).max(axis=1).astype(np.int64)
        speeds = self.weather.span(self._start, len(self._issues))[..., FIELD["wind_speed"]]
        with np.errstate(invalid="ignore"):
            self._speed: Floats = np.nansum(speeds, axis=0) / np.isfinite(speeds).sum(axis=0)

    def _interpolate(self) -> tuple[Weather, Floats]:
        """The weather from `_start`, and the newest issue time behind each of its steps (0 for none)."""
        times = self._spec.step_s * (self._start + np.arange(2 * self._reach + self._spec.horizon + 1, dtype=float))
        grids = {
            source: self._interpolate_source(source, times) for source in sorted({name for name, _ in self._released})
        }
        grids = {source: grid for source, grid in grids.items() if not np.isnan(grid[:, FIELD["lead_hours"]]).all()}
        if not grids:
            return NO_WEATHER, np.zeros(len(times))
        values = np.stack(list(grids.values()))
        values[..., FIELD["power"]] /= self._capacity_kw
        issues = np.fmax.reduce(times - values[..., FIELD["lead_hours"]] * HOUR_S)
        for grid in values:
            close_seams(grid, self._spec.step_s)
        # A seam takes the issue time of the step before it.
        latest_known = np.maximum.accumulate(np.where(np.isnan(issues), 0, np.arange(len(times))))
        covered = ~np.isnan(values[..., FIELD["lead_hours"]]).all(axis=0)
        return Weather(self._start, tuple(grids), values), np.where(covered, np.rint(issues[latest_known]), 0)

    def _interpolate_source(self, source: str, times: Floats) -> Floats:
        """Fill a grid from the newest run to the oldest, and let go of the rows that no later grid can use."""
        grid = np.full((len(times), len(FIELD)), np.nan)
        # For each field, the time after which no newer run has it. The newest keeps all that is not past.
        unclaimed_s = np.full(run_rows.VALUES, times[0])
        for issued_s in sorted(self._issues_of(source), reverse=True):
            run = self._released.pop((source, issued_s))
            rows = run_rows.with_vectors(run)
            low, high = fill_from_run(grid, int(times[0]), self._spec.step_s, issued_s, rows, FIELD["power"])
            if (wanted := run_rows.first_value_after(run, unclaimed_s)) is not None:
                low, high = min(low, max(wanted - 1, 0)), len(run)
            if low < high:
                self._released[source, issued_s] = run[low:high].copy()
            unclaimed_s = np.maximum(unclaimed_s, run_rows.unbroken_until(run, float(times[-1])))
        return grid


def _check_limits(released: RunsByIssue, waiting: RunsByIssue) -> None:
    if len({source for source, _ in (*released, *waiting)}) > MAX_SOURCES:
        raise Rejected(Reason.OVER_LIMIT, f"a site can have {MAX_SOURCES} NWP sources at once")
    runs = [*released.values(), *waiting.values()]
    if len(runs) > MAX_HELD_RUNS or sum(map(len, runs)) > MAX_HELD_TIMES:
        limits = f"{MAX_HELD_RUNS} NWP runs and {MAX_HELD_TIMES} valid times"
        advice = "send the readings that they wait for, then this run again"
        raise Rejected(Reason.OVER_LIMIT, f"a site can hold {limits}: {advice}")


def _same(one: Weather, other: Weather) -> bool:
    return one.sources == other.sources and np.array_equal(one.values, other.values, equal_nan=True)
