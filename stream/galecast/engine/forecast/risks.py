"""The chances of a ramp and of storm cut-out at each lead, in whole percent."""

import math

import numpy as np

from galecast_models.compiled import compiled
from galecast_models.interface import HOUR_S, Floats

# All assumed.
WIND_MEMORY_S = 6 * HOUR_S  # how long the measured wind's departure from the expected wind lasts
# The standard error of the expected wind as a share of it: at once, and when that memory is gone.
NEAR_WIND_ERROR, FAR_WIND_ERROR = 0.08, 0.2
NO_STORM = 0.45  # of the cut-out speed: under this the chance rounds to nothing
_LEAST_SPREAD = 1e-6


@compiled
def ramp_chances(
    rows_kw: Floats, scores: Floats, across_span: Floats, past_kw: Floats, span: int, size_kw: float, capacity_kw: float
) -> tuple[Floats, Floats]:
    """The chance of a ramp up at each lead, and of one down.

    `rows_kw` is the mean and then the quantiles, and `scores` turns the quantiles into a standard deviation.
    `past_kw` is measured power up to the origin, where the first spans begin.
    """
    horizon = rows_kw.shape[1]
    mean, spread = np.empty(span + horizon), np.zeros(span + horizon)
    for row in range(len(scores)):
        for lead in range(horizon):
            spread[span + lead] += scores[row] * rows_kw[1 + row, lead]
    for lead in range(horizon):
        mean[span + lead] = rows_kw[0, lead]
    for place in range(span - 1, -1, -1):
        mean[place] = past_kw[len(past_kw) - span + place]
        if np.isnan(mean[place]):
            mean[place], spread[place] = mean[place + 1], spread[place + 1]
    up, down = np.empty(horizon), np.empty(horizon)
    for lead in range(horizon):
        start, end = spread[lead], spread[span + lead]
        scale = 1 / math.sqrt(max(start * start + end * end - 2 * across_span[lead] * start * end, _LEAST_SPREAD))
        change = mean[span + lead] - mean[lead]
        up[lead] = _percent_below((change - size_kw) * scale)
        down[lead] = _percent_below((-change - size_kw) * scale)
    for lead in range(min(span, horizon)):
        if spread[lead] == 0:
            up[lead] *= mean[lead] + size_kw <= capacity_kw
            down[lead] *= mean[lead] >= size_kw
    return up, down


def wind_memory(step_s: int, horizon: int) -> Floats:
    return np.exp(-step_s * np.arange(1, horizon + 1) / WIND_MEMORY_S)


@compiled
def cut_out_chances(
    chances: Floats, model_speed: Floats, nwp_speed: Floats, measured: Floats, memory: Floats, cut_out_speed: float
) -> bool:
    """Fill `chances`, and say whether anything is known of the wind.

    Where the model expects no speed, NWP stands in, or else the last day's mean, with the present departure from it
    fading. `nwp_speed` begins at the origin and `measured` ends there.
    """
    known = False
    usual = departure = np.nan
    for lead in range(len(chances)):
        speed = model_speed[lead]
        if np.isnan(speed):
            if np.isnan(departure):
                usual, departure = _usual_and_departure(measured, nwp_speed[0])
            speed = (usual if np.isnan(nwp_speed[lead + 1]) else nwp_speed[lead + 1]) + memory[lead] * departure
        known |= not np.isnan(speed)
        chances[lead] = 0.0
        if speed > NO_STORM * cut_out_speed:
            error = FAR_WIND_ERROR + memory[lead] * (NEAR_WIND_ERROR - FAR_WIND_ERROR)
            chances[lead] = _percent_below((1 - cut_out_speed / speed) / error)
    return known


@compiled
def _usual_and_departure(measured: Floats, nwp_now: float) -> tuple[float, float]:
    total = count = 0.0
    for speed in measured:
        if not np.isnan(speed):
            total, count = total + speed, count + 1
    usual = total / count
    departure = measured[-1] - (usual if np.isnan(nwp_now) else nwp_now)
    return usual, 0.0 if np.isnan(departure) else departure


@compiled
def _percent_below(score: float) -> float:
    """Student's t distribution with four degrees of freedom and unit variance: wind's tails are heavy."""
    sine = score / math.sqrt(2 + score * score)
    return float(np.rint(50 + 25 * sine * (3 - sine * sine)) / 100)
