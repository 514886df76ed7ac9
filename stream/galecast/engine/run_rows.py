"""An NWP run as an array, with a row per valid time in order.

The columns are epoch seconds, speed, direction, temperature, pressure and humidity. Values are rounded to hundredths,
which is finer than any weather model and lets a snapshot hold them exactly in a few bytes.
"""

import numpy as np
from numpy.typing import NDArray

from galecast.messages.inputs import WeatherRun
from galecast_models.interface import Floats

_TIME, _SPEED, _DIRECTION = range(3)
_COLUMNS = 6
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


def unbroken_until(run: Floats, start_s: float) -> float:
    """The time up to which the run has a speed in every row after `start_s`; `start_s` if it has none there."""
    tail = run[run[:, _TIME] > start_s]
    unbroken = tail[np.logical_and.accumulate(~np.isnan(tail[:, _SPEED]))]
    return float(unbroken[-1, _TIME]) if len(unbroken) and run[0, _TIME] <= start_s else start_s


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
