"""The inputs of the blend and of the spread. Each is a table with a row for each lead, and a column for each name."""

from typing import NamedTuple

import numpy as np

from galecast_models.compiled import compiled, vectorised
from galecast_models.interface import Floats
from galecast_models.tlgp.blend import history
from galecast_models.tlgp.blend.history import (
    LEAST_VARIANCE,
    OVER_7_DAYS,
    OVER_12_H,
    OVER_30_MIN,
    OVER_36_H,
    OVER_45_DAYS,
    OVER_90_MIN,
    READ_POWER,
    READ_WIND,
)
from galecast_models.tlgp.weather import outlook

# All tuned. Most serve to bring an input to about 0 in ordinary conditions, and to the size of those beside it.
_SLOPE_GAIN, _SLOPE_EXPONENT = 3, 0.7  # a power curve's slope at power p is near gain · (p(1 − p))^exponent
_POWER_PER_SPEED = 0.1  # of capacity for each m/s, where that slope is 1
_MIDDLING_POWER = 0.4  # of capacity
_MIDDLING_VARIANCE = 0.15  # p(1 − p)
_MIDDLING_WIND = 6  # m/s
_USUAL_ALIGNMENT = 0.8  # the cosine between the wind's direction now and ahead
_DEPARTURE_GAIN, _DISAGREEMENT_GAIN = 4, 10  # for each unit of capacity
# Added to a ratio to its typical value before the log is taken, so that a calm does not send that to −∞.
_JUMP_FLOOR, _WIND_JUMP_FLOOR, _ERROR_FLOOR, _POWER_FLOOR, _CENTRE_FLOOR = 0.1, 0.2, 0.2, 0.1, 0.05


class BlendInputs(NamedTuple):
    """Guesses at the change in power from the newest reading, each of which is right in part.

    A guess comes a second time, multiplied by a sign of the conditions, where those decide how far to believe it.
    """

    local_gp: float
    local_gp_if_outlook_is_poor: float
    local_gp_if_wind_is_gusty: float
    to_outlook: float
    to_outlook_if_gusty: float
    outlook_rise: float
    outlook_rise_by_present_error: float
    """The more the outlook changes, the less its present error lasts."""
    outlook_smoothing: float
    outlook_earlier: float
    outlook_less_root: float
    """The local GP builds on the square of the outlook's root, and the outlook's own power is a second opinion."""
    to_climate: float
    """From the outlook, as far as the weather is stale or has run out."""
    curve_less_outlook: float
    curve_rise: float
    """By the power curve, if the wind keeps its present error."""
    trend: float
    trend_by_level: float
    trend_if_gusty: float
    earlier_trend: float
    to_mean_of_30_min: float
    to_mean_of_90_min_if_gusty: float
    outlook_bias: float
    present_error_by_size: float
    """A large error lasts less well than a small one."""
    outlook_variance: float
    """The median lies under the mean at part load."""
    outlook_lag: float
    """The weather may be running late."""
    wind_trend_on_curve: float
    wind_anomaly_on_curve: float
    wind_trend: float
    day_sin: float
    day_cos: float
    half_day_sin: float
    half_day_cos: float
    weeks_daily_cycle: float
    """Of the outlook's error."""
    power_drift: float
    """Where samples show the newest step to have ended, against its mean. This and the next two fade with the lead."""
    power_drift_by_level: float
    wind_drift_on_curve: float


class SpreadInputs(NamedTuple):
    """Signs of how wrong the blend may be, each near 0 in ordinary conditions. They predict the log of the spread."""

    constant: float
    centre_variance: float
    departure_from_outlook: float
    expected_wind: float
    direction_change: float
    direction_sin: float
    direction_cos: float
    source_disagreement: float
    ensemble_spread: float
    outlook_change: float
    outlook_scatter: float
    weather_faded: float
    day_sin: float
    day_cos: float
    jumps_of_30_min: float
    jumps_of_90_min: float
    jumps_of_12_h: float
    wind_jumps: float
    power_variance: float
    measured_wind: float


# The coefficients that a new site starts from. They are tuned, and the rest start from 0.
# Saved moments are of the error under these, so to change one that has been released takes a migration.
BLEND_PRIOR: dict[str, Floats | float] = {
    "local_gp": 1.0,
    "power_drift": 1.0,
    "to_climate": np.array([0.0, 1.0]),  # without weather, where the outlook has already faded, and with it
}
SPREAD_PRIOR = {
    "centre_variance": 0.45,
    "jumps_of_30_min": 0.1,
    "jumps_of_90_min": 0.1,
    "jumps_of_12_h": 0.1,
    "outlook_change": 0.05,
    "outlook_scatter": 0.05,
    "weather_faded": 0.3,
}
_BLEND_COLUMNS, _SPREAD_COLUMNS = len(BlendInputs._fields), len(SpreadInputs._fields)


@vectorised
def blend_inputs(
    ahead: Floats,
    now: Floats,
    residuals: Floats,
    readings: Floats,
    means: Floats,
    curve: Floats,
    has_weather: Floats,
    fading: Floats,
    staleness: Floats,
) -> Floats:
    """`ahead` and `now` are rows of the outlook, and `residuals` is the local GP's forecast.

    `fading` and `staleness` are those of `Anchors`, from the first lead.
    """
    power, wind = readings[READ_POWER, -1], readings[READ_WIND, -1]
    before = _known(readings[READ_POWER, -2], power)
    trend, earlier_trend = power - before, before - _known(readings[READ_POWER, -3], before)
    slope = _SLOPE_GAIN * (power * (1 - power) + LEAST_VARIANCE) ** _SLOPE_EXPONENT
    gustiness = _log_ratio(means, history.SCALED_JUMP, OVER_90_MIN, _JUMP_FLOOR)
    wind_gustiness = _log_ratio(means, history.WIND_JUMP, OVER_90_MIN, _WIND_JUMP_FLOOR)
    poor_outlook = _log_ratio(means, history.ABSOLUTE_ERROR, OVER_36_H, _ERROR_FLOOR)
    wind_trend_on_curve = wind_anomaly_on_curve = wind_trend = wind_error = wind_drift_on_curve = 0.0
    power_drift = _known(readings[history.POWER_DRIFT, -1], 0.0)
    if not np.isnan(wind):
        promised, wind_before = _on_curve(curve, wind), _known(readings[READ_WIND, -2], wind)
        wind_trend_on_curve = promised - _on_curve(curve, wind_before)
        wind_anomaly_on_curve = promised - _on_curve(curve, means[history.WIND, OVER_90_MIN])
        wind_trend = _POWER_PER_SPEED * (wind - wind_before) * slope
        wind_drift_on_curve = _on_curve(curve, wind + _known(readings[history.WIND_DRIFT, -1], 0.0)) - promised
        wind_error = means[history.WIND_ERROR, OVER_30_MIN]
    on_curve_now, week = _on_curve(curve, now[outlook.WIND] + wind_error), means[:, OVER_7_DAYS]
    climate, error = means[history.POWER, OVER_45_DAYS], power - now[outlook.POWER]

    table = np.empty((len(ahead), _BLEND_COLUMNS))
    for lead in range(len(ahead)):
        then = ahead[lead]
        present = has_weather[lead] * (1 - then[outlook.FADED])
        stale = staleness[lead] if has_weather[lead] else then[outlook.FADED]
        local_gp = min(max(then[outlook.ROOT] + residuals[lead], 0.0), 1.0) ** 2 - power
        to_outlook, rise = then[outlook.POWER] - power, then[outlook.POWER] - now[outlook.POWER]
        day_sin = slope * (then[outlook.DAY_SIN] - now[outlook.DAY_SIN])
        day_cos = slope * (then[outlook.DAY_COS] - now[outlook.DAY_COS])
        half_day_sin = slope * (then[outlook.HALF_DAY_SIN] - now[outlook.HALF_DAY_SIN])
        half_day_cos = slope * (then[outlook.HALF_DAY_COS] - now[outlook.HALF_DAY_COS])
        half_cycle = week[history.ERROR_DAY_SIN] * day_sin + week[history.ERROR_DAY_COS] * day_cos
        half_cycle += week[history.ERROR_HALF_DAY_SIN] * half_day_sin
        half_cycle += week[history.ERROR_HALF_DAY_COS] * half_day_cos
        inputs = BlendInputs(
            local_gp=local_gp,
            local_gp_if_outlook_is_poor=local_gp * poor_outlook,
            local_gp_if_wind_is_gusty=local_gp * wind_gustiness,
            to_outlook=to_outlook,
            to_outlook_if_gusty=to_outlook * gustiness,
            outlook_rise=rise * slope,
            outlook_rise_by_present_error=abs(rise) * error,
            outlook_smoothing=then[outlook.AROUND] - then[outlook.POWER],
            outlook_earlier=then[outlook.EARLIER] - then[outlook.POWER],
            outlook_less_root=then[outlook.POWER] - then[outlook.ROOT] ** 2,
            to_climate=stale * (climate - then[outlook.POWER]),
            curve_less_outlook=present * (_on_curve(curve, then[outlook.WIND]) - then[outlook.POWER]),
            curve_rise=_on_curve(curve, then[outlook.WIND] + wind_error) - on_curve_now,
            trend=trend,
            trend_by_level=trend * (power - _MIDDLING_POWER),
            trend_if_gusty=trend * gustiness,
            earlier_trend=earlier_trend,
            to_mean_of_30_min=means[history.POWER, OVER_30_MIN] - power,
            to_mean_of_90_min_if_gusty=(means[history.POWER, OVER_90_MIN] - power) * gustiness,
            outlook_bias=week[history.ERROR],
            present_error_by_size=error * abs(error),
            outlook_variance=then[outlook.POWER] * (1 - then[outlook.POWER]),
            outlook_lag=now[outlook.EARLIER] - now[outlook.POWER],
            wind_trend_on_curve=wind_trend_on_curve,
            wind_anomaly_on_curve=wind_anomaly_on_curve,
            wind_trend=wind_trend,
            day_sin=day_sin,
            day_cos=day_cos,
            half_day_sin=half_day_sin,
            half_day_cos=half_day_cos,
            weeks_daily_cycle=2 * half_cycle,  # a Fourier coefficient is twice the mean product
            power_drift=fading[lead] * power_drift,
            power_drift_by_level=fading[lead] * power_drift * (power - _MIDDLING_POWER),
            wind_drift_on_curve=fading[lead] * wind_drift_on_curve,
        )
        table[lead] = inputs
    return table


@vectorised
def spread_inputs(
    ahead: Floats, now: Floats, centres: Floats, readings: Floats, means: Floats, has_weather: Floats
) -> Floats:
    jumps_of_30_min = _log_ratio(means, history.JUMP, OVER_30_MIN, _JUMP_FLOOR)
    jumps_of_90_min = _log_ratio(means, history.SCALED_JUMP, OVER_90_MIN, _JUMP_FLOOR)
    jumps_of_12_h = _log_ratio(means, history.SCALED_JUMP, OVER_12_H, _JUMP_FLOOR)
    wind_jumps = _log_ratio(means, history.WIND_JUMP, OVER_90_MIN, _WIND_JUMP_FLOOR)
    power_variance = _log_variance(readings[READ_POWER, -1], _POWER_FLOOR)
    measured_wind = _known(readings[READ_WIND, -1] / _MIDDLING_WIND - 1, 0.0)

    table = np.empty((len(ahead), _SPREAD_COLUMNS))
    for lead in range(len(ahead)):
        then, centre = ahead[lead], centres[lead]
        present = has_weather[lead] * (1 - then[outlook.FADED])
        faded = then[outlook.FADED] if has_weather[lead] else then[outlook.LOG_FADED]
        alignment = then[outlook.DIRECTION_SIN] * now[outlook.DIRECTION_SIN]
        alignment += then[outlook.DIRECTION_COS] * now[outlook.DIRECTION_COS]
        inputs = SpreadInputs(
            constant=1.0,
            centre_variance=_log_variance(centre, _CENTRE_FLOOR),
            departure_from_outlook=_DEPARTURE_GAIN * abs(then[outlook.POWER] - centre),
            expected_wind=present * (then[outlook.WIND] / _MIDDLING_WIND - 1),
            direction_change=present * (_USUAL_ALIGNMENT - alignment),
            direction_sin=then[outlook.DIRECTION_SIN],
            direction_cos=then[outlook.DIRECTION_COS],
            source_disagreement=_DISAGREEMENT_GAIN * then[outlook.DISAGREEMENT],
            ensemble_spread=then[outlook.ENSEMBLE_SPREAD],
            outlook_change=then[outlook.LOG_CHANGE],
            outlook_scatter=then[outlook.LOG_SCATTER],
            weather_faded=faded,
            day_sin=then[outlook.DAY_SIN],
            day_cos=then[outlook.DAY_COS],
            jumps_of_30_min=jumps_of_30_min,
            jumps_of_90_min=jumps_of_90_min,
            jumps_of_12_h=jumps_of_12_h,
            wind_jumps=wind_jumps,
            power_variance=power_variance,
            measured_wind=measured_wind,
        )
        table[lead] = inputs
    return table


@compiled
def _known(value: float, otherwise: float) -> float:
    return otherwise if np.isnan(value) else value


@compiled
def _log_ratio(means: Floats, quantity: int, span: int, floor: float) -> float:
    """A running mean against its typical value."""
    return float(np.log(means[quantity, span] / history.TYPICAL[quantity] + floor))


@compiled
def _log_variance(power: float, floor: float) -> float:
    """Power has most room to move at half of capacity, and none at either bound."""
    return float(np.log(power * (1 - power) / _MIDDLING_VARIANCE + floor))


@vectorised
def _on_curve(curve: Floats, speed: float) -> float:
    place = min(max(speed, 0.0), len(curve) - 1.001)
    below = int(place)
    return float(curve[below] + (place - below) * (curve[below + 1] - curve[below]))
