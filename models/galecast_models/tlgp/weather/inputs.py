"""What the weather GP is told about each step of one NWP source. The constants are tuned."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from galecast_models.compiled import vectorised
from galecast_models.interface import DAY_S, FIELD, HOUR_S, Floats, Quantity
from galecast_models.tlgp.weather.power_curve import GENERIC_CURVE

KERNEL_WIDTHS = {
    "near_speed": 5,  # m/s, as are the next four
    "around_speed": 5,
    "wide_less_around": 5,
    "trend": 8,
    "gustiness": 2,
    "direction_sin": 1.4,
    "direction_cos": 1.4,
    "day_sin": 1.9,
    "day_cos": 1.9,
    "humidity": 45,  # %
    "warmth": 7,  # K
}
"""How far each of the kernel's inputs must move for the power to differ. Saved weights mean nothing under another
kernel, so these are part of the saved format."""
_NEIGHBOUR_HOURS = (-6, -3, -1, 1, 3, 6)
_HARMONICS = (3, 4, 5, 6)  # of direction: wakes and ridges are narrower than the kernel can follow
_NEIGHBOURS = tuple(f"speed_{hours:+}h" for hours in _NEIGHBOUR_HOURS)
_DIRECTION_TERMS = tuple(f"direction_{wave}_{harmonic}" for wave in ("sin", "cos") for harmonic in _HARMONICS)
LINEAR_INPUTS = (*_NEIGHBOURS, "steadiness", *_DIRECTION_TERMS)
"""A new input goes here, and starts with no weight at a site that has learnt the others."""
INPUTS = (*KERNEL_WIDTHS, *LINEAR_INPUTS)

# The standard deviations of the Gaussian averages.
_NEAR_HOURS, _AROUND_HOURS, _WIDE_HOURS = 0.8, 3, 8
_GUSTINESS_HOURS, _DIRECTION_HOURS, _STEADINESS_HOURS = 2, 1, 4
_TREND_HOURS = 2  # either side
_TYPICAL_HUMIDITY = 65.0  # %
_TYPICAL_STEADINESS = 0.85  # the length of the mean of the direction's unit vectors
_STEADINESS_GAIN = 10  # makes it vary about as much as the speeds beside it do
_BELL_RADIUS = 2.5  # standard deviations


def weather_inputs(fields: Floats, quantity: Quantity, first: int, step_s: int) -> Floats:
    """From a source's fields (steps, fields) to a column for each of `INPUTS`, which is 0 where it is unknown.

    NWP gets the timing of a change wrong by hours, so each step is described by the weather around it too. Rows without
    the quantity mean nothing. A forecast of power is described by the wind that would give it on the generic curve.
    """
    hour = HOUR_S / step_s
    given, temperature = fields[:, FIELD[quantity]], fields[:, FIELD["temperature"]]
    speed = GENERIC_CURVE.speed_for(given) if quantity == "power" else given
    steps, known = np.arange(len(speed)), np.isfinite(speed)
    near, around, wide = (smooth(speed, hours * hour) for hours in (_NEAR_HOURS, _AROUND_HOURS, _WIDE_HOURS))
    shifts = np.array([_TREND_HOURS, -_TREND_HOURS, *_NEIGHBOUR_HOURS])[:, None] * hour
    later, earlier, *neighbours = np.interp(steps + shifts, steps[known], near[known]) - near
    direction = fields[:, FIELD["direction_sin"]], fields[:, FIELD["direction_cos"]]
    steadiness = np.hypot(*(smooth(axis, _STEADINESS_HOURS * hour) for axis in direction))
    sine, cosine = (smooth(axis, _DIRECTION_HOURS * hour) for axis in direction)
    turns = np.outer(_HARMONICS, np.arctan2(sine, cosine))
    day_sin, day_cos = time_of_day(first + steps, step_s)
    columns = {
        "near_speed": near,
        "around_speed": around,
        "wide_less_around": wide - around,
        "trend": later - earlier,
        "gustiness": np.sqrt(smooth((speed - around) ** 2, _GUSTINESS_HOURS * hour)),
        "direction_sin": sine,
        "direction_cos": cosine,
        "day_sin": day_sin,
        "day_cos": day_cos,
        "humidity": fields[:, FIELD["humidity"]] - _TYPICAL_HUMIDITY,
        "warmth": temperature - smooth(temperature, _WIDE_HOURS * hour),  # a stand-in for the stability of the air
        "steadiness": _STEADINESS_GAIN * (steadiness - _TYPICAL_STEADINESS),
        **dict(zip(_NEIGHBOURS, neighbours, strict=True)),
        **dict(zip(_DIRECTION_TERMS, (*np.sin(turns), *np.cos(turns)), strict=True)),
    }
    inputs = np.stack([columns[name] for name in INPUTS], axis=1)
    return np.where(np.isnan(inputs), 0, inputs)


def typical_inputs(uniform: Floats) -> Floats:
    """Spread points from the unit cube (points, 9) over the kernel's inputs, in the ranges that real weather has."""
    speed, offset, wide, trend, gustiness, direction, daytime, humidity, warmth = uniform.T
    near, bearing, clock = 1.5 + 11.5 * speed**1.2, 2 * np.pi * direction, 2 * np.pi * daytime
    columns = {
        "near_speed": near,  # 1.5 to 13 m/s, with more points at the lower speeds
        "around_speed": near + 2 * offset - 1,  # within 1 m/s of that
        "wide_less_around": 3 * wide - 1.5,  # ±1.5 m/s
        "trend": 5 * trend - 2.5,  # ±2.5 m/s
        "gustiness": 0.1 + 1.2 * gustiness,  # 0.1 to 1.3 m/s
        "direction_sin": np.sin(bearing),
        "direction_cos": np.cos(bearing),
        "day_sin": 0.6 * np.sin(clock),  # inside the circle, so that each point serves more of the day
        "day_cos": 0.6 * np.cos(clock),
        "humidity": 60 * humidity - 30,  # ±30%
        "warmth": 8 * warmth - 4,  # ±4 K
    }
    return np.stack([columns[name] for name in KERNEL_WIDTHS], axis=1)


def time_of_day(steps: NDArray[np.int64], step_s: int) -> tuple[Floats, Floats]:
    """As a point on a circle: sine and cosine."""
    angle = steps * step_s % DAY_S * (2 * np.pi / DAY_S)
    return np.sin(angle), np.cos(angle)


def smooth(values: Floats, width: float) -> Floats:
    """A Gaussian average of the values that are known, NaN where the value itself is not."""
    return _average(np.ascontiguousarray(values), _bell(width))


@vectorised
def _average(values: Floats, bell: Floats) -> Floats:
    radius, smoothed = len(bell) // 2, np.full(len(values), np.nan)
    padded, known = np.zeros(len(values) + 2 * radius), np.zeros(len(values) + 2 * radius)
    for step, value in enumerate(values):
        if not np.isnan(value):
            padded[radius + step], known[radius + step] = value, 1
    for step in range(len(values)):
        if known[radius + step]:
            total, weight, around, is_known = 0.0, 0.0, padded[step:], known[step:]
            for offset in range(len(bell)):
                total, weight = total + bell[offset] * around[offset], weight + bell[offset] * is_known[offset]
            smoothed[step] = total / weight
    return smoothed


@cache
def _bell(width: float) -> Floats:
    radius = round(_BELL_RADIUS * width)
    return np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
