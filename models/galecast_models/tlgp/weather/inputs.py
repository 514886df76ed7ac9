"""What the weather GP is told about each step of one NWP source."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from galecast_models.interface import DAY_S, HOUR_S, Field, Floats

WIDTHS = np.array([5, 5, 5, 8, 2, 1.4, 1.4, 1.9, 1.9, 45, 7])
"""How far each of the kernel's inputs must move for the power to differ, in the order of `weather_inputs`."""
DIRECTION = slice(5, 7)
_TYPICAL_HUMIDITY = 65.0
_NEIGHBOUR_HOURS = (-6, -3, -1, 1, 3, 6)
_HARMONICS = np.arange(3, 7)  # of direction: wakes and ridges are narrower than the kernel can follow
LINEAR_INPUTS = len(_NEIGHBOUR_HOURS) + 1 + 2 * len(_HARMONICS)


def weather_inputs(fields: Floats, first: int, step_s: int) -> Floats:
    """From a source's fields (steps, fields) to the kernel's inputs, followed by the linear ones.

    NWP gets the timing of a change wrong by hours, so each step is described by the weather around it too. Rows without
    a speed mean nothing.
    """
    hour = HOUR_S / step_s
    speed, temperature = fields[:, Field.SPEED], fields[:, Field.TEMPERATURE]
    steps, known = np.arange(len(speed)), np.isfinite(speed)
    near, around, wide = (smooth(speed, hours * hour) for hours in (0.8, 3, 8))
    shifts = np.array([2, -2, *_NEIGHBOUR_HOURS])[:, None] * hour
    later, earlier, *neighbours = np.interp(steps + shifts, steps[known], near[known]) - near
    gustiness = np.sqrt(smooth((speed - around) ** 2, 2 * hour))
    direction = fields[:, Field.DIRECTION_SIN], fields[:, Field.DIRECTION_COS]
    steadiness = np.hypot(*(smooth(axis, 4 * hour) for axis in direction)) - 0.85
    sine, cosine = (smooth(axis, hour) for axis in direction)
    turns = _HARMONICS[:, None] * np.arctan2(sine, cosine)
    warmth = temperature - smooth(temperature, 8 * hour)  # a stand-in for the stability of the air
    columns = (
        *(near, around, wide - around, later - earlier, gustiness),
        *(sine, cosine),
        *time_of_day(first + steps, step_s),
        *(fields[:, Field.HUMIDITY] - _TYPICAL_HUMIDITY, warmth),
        *(*neighbours, 10 * steadiness, *np.sin(turns), *np.cos(turns)),
    )
    inputs = np.stack(columns, axis=1)
    return np.where(np.isnan(inputs), 0, inputs)


def typical_inputs(uniform: Floats) -> Floats:
    """Spread points from the unit cube (points, 9) over the kernel's inputs as real weather gives them."""
    speed, offset, wide, trend, gustiness, direction, daytime, humidity, warmth = uniform.T
    near, bearing, clock = 1.5 + 11.5 * speed**1.2, 2 * np.pi * direction, 2 * np.pi * daytime
    columns = (
        *(near, near + 2 * offset - 1, 3 * wide - 1.5, 5 * trend - 2.5, 0.1 + 1.2 * gustiness),
        *(np.sin(bearing), np.cos(bearing)),
        *(0.6 * np.sin(clock), 0.6 * np.cos(clock)),
        *(60 * humidity - 30, 8 * warmth - 4),
    )
    return np.stack(columns, axis=1)


def time_of_day(steps: NDArray[np.int64], step_s: int) -> tuple[Floats, Floats]:
    """As a point on a circle: sine and cosine."""
    angle = steps * step_s % DAY_S * (2 * np.pi / DAY_S)
    return np.sin(angle), np.cos(angle)


def smooth(values: Floats, width: float) -> Floats:
    """A Gaussian average of the values that are known, NaN where the value itself is not."""
    known, bell = np.isfinite(values), _bell(width)
    total, weight = (np.convolve(row, bell)[len(bell) // 2 :] for row in (np.where(known, values, 0), 1.0 * known))
    smoothed: Floats = total[: len(values)] / np.where(known, weight[: len(values)], np.nan)
    return smoothed


@cache
def _bell(width: float) -> Floats:
    radius = round(2.5 * width)
    return np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
