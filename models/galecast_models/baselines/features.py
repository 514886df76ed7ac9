"""The inputs of the models that read NWP, as a table with a row an hour."""

from enum import IntEnum

import numpy as np
from scipy.ndimage import convolve1d

from galecast_models.interface import DAY_S, FIELD, HOUR_S, Floats, ModelSpec, Weather


class Column(IntEnum):
    """The inputs that the papers name. Saved state holds these numbers, so they never change."""

    SPEED = 0
    """The NWP speed averaged over the hours around, until a stage corrects it."""
    SPEED_DETAIL = 1
    """The NWP speed less that average."""
    DIRECTION_SIN = 2
    DIRECTION_COS = 3
    TEMPERATURE = 4
    PRESSURE = 5
    HUMIDITY = 6
    HOUR_SIN = 7
    HOUR_COS = 8
    HOUR = 9
    """Of the day. It chooses among a stage's models and is no input to them."""
    WIND_AT_ORIGIN = 10
    """As measured. This and the next are known only for the first hours ahead."""
    ERROR_AT_ORIGIN = 11
    """That wind less the speed expected for the same time."""


_UNCHANGED = (Column.DIRECTION_SIN, Column.DIRECTION_COS, Column.TEMPERATURE, Column.PRESSURE, Column.HUMIDITY)
NWP_COLUMNS = tuple(range(Column.HOUR))
ORIGIN_COLUMNS = (Column.WIND_AT_ORIGIN, Column.ERROR_AT_ORIGIN)


def hourly_table(weather: Weather, spec: ModelSpec, smoothing_s: int) -> tuple[int, Floats]:
    """The number of the first whole hour that `weather` spans, and a row for each, with its sources averaged."""
    stride = spec.steps(HOUR_S)
    known = ~np.isnan(weather.values)
    fields = _ratio(np.sum(weather.values, axis=0, where=known), known.sum(axis=0).astype(float))
    speed, first = fields[:, FIELD["wind_speed"]], -(-weather.start // stride)
    covered, box = ~np.isnan(speed), np.ones(2 * (smoothing_s // spec.step_s) + 1)
    sums, counts = (convolve1d(series, box, mode="constant") for series in (np.nan_to_num(speed), 1.0 * covered))
    smooth = _ratio(sums, counts * covered)

    rows = np.arange(first * stride - weather.start, len(speed), stride)
    day_share = (weather.start + rows) * spec.step_s % DAY_S / DAY_S
    table = np.full((len(rows), len(Column)), np.nan)
    table[:, Column.SPEED], table[:, Column.SPEED_DETAIL] = smooth[rows], (speed - smooth)[rows]
    for column in _UNCHANGED:
        table[:, column] = fields[rows, FIELD[column.name.lower()]]
    table[:, Column.HOUR_SIN], table[:, Column.HOUR_COS] = np.sin(2 * np.pi * day_share), np.cos(2 * np.pi * day_share)
    table[:, Column.HOUR] = (weather.start + rows) * spec.step_s % DAY_S // HOUR_S
    return first, table


def raw_speed(table: Floats) -> Floats:
    return table[:, Column.SPEED] + table[:, Column.SPEED_DETAIL]


def with_speed(table: Floats, speed: Floats) -> Floats:
    table = table.copy()
    table[:, Column.SPEED] = speed
    return table


def with_origin(table: Floats, measured_wind: Floats | float, speed: Floats | float) -> Floats:
    table = table.copy()
    table[:, Column.WIND_AT_ORIGIN], table[:, Column.ERROR_AT_ORIGIN] = measured_wind, measured_wind - speed
    return table


def _ratio(sums: Floats, counts: Floats) -> Floats:
    ratio: Floats = np.divide(sums, counts, out=np.full(sums.shape, np.nan), where=counts > 0)
    return ratio
