"""An NWP run as an array, with a row per valid time in order.

Values are rounded to hundredths, which is finer than any weather model and lets a snapshot hold them exactly in a few
bytes.
"""

import numpy as np
from numpy.typing import NDArray

from galecast.engine.nwp.interpolation import WIDEST_SPACING_S
from galecast.messages.inputs import WeatherRun
from galecast.times import from_epoch
from galecast_models.interface import Arrays, Floats
from galecast_models.state import by_name, pack_names, unpack_names
from galecast_models.variables import scalar_names

COLUMNS = ("time", "wind_speed", "wind_direction", *scalar_names())
"""The time is in seconds since the epoch."""
TIME, SPEED, _DIRECTION, POWER_KW = map(COLUMNS.index, ("time", "wind_speed", "wind_direction", "power_kw"))
VALUES = len(COLUMNS) - 1
EMPTY = np.empty((0, len(COLUMNS)))
_HUNDREDTHS = 100
_NULL = -(2**62)  # far from any value, and with only one byte that is not zero, so that it compresses well


def from_message(message: WeatherRun) -> Floats:
    def series(name: str) -> Floats:
        values = getattr(message, name)
        return np.full(len(message.time), np.nan) if values is None else np.array(values, float)

    speed, direction, east, north = map(series, ("wind_speed", "wind_direction", "wind_u", "wind_v"))
    speed = np.where(np.isnan(speed), np.hypot(east, north), speed)
    direction = np.where(np.isnan(direction), np.degrees(np.arctan2(-east, -north)), direction) % 360
    times = [round(time.timestamp()) for time in message.time]
    columns = np.column_stack([times, speed, direction, *map(series, scalar_names())])
    rows: Floats = np.rint(columns * _HUNDREDTHS) / _HUNDREDTHS + 0.0  # adding zero turns -0.0 to 0.0, as saving would
    return rows


def to_message(rows: Floats, site_id: str, source: str, issued_s: int) -> WeatherRun:
    """Unchecked, since its parts were checked as they came, and together may be longer than a message."""
    series = dict(zip(COLUMNS, rows.T.tolist(), strict=True))
    series["time"] = list(map(from_epoch, series["time"]))
    return WeatherRun.model_construct(site=site_id, source=source, issued_at=from_epoch(issued_s), **series)


def merge(held: Floats, part: Floats) -> Floats:
    """One row per time, in order. A value sent later replaces an earlier one; a null does not."""
    rows = np.concatenate([held, part])
    if (np.diff(rows[:, TIME]) > 0).all():
        return rows
    times, places = np.unique(rows[:, TIME], return_inverse=True)
    merged = np.full((len(times), len(COLUMNS)), np.nan)
    known_rows, known_columns = np.nonzero(~np.isnan(rows))
    merged[places[known_rows], known_columns] = rows[known_rows, known_columns]
    return merged


def with_vectors(run: Floats) -> Floats:
    """The time and then the fields in the order of `FIELDS`: the direction becomes its sine and cosine."""
    angle = np.radians(run[:, _DIRECTION])
    return np.column_stack([run[:, :_DIRECTION], np.sin(angle), np.cos(angle), run[:, _DIRECTION + 1 :]])


def first_value_after(run: Floats, times_s: Floats) -> int | None:
    """The first row with a value later than its column's time in `times_s`."""
    rows = np.flatnonzero(((run[:, [TIME]] > times_s) & ~np.isnan(run[:, SPEED:])).any(axis=1))
    return rows.item(0) if len(rows) else None


def unbroken_until(run: Floats, start_s: float) -> Floats:
    """For each value column, the time up to which it can be interpolated all the way from `start_s`."""
    if not run[0, TIME] <= start_s < run[-1, TIME]:
        return np.full(VALUES, start_s)
    tail = run[np.searchsorted(run[:, TIME], start_s, "right") - 1 :]
    times = tail[:, [TIME]]
    usable = ~np.isnan(tail[:, SPEED:]) & (np.diff(times, axis=0, prepend=start_s) <= WIDEST_SPACING_S)
    until: Floats = np.where(np.logical_and.accumulate(usable), times, start_s).max(axis=0, initial=start_s)
    return until


def pack(runs: list[Floats]) -> Arrays:
    """Runs end to end as integers, shape (columns, rows), with each time given from the one before."""
    columns = np.concatenate([EMPTY, *runs]).T
    integers: NDArray[np.int64] = np.nan_to_num(np.rint(columns * _HUNDREDTHS), nan=_NULL).astype(np.int64)
    integers[TIME] = np.diff(columns[TIME], prepend=0)
    return {"rows": integers, "columns": pack_names(COLUMNS)}


def unpack(state: Arrays) -> Floats:
    """The runs that were packed, end to end. A variable that they did not have is null."""
    integers = by_name(state["rows"], unpack_names(state["columns"]), COLUMNS, new=_NULL, axis=0)
    rows = np.where(integers == _NULL, np.nan, integers / _HUNDREDTHS).T
    rows[:, TIME] = np.cumsum(integers[TIME])
    return rows
