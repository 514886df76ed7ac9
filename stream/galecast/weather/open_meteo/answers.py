"""Open-Meteo's JSON as checked arrays in the messages' units."""

import re
from collections import defaultdict
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from galecast.files.series import Integers
from galecast.units import find_unit, unit_named
from galecast.weather.open_meteo.ensembles import mean_and_spread
from galecast.weather.open_meteo.failures import BadAnswer, NoSingleRuns
from galecast.weather.open_meteo.queries import Column, Query
from galecast_models.interface import DAY_S, HOUR_S, Floats
from galecast_models.variables import VARIABLES

_VARIABLES = {variable.name: variable for variable in VARIABLES}
_EPOCH_RANGE_S = range(10**9, 2**32)  # 2001 to 2106, which leaves out milliseconds


class Hourly(NamedTuple):
    """One place's answer."""

    time: Integers
    by_age: dict[int, dict[str, Floats]]
    """By `Column.days_old`, then by the names in a `WeatherRun`. NaN means missing."""

    def since(self, first_s: int) -> "Hourly":
        return self._rows(self.time >= first_s)

    def without_null_tail(self) -> "Hourly":
        """A run that is shorter than was asked is padded with nulls. One with no wind at all becomes empty."""
        known = np.flatnonzero(np.isfinite(self.by_age[0]["wind_speed"]))
        return self._rows(slice(known[-1] + 1 if len(known) else 0))

    def _rows(self, rows: Any) -> "Hourly":
        by_age = {age: {name: values[rows] for name, values in fields.items()} for age, fields in self.by_age.items()}
        return Hourly(self.time[rows], by_age)


class LatestRun(NamedTuple):
    """What a model's meta.json says of its newest run."""

    initialised_s: int
    available_s: int


def read_latest_run(document: object) -> LatestRun:
    keys = ("last_run_initialisation_time", "last_run_availability_time")
    times: list[Any] = [document.get(key) if isinstance(document, dict) else None for key in keys]
    for key, time in zip(keys, times, strict=True):
        if not isinstance(time, int | float) or int(time) not in _EPOCH_RANGE_S:
            raise BadAnswer(f"its {key} is not a time in epoch seconds")
    if times[1] < times[0]:
        raise BadAnswer("its run was available before it was initialised")
    return LatestRun(*map(int, times))


def read_hourly(document: object, query: Query) -> list[Hourly | None]:
    """An entry for each of the query's places: None for one outside the model's area."""
    answers = document if isinstance(document, list) else [document]
    if len(answers) != len(query.places):
        raise BadAnswer(f"it is for {len(answers)} places, where {len(query.places)} were asked for")
    return [_place(answer, index, query) for index, answer in enumerate(answers)]


def _place(answer: object, index: int, query: Query) -> Hourly | None:
    if not isinstance(answer, dict) or answer.get("location_id", index) != index:
        raise BadAnswer("it does not list the places in order")
    if "latitude" in answer and answer["latitude"] is None:
        return None
    series, units = answer.get("hourly"), answer.get("hourly_units")
    if not isinstance(series, dict) or not isinstance(units, dict):
        raise BadAnswer("it lacks hourly or hourly_units")
    time = _times(series.get("time"), answer.get("utc_offset_seconds", 0))
    _check_span(time, query)
    members: dict[int, dict[str, Floats]] = defaultdict(dict)
    for column in query.columns:
        names = [name for name in series if re.fullmatch(rf"{column.name}(_member\d+)?", name)]
        if column.variable == "wind_speed" and (not names or (len(names) > 1) != query.model.is_ensemble):
            expected = "members of" if query.model.is_ensemble else "single series of"
            raise BadAnswer(f"it has no {expected} {column.name}")
        rows = [_values(series[name], units.get(name), column, len(time)) for name in names]
        members[column.days_old][column.variable] = np.array(rows or [np.full(len(time), np.nan)])
    by_age = {
        age: mean_and_spread(fields) if query.model.is_ensemble else {name: rows[0] for name, rows in fields.items()}
        for age, fields in members.items()
    }
    return Hourly(time, by_age).since(query.run_s or 0)


def _times(times: object, offset_s: Any) -> Integers:
    """Epoch seconds are asked for. The default, local times with one offset for all, is read too."""
    try:
        if not isinstance(times, list) or not times:
            raise ValueError
        seconds = [_local_s(time, offset_s) if isinstance(time, str) else int(time) for time in times]
    except (TypeError, ValueError):
        raise BadAnswer("it has no list of times that can be read") from None
    if seconds != sorted(set(seconds)) or seconds[0] not in _EPOCH_RANGE_S or seconds[-1] not in _EPOCH_RANGE_S:
        raise BadAnswer("its times are out of order, or are not of this century")
    return np.array(seconds, np.int64)


def _local_s(text: str, offset_s: Any) -> int:
    time = datetime.fromisoformat(text)
    return int(time.timestamp() if time.tzinfo else time.replace(tzinfo=UTC).timestamp() - offset_s)


def _check_span(time: Integers, query: Query) -> None:
    """A server that does not know a parameter ignores it, and answers with today's forecast."""
    if query.run_s is not None and not time[0] - query.model.time_step_h * HOUR_S <= query.run_s <= time[-1]:
        raise NoSingleRuns("it does not begin at the run that was asked for, so the server may not know of single runs")
    if query.start_s is not None and not query.start_s - DAY_S < time[0] < query.start_s + query.days * DAY_S:
        raise BadAnswer("it is not for the days that were asked for")


def _values(cells: object, unit_name: object, column: Column, length: int) -> Floats:
    if not isinstance(cells, list) or len(cells) != length or not set(map(type, cells)) <= {int, float, type(None)}:
        raise BadAnswer(f"its {column.name} is not a number or null for each time")
    values, variable = np.array(cells, float), _VARIABLES[column.variable]
    if not (known := np.isfinite(values).sum()):
        return values  # whose unit is "undefined"
    unit = find_unit(unit_name) if isinstance(unit_name, str) else None
    if unit is None or unit.quantity != unit_named(variable.unit).quantity:
        raise BadAnswer(f"its {column.name} is not in {variable.unit}, or any unit that converts to it")
    values = unit.convert(values)
    bad = (values < variable.low) | (values > variable.high)
    if 2 * bad.sum() > known:
        raise BadAnswer(f"most of its {column.name} is outside {variable.low} to {variable.high} {variable.unit}")
    return np.where(bad, np.nan, values)
