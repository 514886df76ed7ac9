"""The NWP runs that a site holds, and the weather that they add up to at an origin."""

import json
import math

import numpy as np

from galecast.engine.interpolation import WIDEST_SPACING_S, close_seams, fill_from_run
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import WeatherRun
from galecast_models.interface import DAY_S, HOUR_S, NO_WEATHER, Arrays, Field, Floats, ModelSpec, Weather

MAX_SOURCES = 8
MAX_HELD_TIMES = 100_000  # years of daily runs can wait for their readings
REACH_S = DAY_S + 6 * HOUR_S  # a day (of late readings behind, of origins ahead) and room for models to smooth
_COLUMNS = len(Field)  # the time takes the place of the lead


class Runs:
    """Holds each run back until the origin reaches its issue time, so that arriving early changes nothing."""

    def __init__(self, spec: ModelSpec) -> None:
        self._spec = spec
        self._runs: dict[tuple[str, int], Floats] = {}
        self._held_times = 0
        self._built_at = 0
        self._rebuild_at = 0
        self._issues = np.zeros(0, np.int64)
        self.weather = NO_WEATHER

    def add(self, message: WeatherRun) -> None:
        key = (message.source, math.ceil(message.issued_at.timestamp()))
        held = self._runs.get(key, np.empty((0, _COLUMNS)))
        run = _merge(held, _rows(message))
        if run[-1, 0] < self._first_s or np.array_equal(run, held, equal_nan=True):
            return
        if not len(held) and len({source for source, _ in self._runs} | {message.source}) > MAX_SOURCES:
            raise Rejected(Reason.OVER_LIMIT, f"a site can have {MAX_SOURCES} NWP sources at once")
        if self._held_times + len(run) - len(held) > MAX_HELD_TIMES:
            raise Rejected(Reason.OVER_LIMIT, f"the site already holds {self._held_times} NWP times: send its readings")
        self._runs[key] = run
        self._held_times += len(run) - len(held)
        self._rebuild_at = min(self._rebuild_at, self._release_step(key[1]))

    def advance(self, origin: int) -> None:
        """Bring `weather` up to a new origin."""
        if origin >= self._rebuild_at:
            self._build(origin)
            waiting = (step for _, issued_s in self._runs if (step := self._release_step(issued_s)) > origin)
            self._rebuild_at = min([origin + self._spec.steps(DAY_S), *waiting])

    def cover(self, origin: int) -> tuple[int, bool]:
        """The issue time of the newest run used over the horizon (0 for none), and whether runs reach its end."""
        issues = self._issues[origin + 1 - self.weather.start :][: self._spec.horizon]
        return (int(issues.max()), bool(issues[-1])) if len(issues) else (0, False)

    def save(self) -> Arrays:
        index = [[source, issued_s, len(run)] for (source, issued_s), run in self._runs.items()]
        return {
            "names": np.frombuffer(json.dumps({"runs": index, "sources": self.weather.sources}).encode(), np.uint8),
            "rows": np.concatenate([np.empty((0, _COLUMNS)), *self._runs.values()]),
            "steps": np.array([self._built_at, self._rebuild_at, self.weather.start]),
            # Saved too, because runs may have come since it was built.
            "weather": self.weather.values,
            "issues": self._issues,
        }

    def restore(self, state: Arrays, saved: ModelSpec) -> None:
        names = json.loads(state["names"].tobytes())
        for source, issued_s, length in names["runs"]:
            self._runs[source, issued_s] = state["rows"][self._held_times :][:length].copy()
            self._held_times += length
        if saved.step_s != self._spec.step_s:
            return
        self._built_at, rebuild_at, start = map(int, state["steps"])
        self._rebuild_at = rebuild_at if saved.horizon == self._spec.horizon else 0
        self.weather = Weather(start, tuple(names["sources"]), state["weather"].copy())
        self._issues = state["issues"].copy()

    @property
    def _first_s(self) -> int:
        return (self._built_at - self._spec.steps(REACH_S)) * self._spec.step_s

    def _release_step(self, issued_s: int) -> int:
        return -(-issued_s // self._spec.step_s)

    def _build(self, origin: int) -> None:
        self._built_at = origin
        step_s, first_s = self._spec.step_s, self._first_s
        times = first_s + step_s * np.arange(2 * self._spec.steps(REACH_S) + self._spec.horizon + 1)
        grids: dict[str, Floats] = {}
        newest_first = sorted((key for key in self._runs if key[1] <= origin * step_s), key=lambda key: -key[1])
        for source, issued_s in newest_first:
            run = self._runs[source, issued_s]
            if source not in grids:
                grids[source] = np.full((len(times), len(Field)), np.nan)
            used = fill_from_run(grids[source], first_s, step_s, issued_s, run)
            # A run that gave nothing may still have later times to give, or parts to come.
            expecting_parts = issued_s > origin * step_s - WIDEST_SPACING_S and len(run) == 1
            if not used and run[-1, 0] <= times[-1] and not expecting_parts:
                self._held_times -= len(self._runs.pop((source, issued_s)))
        sources = tuple(sorted(name for name, grid in grids.items() if not np.isnan(grid[:, Field.SPEED]).all()))
        if not sources:
            self.weather, self._issues = NO_WEATHER, np.zeros(0, np.int64)
            return
        values = np.stack([grids[source] for source in sources])
        issues = np.fmax.reduce(times - values[..., Field.LEAD_HOURS] * HOUR_S)
        for grid in values:
            close_seams(grid, step_s)
        # A seam takes the issue time of the step before it.
        latest_known = np.maximum.accumulate(np.where(np.isnan(issues), 0, np.arange(len(times))))
        covered = ~np.isnan(values[..., Field.SPEED]).all(axis=0)
        self._issues = np.where(covered, np.rint(issues[latest_known]), 0).astype(np.int64)
        self.weather = Weather(first_s // step_s, sources, values)


def _rows(message: WeatherRun) -> Floats:
    """A row per valid time: the time, then the fields in the order of `Field`."""

    def series(values: list[float | None] | None) -> Floats:
        return np.full(len(message.time), np.nan) if values is None else np.array(values, float)

    speed, direction = series(message.wind_speed), np.radians(series(message.wind_direction))
    east, north = series(message.wind_u), series(message.wind_v)
    speed = np.where(np.isnan(speed), np.hypot(east, north), speed)
    direction = np.where(np.isnan(direction), np.arctan2(-east, -north), direction)
    others = map(series, (message.temperature, message.pressure, message.humidity))
    times = [time.timestamp() for time in message.time]
    return np.column_stack([times, speed, np.sin(direction), np.cos(direction), *others])


def _merge(held: Floats, part: Floats) -> Floats:
    """One row per time, in order. A value sent later replaces an earlier one; a null does not."""
    rows = np.concatenate([held, part])
    if (np.diff(rows[:, 0]) > 0).all():
        return rows
    times, places = np.unique(rows[:, 0], return_inverse=True)
    merged = np.full((len(times), _COLUMNS), np.nan)
    known_rows, known_columns = np.nonzero(~np.isnan(rows))
    merged[places[known_rows], known_columns] = rows[known_rows, known_columns]
    return merged
