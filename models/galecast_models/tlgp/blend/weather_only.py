"""The distribution of power given the outlook alone, and the site's climate where the weather has run out."""

import numpy as np
from scipy.special import expit

from galecast_models.compiled import compiled, vectorised
from galecast_models.interface import DAY_S, HOUR_S, Floats
from galecast_models.sharing import shared
from galecast_models.state import ArrayState
from galecast_models.tlgp.blend.anchors import FAR_S, Anchors
from galecast_models.tlgp.blend.distribution import PROBABILITIES
from galecast_models.tlgp.weather.outlook import DISAGREEMENT, FADED, KNOWN, LEVEL, LOG_CHANGE, LOG_SCATTER, Rows

# All tuned.
LEVELS, BINS = 20, 48  # of the outlook and of the outcome. Both crowd toward 0 and 1, where power does
MEMORY_DAYS = 9.0  # of time spent at each level
PRIOR_DAYS, PRIOR_SCALE = 0.4, 0.09  # what a logistic error about the outlook is worth, and its scale in capacity
_NEIGHBOUR_SHARE = 0.25  # of a level's quantiles, from those on each side
# In a silence, the log of the width moves by this much of each sign of doubt, from what is usual at that level.
_DISAGREEMENT_GAIN, _CHANGE_GAIN, _SCATTER_GAIN, _LEAST_DISAGREEMENT = 0.12, 0.07, 0.15, 0.01
# The blend's many inputs are mostly noise by these leads, so it takes a second opinion. Later, the weather is staler
# than any that the histograms have seen.
_SECOND_OPINION_HOURS, _SECOND_OPINION = (4, 12, 24, 48), (0, 0.25, 0.25, 0)
# The rest are assumed.
CLIMATE_MEMORY_DAYS = 90.0
CLIMATE_PRIOR_DAYS, _CLIMATE_CENTRE, _CLIMATE_SCALE = 4.0, 0.25, 0.2  # a typical farm's, as a logistic in capacity
_CLIMATE_HOURS = (24, FAR_S / HOUR_S)  # over which the newest reading stops mattering

_EDGES = np.sin(np.linspace(0, np.pi / 2, BINS + 1)) ** 2


class WeatherOnly(ArrayState):
    """Histograms of power, in days: one for each level of the outlook, and one of all readings."""

    _saved = ("_by_level", "_climate", "_doubts")

    def __init__(self, step_s: int, anchors: Anchors) -> None:
        levels = np.sin(np.linspace(0, np.pi / 2, LEVELS))[:, None] ** 2
        self._by_level = PRIOR_DAYS * _logistic(levels, PRIOR_SCALE)
        self._climate = CLIMATE_PRIOR_DAYS * _logistic(_CLIMATE_CENTRE, _CLIMATE_SCALE)
        self._doubts = np.zeros((LEVELS, 2))  # the sum of the doubts at each level, and of their days
        self._step_days = step_s / DAY_S
        hours = np.arange(anchors.farthest + 1) * step_s / HOUR_S
        self._weather_shares = shared(np.interp(hours, _SECOND_OPINION_HOURS, _SECOND_OPINION))
        self._climate_shares = shared(np.interp(hours, _CLIMATE_HOURS, (0, 1)))
        self._freshness = shared(1 - anchors.staleness)

    def learn(self, expected: Rows, power: float) -> None:
        _learn(self._by_level, self._climate, self._doubts, expected, power, self._step_days)

    def predict(self, ahead: Rows) -> Floats:
        """Shape (rows of the outlook, len(PROBABILITIES)), for the steps from the origin on."""
        usual = np.empty(len(PROBABILITIES))
        _read_quantiles(self._climate, usual)
        climate, no_more = np.tile(usual, (len(ahead), 1)), np.zeros(len(ahead))
        quantiles = _mix(climate, self._by_level, self._climate, ahead, self._freshness[1:], no_more)
        _widen(quantiles, self._doubts, ahead)
        return quantiles

    def temper(self, blended: Floats, ahead: Rows, lead: int) -> Floats:
        """The blend's quantiles for these rows, the first at `lead`, moved toward `predict` as the lead grows."""
        shares = self._weather_shares[lead:], self._climate_shares[lead:]
        return _mix(blended, self._by_level, self._climate, ahead, *shares)


def _logistic(centre: Floats | float, scale: float) -> Floats:
    shares: Floats = np.diff(expit((_EDGES[1:-1] - centre) / scale), prepend=0, append=1)
    return shares


@compiled
def _place(level: float) -> tuple[int, float]:
    place = min(level, 0.999999) * (LEVELS - 1)
    return int(place), place - int(place)


@compiled
def _count(histogram: Floats, outcome: int, days: float, memory_days: float) -> None:
    for place in range(BINS):
        histogram[place] *= 1 - days / memory_days
    histogram[outcome] += days


@compiled
def _learn(by_level: Floats, climate: Floats, doubts: Floats, expected: Rows, power: float, step_days: float) -> None:
    (below, upward), outcome = _place(expected[LEVEL]), int(np.searchsorted(_EDGES[1:-1], power, "right"))
    _count(climate, outcome, step_days, CLIMATE_MEMORY_DAYS)
    if expected[KNOWN]:
        for level, days in ((below, (1 - upward) * step_days), (below + 1, upward * step_days)):
            _count(by_level[level], outcome, days, MEMORY_DAYS)
            kept = 1 - days / MEMORY_DAYS
            doubts[level, 0], doubts[level, 1] = (
                kept * doubts[level, 0] + days * _doubt(expected),
                kept * doubts[level, 1] + days,
            )


@compiled
def _doubt(expected: Rows) -> float:
    disagreement = _DISAGREEMENT_GAIN * np.log(expected[DISAGREEMENT] + _LEAST_DISAGREEMENT)
    return float(disagreement + _CHANGE_GAIN * expected[LOG_CHANGE] + _SCATTER_GAIN * expected[LOG_SCATTER])


@compiled
def _widen(quantiles: Floats, doubts: Floats, ahead: Rows) -> None:
    for lead, row in enumerate(quantiles):
        below, upward = _place(ahead[lead, LEVEL])
        total, days = (1 - upward) * doubts[below] + upward * doubts[below + 1]
        excess = (days * _doubt(ahead[lead]) - total) / (days + PRIOR_DAYS)
        median, width = row[len(row) // 2], np.exp((1 - ahead[lead, FADED]) * excess)
        for p, quantile in enumerate(row):
            if quantile > 0:  # a calm stays one
                row[p] = max(median + width * (quantile - median), 0.0)


@vectorised
def _read_quantiles(histogram: Floats, quantiles: Floats) -> None:
    total, below, place = histogram.sum(), 0.0, 0
    for p, probability in enumerate(PROBABILITIES):
        while below + histogram[place] < probability * total:
            below, place = below + histogram[place], place + 1
        within = (probability * total - below) / histogram[place]
        quantiles[p] = _EDGES[place] + within * (_EDGES[place + 1] - _EDGES[place]) if place else 0.0  # a calm


@compiled
def _smoothed_quantiles(by_level: Floats) -> Floats:
    own = np.empty((LEVELS, len(PROBABILITIES)))
    for level in range(LEVELS):
        _read_quantiles(by_level[level], own[level])
    smoothed = own.copy()
    for level in range(1, LEVELS - 1):
        for p in range(len(PROBABILITIES)):
            smoothed[level, p] += _NEIGHBOUR_SHARE * (own[level - 1, p] + own[level + 1, p] - 2 * own[level, p])
    return smoothed


@vectorised
def _mix(
    blended: Floats, by_level: Floats, climate: Floats, ahead: Rows, weather_shares: Floats, climate_shares: Floats
) -> Floats:
    quantiles, table, usual = blended.copy(), _smoothed_quantiles(by_level), np.empty(len(PROBABILITIES))
    _read_quantiles(climate, usual)
    for lead in range(len(ahead)):
        faded = ahead[lead, FADED]
        from_weather, from_climate = weather_shares[lead] * (1 - faded), climate_shares[lead] * faded
        if from_weather or from_climate:
            (below, upward), kept = _place(ahead[lead, LEVEL]), 1 - from_weather - from_climate
            lower, upper = np.uint64(below), np.uint64(below + 1)
            for p in range(len(PROBABILITIES)):
                given_weather = table[lower, p] + upward * (table[upper, p] - table[lower, p])
                quantiles[lead, p] = kept * blended[lead, p] + from_weather * given_weather + from_climate * usual[p]
    return quantiles
