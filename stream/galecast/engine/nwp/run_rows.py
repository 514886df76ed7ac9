"""An NWP run as an array, with a row per valid time in order.

The columns are epoch seconds, speed, direction, temperature, pressure and humidity. Values are rounded to hundredths,
which is finer than any weather model and lets a snapshot hold them exactly in a few bytes.
"""

import numpy as np
from numpy.typing import NDArray

from galecast.engine.nwp.interpolation import WIDEST_SPACING_S
from galecast.messages.inputs import WeatherRun
from galecast_models.interface import Floats

_TIME, _SPEED, _DIRECTION = range(3)
_COLUMNS = 6
VALUES = _COLUMNS - 1
_UNITS = 100
_NULL = 2**17 - 1  # above any value in hundredths, and short, so that it compresses like one
EMPTY = np.empty((0, _COLUMNS))


def from_message(message: WeatherRun) -> Floats:
    def series(values: list[float | None] | None) -> Floats:
        return np.full(len(message.time), np.nan) if values is None else np.array(values, float)

    speed, direction, east, north = map(
        series, (message.wind_speed, message.wind_direction, message.wind_u, message.wind_v)
    )
    speed = np.where(np.isnan(speed), np.hypot(east, north), speed)
    direction = np.where(np.isnan(direction), np.degrees(np.arctan2(-east, -north)), direction) % 360
    others = map(series, (message.temperature, message.pressure, message.humidity))
    times = [round(time.timestamp()) for time in message.time]
    # Adding zero turns -0.0 into 0.0, as saving would.
    rows: Floats = np.rint(np.column_stack([times, speed, direction, *others]) * _UNITS) / _UNITS + 0.0
    return rows


def merge(held: Floats, part: Floats) -> Floats:
    """One row per time, in order. A value sent later replaces an earlier one; a null does not."""
    rows = np.concatenate([held, part])
    if (np.diff(rows[:, _TIME]) > 0).all():
        return rows
    times, places = np.unique(rows[:, _TIME], return_inverse=True)
    merged = np.full((len(times), _COLUMNS), np.nan)
    known_rows, known_columns = np.nonzero(~np.isnan(rows))
    merged[places[known_rows], known_columns] = rows[known_rows, known_columns]
    return merged


def with_vectors(run: Floats) -> Floats:
    """The time and then the fields in the order of `Field`: the direction becomes its sine and cosine."""
    angle = np.radians(run[:, _DIRECTION])
    return np.column_stack([run[:, :_DIRECTION], np.sin(angle), np.cos(angle), run[:, _DIRECTION + 1 :]])


def first_value_after(run: Floats, times_s: Floats) -> int | None:
    """The first row with a value later than its column's time in `times_s`."""
    rows = np.flatnonzero(((run[:, [_TIME]] > times_s) & ~np.isnan(run[:, _SPEED:])).any(axis=1))
    return rows.item(0) if len(rows) else None


def unbroken_until(run: Floats, start_s: float) -> Floats:
    """For each value column, the time up to which it can be interpolated all the way from `start_s`."""
    if not run[0, _TIME] <= start_s < run[-1, _TIME]:
        return np.full(VALUES, start_s)
    tail = run[np.searchsorted(run[:, _TIME], start_s, "right") - 1 :]
    times = tail[:, [_TIME]]
    usable = ~np.isnan(tail[:, _SPEED:]) & (np.diff(times, axis=0, prepend=start_s) <= WIDEST_SPACING_S)
    until: Floats = np.where(np.logical_and.accumulate(usable), times, start_s).max(axis=0, initial=start_s)
    return until


def to_integers(runs: list[Floats]) -> NDArray[np.int64]:
    """Runs end to end, shape (columns, rows), with each time given from the one before."""
    columns = np.concatenate([EMPTY, *runs]).T
    integers: NDArray[np.int64] = np.nan_to_num(np.rint(columns * _UNITS), nan=_NULL).astype(np.int64)
    integers[_TIME] = np.diff(columns[_TIME], prepend=0)
    return integers


def from_integers(integers: NDArray[np.int64]) -> Floats:
    rows = np.where(integers == _NULL, np.nan, integers / _UNITS).T
    rows[:, _TIME] = np.cumsum(integers[_TIME])
    return rows
