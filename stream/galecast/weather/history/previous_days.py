"""Open-Meteo's previous-day values, regrouped by when they were known.

`previous_dayN` holds, for each time, the value of the newest run that was initialised at least N days before it.
"""

import math
from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import pairwise

import numpy as np

from galecast.files.series import Integers
from galecast.weather.open_meteo.answers import Hourly
from galecast.weather.open_meteo.models import PREVIOUS_DAYS_FROM_S, WeatherModel
from galecast_models.interface import DAY_S, HOUR_S

OLDEST_DAYS = 7  # that Open-Meteo keeps
_BLOCK_DAYS = 28  # in one request. Blocks are fixed in the calendar, so that other readings can reuse them


def days_needed(model: WeatherModel, horizon: timedelta) -> int:
    return math.ceil((model.reach_s(horizon) + _looks_ahead_s(model)) / DAY_S)


def blocks(runs_s: Iterable[int], oldest_days: int, now_s: float) -> list[tuple[int, int]]:
    """The first day and the length of each block that holds values of these runs."""
    block_s = _BLOCK_DAYS * DAY_S
    end_s = (int(now_s) // DAY_S + oldest_days + 1) * DAY_S  # Open-Meteo refuses a date far ahead
    numbers = {(run_s + days * DAY_S) // block_s for run_s in runs_s for days in range(oldest_days + 1)}
    spans = [(max(n * block_s, PREVIOUS_DAYS_FROM_S), min((n + 1) * block_s, end_s)) for n in sorted(numbers)]
    return [(first_s, (last_s - first_s) // DAY_S) for first_s, last_s in spans if first_s < last_s]


def newest_run_s(model: WeatherModel, time: Integers, days_old: int) -> Integers:
    """The initialisation of the newest run that can have had a part in each value.

    Rounding up allows for a run between the usual ones. The stored values that an hour is interpolated from may
    be of a later run still.
    """
    every_s, step_s = model.run_every_s, model.time_step_h * HOUR_S
    rounded_up = -((days_old * DAY_S - time) // every_s) * every_s
    last_stored = time // step_s * step_s + _looks_ahead_s(model)
    return np.maximum(rounded_up, (last_stored - days_old * DAY_S) // every_s * every_s)


def as_runs(model: WeatherModel, answers: Iterable[Hourly]) -> Iterator[tuple[int, Hourly]]:
    """Each initialisation, with the few hours of each day ahead that are put down to it."""
    parts = [(answer.time, age, fields) for answer in answers for age, fields in answer.by_age.items()]
    if not parts:
        return
    run_s = np.concatenate([newest_run_s(model, time, age) for time, age, _ in parts])
    time = np.concatenate([time for time, _, _ in parts])
    fields = {name: np.concatenate([fields[name] for _, _, fields in parts]) for name in parts[0][2]}
    order = np.lexsort((time, run_s))
    starts = np.flatnonzero(np.diff(run_s[order], prepend=-1))
    for first, end in pairwise([*starts, len(order)]):
        rows = order[first:end]
        yield int(run_s[rows[0]]), Hourly(time[rows], {0: {name: values[rows] for name, values in fields.items()}})


def _looks_ahead_s(model: WeatherModel) -> int:
    """Open-Meteo's cubic interpolation reads two stored values past an hour."""
    return 2 * model.time_step_h * HOUR_S if model.time_step_h > 1 else 0
