"""The inputs of the blend and of the spread. Both are tables with a row for each lead."""

import numpy as np

from galecast_models.compiled import compiled
from galecast_models.interface import Floats
from galecast_models.tlgp.blend import history as h
from galecast_models.tlgp.weather import outlook as o

BLEND_INPUTS = 26
LOCAL_GP = 0
"""The column of the blend's inputs that holds the local GP's own forecast."""
SPREAD_PRIOR = np.array([0, 0.45, 0, 0, 0, 0, 0, 0, 0.1, 0.1, 0.1, 0, 0, 0])
SPREAD_INPUTS = len(SPREAD_PRIOR)


@compiled
def blend_inputs(
    ahead: Floats, now: Floats, residuals: Floats, readings: Floats, means: Floats, curve: Floats
) -> Floats:
    """Guesses at the change in power from the newest reading, each of which is right in part.

    `ahead` and `now` are rows of the outlook, and `residuals` is the local GP's forecast. A guess comes a second time,
    multiplied by a sign of the conditions, where those decide how far to believe it.
    """
    power, wind = readings[h.READ_POWER, -1], readings[h.READ_WIND, -1]
    before = _known(readings[h.READ_POWER, -2], power)
    trend, earlier_trend = power - before, before - _known(readings[h.READ_POWER, -3], before)
    slope = 3 * (power * (1 - power) + 0.01) ** 0.7  # of a power curve at this level: near 1 in the middle
    gustiness = _log_ratio(means, h.EVEN_JUMP, h.HOURS_2, 0.1)
    wind_gustiness = _log_ratio(means, h.WIND_JUMP, h.HOURS_2, 0.2)
    poor_outlook = _log_ratio(means, h.MISS, h.DAY, 0.2)
    from_power = (
        trend,
        trend * (power - 0.4),
        trend * gustiness,
        earlier_trend,
        means[h.POWER, h.HALF_HOUR] - power,
        (means[h.POWER, h.HOURS_2] - power) * gustiness,
        means[h.ERROR, h.WEEK],
        now[o.EARLIER] - now[o.POWER],
    )
    from_wind, wind_error = (0.0, 0.0, 0.0), 0.0
    if not np.isnan(wind):
        promised, wind_before = _on_curve(curve, wind), _known(readings[h.READ_WIND, -2], wind)
        from_wind = (
            promised - _on_curve(curve, wind_before),
            promised - _on_curve(curve, means[h.WIND, h.HOURS_2]),
            0.1 * (wind - wind_before) * slope,
        )
        wind_error = means[h.WIND_ERROR, h.HALF_HOUR]

    inputs, on_curve_now = np.empty((len(ahead), BLEND_INPUTS)), _on_curve(curve, now[o.WIND] + wind_error)
    for lead in range(len(ahead)):
        then = ahead[lead]
        local = min(max(then[o.ROOT] + residuals[lead], 0.0), 1.0) ** 2 - power
        to_outlook, rise = then[o.POWER] - power, then[o.POWER] - now[o.POWER]
        from_outlook = (
            local,
            local * poor_outlook,
            local * wind_gustiness,
            to_outlook,
            to_outlook * gustiness,
            rise * slope,
            abs(rise) * (power - now[o.POWER]),
            then[o.AROUND] - then[o.POWER],
            then[o.KNOWN] * (_on_curve(curve, then[o.WIND]) - then[o.POWER]),
            _on_curve(curve, then[o.WIND] + wind_error) - on_curve_now,
        )
        turn = (
            slope * (then[o.DAY_SIN] - now[o.DAY_SIN]),
            slope * (then[o.DAY_COS] - now[o.DAY_COS]),
            slope * (then[o.HALF_DAY_SIN] - now[o.HALF_DAY_SIN]),
            slope * (then[o.HALF_DAY_COS] - now[o.HALF_DAY_COS]),
        )
        this_weeks_cycle = 0.0
        for harmonic in range(len(turn)):
            this_weeks_cycle += 2 * means[h.CYCLE + harmonic, h.WEEK] * turn[harmonic]
        values = from_outlook + from_power + from_wind + turn
        for column in range(len(values)):
            inputs[lead, column] = values[column]
        inputs[lead, -1] = this_weeks_cycle
    return inputs


@compiled
def spread_inputs(ahead: Floats, now: Floats, centres: Floats, readings: Floats, means: Floats) -> Floats:
    """Signs of how wrong the blend may be, each near 0 in ordinary conditions."""
    power = readings[h.READ_POWER, -1]
    lately = (
        _log_ratio(means, h.JUMP, h.HALF_HOUR, 0.1),
        _log_ratio(means, h.EVEN_JUMP, h.HOURS_2, 0.1),
        _log_ratio(means, h.EVEN_JUMP, h.HALF_DAY, 0.1),
        _log_ratio(means, h.WIND_JUMP, h.HOURS_2, 0.2),
        np.log(power * (1 - power) / 0.15 + 0.1),
        _known(readings[h.READ_WIND, -1] / 6 - 1, 0.0),
    )
    inputs = np.empty((len(ahead), SPREAD_INPUTS))
    for lead in range(len(ahead)):
        then, centre = ahead[lead], centres[lead]
        alignment = then[o.DIRECTION_SIN] * now[o.DIRECTION_SIN] + then[o.DIRECTION_COS] * now[o.DIRECTION_COS]
        for_lead = (
            1.0,
            np.log(centre * (1 - centre) / 0.15 + 0.05),
            4 * abs(then[o.POWER] - centre),
            then[o.KNOWN] * (then[o.WIND] / 6 - 1),
            then[o.KNOWN] * (0.8 - alignment),
            10 * then[o.DISCORD],
            then[o.DAY_SIN],
            then[o.DAY_COS],
        )
        values = for_lead + lately
        for column in range(len(values)):
            inputs[lead, column] = values[column]
    return inputs


@compiled
def _known(value: float, otherwise: float) -> float:
    return otherwise if np.isnan(value) else value


@compiled
def _log_ratio(means: Floats, quantity: int, span: int, floor: float) -> float:
    """A running mean against its typical value."""
    return float(np.log(means[quantity, span] / h.TYPICAL[quantity] + floor))


@compiled
def _on_curve(curve: Floats, speed: float) -> float:
    place = min(max(speed, 0.0), len(curve) - 1.001)
    below = int(place)
    return float(curve[below] + (place - below) * (curve[below + 1] - curve[below]))
