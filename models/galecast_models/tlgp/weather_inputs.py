"""What the weather GP is told about each step of one NWP source."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from galecast_models.interface import DAY_S, HOUR_S, Field, Floats

TYPICAL_HUMIDITY = 65.0
#                  speed  around trend  gusts  direction   daytime   humidity warmth
WIDTHS = np.array([5, 5, 4, 5, 1.8, 1.05, 1.05, 1.7, 1.7, 60, 7.5])
"""How far each input must move for the power to differ, in the order of `weather_inputs`."""


def weather_inputs(fields: Floats, first: int, step_s: int) -> Floats:
    """From a source's fields (steps, fields) to inputs (steps, len(WIDTHS)). Rows without a speed mean nothing.

    NWP gets the timing of a change wrong by hours, so each step is described by the weather around it too.
    """
    steps_per_hour = HOUR_S / step_s
    speed = fields[:, Field.SPEED]
    near, around, wide = (_smooth(speed, hours * steps_per_hour) for hours in (0.8, 3, 8))
    steps, known = np.arange(len(speed)), np.isfinite(speed)
    later, earlier = (np.interp(steps + hours * steps_per_hour, steps[known], near[known]) for hours in (2, -2))
    gustiness = np.sqrt(_smooth((speed - around) ** 2, 2 * steps_per_hour))
    sine, cosine = (_smooth(fields[:, axis], steps_per_hour) for axis in (Field.DIRECTION_SIN, Field.DIRECTION_COS))
    daytime = time_of_day(first + steps, step_s)
    temperature = fields[:, Field.TEMPERATURE]
    warmth = temperature - _smooth(temperature, 8 * steps_per_hour)  # a stand-in for the stability of the air
    humidity = fields[:, Field.HUMIDITY] - TYPICAL_HUMIDITY
    columns = near, around, wide - around, later - earlier, gustiness, sine, cosine, *daytime, humidity, warmth
    inputs = np.stack(columns, axis=1)
    return np.where(np.isnan(inputs), 0, inputs)


def time_of_day(steps: np.ndarray, step_s: int) -> tuple[Floats, Floats]:
    """As a point on a circle: sine and cosine."""
    angle = steps * step_s % DAY_S * (2 * np.pi / DAY_S)
    return np.sin(angle), np.cos(angle)


def typical_inputs(uniform: Floats) -> Floats:
    """Spread points from the unit cube (points, 9) over the inputs that real weather gives."""
    speed, offset, wide, trend, gustiness, direction, daytime, humidity, warmth = uniform.T
    near = 17 * speed**1.2
    circles = (turn(2 * np.pi * share) for share in (direction, daytime) for turn in (np.sin, np.cos))
    shape = near + 2 * offset - 1, 3 * wide - 1.5, 5 * trend - 2.5, 0.1 + 1.2 * gustiness
    return np.stack((near, *shape, *circles, 60 * humidity - 30, 8 * warmth - 4), axis=1)


def _smooth(values: Floats, width: float) -> Floats:
    """A Gaussian average of the values that are known, NaN where the value itself is not."""
    known = np.isfinite(values)
    if not known.any():
        return values
    total, weight = gaussian_filter1d([np.where(known, values, 0), known], width, mode="constant", truncate=2.5)
    smoothed: Floats = total / np.where(known, weight, np.nan)
    return smoothed
