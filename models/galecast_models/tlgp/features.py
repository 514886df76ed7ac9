"""The inputs of the blend and of the spread. Both are tables with a row for each lead."""

import numpy as np

from galecast_models.compiled import compiled
from galecast_models.interface import Floats
from galecast_models.tlgp import history as h
from galecast_models.tlgp import outlook as o

BLEND_INPUTS, SPREAD_INPUTS = 33, 16
LOCAL_GP = 0
"""The column of the blend's inputs that holds the local GP's own forecast."""
SPREAD_PRIOR = np.array([0, 0.45, 0, 0, 0, 0.1, 0.1, 0.1, 0, 0, 0, 0, 0, 0, 0, 0])


@compiled
def blend_inputs(
    ahead: Floats, now: Floats, residuals: Floats, readings: Floats, means: Floats, curve: Floats
) -> Floats:
    """Guesses at the change in power from the newest reading, each of which is right in part.

    `ahead` and `now` are rows of the outlook, and `residuals` is the local GP's forecast.
    """
    power, wind = readings[h.READ_POWER, -1], readings[h.READ_WIND, -1]
    before = _known(readings[h.READ_POWER, -2], power)
    earlier = _known(readings[h.READ_POWER, -3], before)
    from_power = (
        1.0,
        power * (1 - power),
        np.sqrt(power) - power,
        power - before,
        before - earlier,
        (power - before) * (power - 0.4),
        means[h.POWER, h.HALF_HOUR] - power,
        means[h.POWER, h.HOURS_2] - power,
        means[h.POWER, h.HALF_DAY] - power,
        means[h.POWER, h.WEEK] - power,
        means[h.POWER, h.SEASON] - power,
        now[o.POWER] - power,
        means[h.ERROR, h.HOURS_4],
        means[h.ERROR, h.DAY],
        means[h.ERROR, h.WEEK],
    )
    from_wind, wind_error = (0.0, 0.0, 0.0), 0.0
    if not np.isnan(wind):
        promised = _on_curve(curve, wind)
        from_wind = (
            promised - power,
            promised - _on_curve(curve, _known(readings[h.READ_WIND, -2], wind)),
            promised - _on_curve(curve, means[h.WIND, h.HOURS_2]),
        )
        wind_error = means[h.WIND_ERROR, h.HALF_HOUR]

    inputs = np.empty((len(ahead), BLEND_INPUTS))
    cycles_now = _daily_cycle(means, h.WEEK, now), _daily_cycle(means, h.SEASON, now)
    for lead, then in enumerate(ahead):
        local = min(max(then[o.ROOT] + residuals[lead], 0.0), 1.0) ** 2
        rise = then[o.POWER] - now[o.POWER]
        from_outlook = (
            local - power,
            local * (1 - local),
            then[o.POWER] - power,
            then[o.ROOT] ** 2 - then[o.POWER],
            then[o.EARLIER] - then[o.POWER],
            then[o.LATER] - then[o.POWER],
            then[o.AROUND] - then[o.POWER],
            rise * (power - now[o.POWER]) * np.sign(rise),
            then[o.KNOWN] * (_on_curve(curve, then[o.WIND]) - then[o.POWER]),
            _on_curve(curve, then[o.WIND] + wind_error) - _on_curve(curve, now[o.WIND] + wind_error),
            _on_curve(curve, then[o.WIND] + 0.5 * wind_error) - _on_curve(curve, then[o.WIND]),
            then[o.DAY_SIN] - now[o.DAY_SIN],
            then[o.DAY_COS] - now[o.DAY_COS],
            _daily_cycle(means, h.WEEK, then) - cycles_now[0],
            _daily_cycle(means, h.SEASON, then) - cycles_now[1],
        )
        row, column = inputs[lead], 0
        for value in from_outlook:
            row[column], column = value, column + 1
        for value in from_power + from_wind:
            row[column], column = value, column + 1
    return inputs


@compiled
def spread_inputs(ahead: Floats, now: Floats, centres: Floats, power: float, means: Floats) -> Floats:
    """Signs of how wrong the blend may be. Most are logarithms, near 0 in ordinary conditions."""
    lately = (
        np.log(means[h.JUMP, h.HALF_HOUR] / 0.03 + 0.1),
        np.log(means[h.EVEN_JUMP, h.HOURS_2] / 0.08 + 0.1),
        np.log(means[h.EVEN_JUMP, h.HALF_DAY] / 0.08 + 0.1),
        np.log(means[h.WIND_JUMP, h.HOURS_2] / 0.4 + 0.2),
        np.log(means[h.MISS, h.DAY] / 0.12 + 0.2),
        np.log(means[h.MISS, h.WEEK] / 0.12 + 0.2),
        np.log(power * (1 - power) / 0.15 + 0.1),
    )
    inputs = np.empty((len(ahead), SPREAD_INPUTS))
    for lead, then in enumerate(ahead):
        centre = centres[lead]
        for_lead = (
            1.0,
            np.log(centre * (1 - centre) / 0.15 + 0.05),
            2 * centre - 0.6,
            np.log(then[o.UNREST] / 0.06 + 0.3),
            np.sqrt(abs(centre - power)) * 3 - 0.7,
        )
        more = (then[o.DAY_SIN], then[o.DAY_COS], 4 * (then[o.POWER] - centre), 4 * abs(then[o.POWER] - centre))
        for column, value in enumerate(for_lead + lately + more):
            inputs[lead, column] = value
    return inputs


@compiled
def _known(value: float, otherwise: float) -> float:
    return otherwise if np.isnan(value) else value


@compiled
def _on_curve(curve: Floats, speed: float) -> float:
    place = min(max(speed, 0.0), len(curve) - 1.001)
    below = int(place)
    return float(curve[below] + (place - below) * (curve[below + 1] - curve[below]))


@compiled
def _daily_cycle(means: Floats, span: int, when: Floats) -> float:
    """The outlook's usual error at this time of day."""
    sine, cosine = when[o.DAY_SIN], when[o.DAY_COS]
    daily = means[h.CYCLE, span] * sine + means[h.CYCLE + 1, span] * cosine
    twice_daily = means[h.CYCLE + 2, span] * 2 * sine * cosine + means[h.CYCLE + 3, span] * (cosine**2 - sine**2)
    return float(2 * (daily + twice_daily))
