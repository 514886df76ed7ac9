"""The shape of the errors: quantiles in units of the spread, learnt for each anchor lead and level of power."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from galecast_models.compiled import compiled, vectorised
from galecast_models.interface import Floats
from galecast_models.quantiles import bracket, probability_masses
from galecast_models.state import AnchoredState
from galecast_models.tlgp.blend.anchors import Anchors
from galecast_models.tlgp.blend.pending import CENTRE, HAS_WEATHER, SPREAD

PROBABILITIES = np.array([0.005, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.995])
_MIDDLE = len(PROBABILITIES) // 2
# A logistic distribution with a mean absolute value of 1: its quantiles, and one over its density at each.
_LOGISTIC = np.log(PROBABILITIES / (1 - PROBABILITIES)) / np.log(4)
_SPARSITY = 1 / (PROBABILITIES * (1 - PROBABILITIES) * np.log(4))
_TAIL_POINTS = 8  # at which `mean_above` reads the distribution

# All tuned.
LEVELS = 6  # knots from calm to rated power, evenly spaced in √power
PRIOR_CASES = 10.0  # independent cases that the first shape is worth
SKEW, SYMMETRIC_POWER = 0.8, 0.4  # in that shape, the tail away from the nearer bound is the longer
BEYOND_BOUND = 0.1  # how much is learnt from a quantile that lies beyond a bound, so that it can come back
MEMORY_DAYS = 40.0
# Of a quantile's distance from the median, for a day of misses one standard deviation from their due rate.
TRACKING_PER_DAY = 0.01
NARROWEST, WIDEST = -0.3, 0.5  # the most that tracking may change that distance, as a share of it
_MOST_SPARSE = 30.0  # spreads. Keeps one wild value from throwing the outermost quantiles far


class ErrorQuantiles(AnchoredState):
    """Stochastic Newton steps on the pinball loss. On top, a quantile moves out after a miss and in after a hit."""

    _saved = ("shapes", "_counts", "stretches")

    def __init__(self, anchors: Anchors) -> None:
        distributions = (len(anchors), 2)  # without weather and with it
        levels = np.linspace(0, 1, LEVELS)[:, None] ** 2
        skewed = _LOGISTIC + SKEW * (SYMMETRIC_POWER - levels) * np.abs(_LOGISTIC)
        self.shapes = np.tile(skewed, (*distributions, 1, 1))
        self._counts = np.zeros((*distributions, LEVELS))
        self.stretches = np.zeros((*distributions, len(PROBABILITIES)))
        self._kept = 1 - anchors.case_days / MEMORY_DAYS
        self._prior_cases = PRIOR_CASES * anchors.overlaps
        self._tracking = TRACKING_PER_DAY * anchors.case_days

    def predict(self, summary: Floats, positions: Floats) -> Floats:
        """Shape (leads, len(PROBABILITIES)): in order, but not yet cut off at 0 and 1."""
        return quantiles_of(self.shapes, self.stretches, summary, positions)

    def learn(self, anchors: NDArray[np.int64], summary: Floats, issued: Floats, power: float) -> None:
        """Each table has a row for each case: a forecast, at one of the anchors, that `power` is the outcome of."""
        _learn_shapes(self.shapes, self._counts, self._kept, self._prior_cases, anchors, summary, power)
        _track_coverage(self.stretches, self._tracking, anchors, summary, issued, power)


class Resampler:
    """From `PROBABILITIES` to those that were asked for."""

    def __init__(self, probabilities: tuple[float, ...]) -> None:
        self._below, self._shares = bracket(ndtri(PROBABILITIES), ndtri(probabilities))
        self._masses = probability_masses(PROBABILITIES)

    def __call__(self, quantiles: Floats) -> tuple[Floats, Floats]:
        """The mean (leads,) and the quantiles (probabilities, leads), within [0, 1]."""
        return _resample(quantiles, self._below, self._shares, self._masses)


def mean_above(quantiles: Floats, bound: float) -> float:
    """The mean of one lead's distribution, given that the outcome was at least `bound`."""
    beyond = np.linspace(np.interp(bound, quantiles, PROBABILITIES), 1, 2 * _TAIL_POINTS + 1)[1::2]
    return float(np.interp(beyond, PROBABILITIES, quantiles).clip(bound, 1).mean())


@compiled
def _knot(centre: float) -> tuple[int, float]:
    place = min(np.sqrt(centre), 0.999999) * (LEVELS - 1)
    return int(place), place - int(place)


@vectorised
def quantiles_of(shapes: Floats, stretches: Floats, summary: Floats, positions: Floats) -> Floats:
    quantiles, one = np.empty((len(summary), len(PROBABILITIES))), np.uint64(1)
    for lead in range(len(summary)):
        row, centre, spread = quantiles[lead], summary[lead, CENTRE], summary[lead, SPREAD]
        below, upward = _knot(centre)
        # Unsigned indices spare the check for negative ones.
        anchor, weather, knot = np.uint64(positions[lead]), np.uint64(summary[lead, HAS_WEATHER]), np.uint64(below)
        onward = positions[lead] - anchor
        for p in range(len(PROBABILITIES)):
            before, after = shapes[anchor, weather, knot, p], shapes[anchor + one, weather, knot, p]
            before += upward * (shapes[anchor, weather, knot + one, p] - before)
            after += upward * (shapes[anchor + one, weather, knot + one, p] - after)
            row[p] = centre + spread * (before + onward * (after - before))
        median = row[_MIDDLE]
        for p in range(len(PROBABILITIES)):
            stretch = stretches[anchor, weather, p]
            row[p] += (stretch + onward * (stretches[anchor + one, weather, p] - stretch)) * (row[p] - median)
        lowest = highest = median
        for out in range(1, _MIDDLE + 1):
            row[_MIDDLE + out] = highest = max(row[_MIDDLE + out], highest)
            row[_MIDDLE - out] = lowest = min(row[_MIDDLE - out], lowest)
    return quantiles


@compiled
def _learn_shapes(
    shapes: Floats,
    counts: Floats,
    kept: Floats,
    prior_cases: Floats,
    anchors: NDArray[np.int64],
    summary: Floats,
    power: float,
) -> None:
    for case, anchor in enumerate(anchors):
        weather, centre, spread = int(summary[case, HAS_WEATHER]), summary[case, CENTRE], summary[case, SPREAD]
        shape, count, (knot, upward) = shapes[anchor, weather], counts[anchor, weather], _knot(centre)
        for level in range(LEVELS):
            count[level] *= kept[anchor]
        count[knot] += 1 - upward
        count[knot + 1] += upward
        for p, probability in enumerate(PROBABILITIES):
            quantile = centre + spread * ((1 - upward) * shape[knot, p] + upward * shape[knot + 1, p])
            # Power that sits on a bound says nothing about how far beyond it a quantile should be.
            if not (quantile <= power <= 0 or quantile >= power >= 1):
                step = (probability - (power < quantile)) * min(_SPARSITY[p], _MOST_SPARSE)
                if not 0 <= quantile <= 1:  # it cannot be missed, so at full weight it would push the others inward
                    step *= BEYOND_BOUND
                shape[knot, p] += step * (1 - upward) / (count[knot] + prior_cases[anchor])
                shape[knot + 1, p] += step * upward / (count[knot + 1] + prior_cases[anchor])


@compiled
def _track_coverage(
    stretches: Floats, tracking: Floats, anchors: NDArray[np.int64], summary: Floats, issued: Floats, power: float
) -> None:
    for case, anchor in enumerate(anchors):
        stretch = stretches[anchor, int(summary[case, HAS_WEATHER])]
        for p, due in enumerate(PROBABILITIES):
            if p != _MIDDLE and 0 < issued[case, p] < 1:
                excess = ((power <= issued[case, p]) - due) / np.sqrt(due * (1 - due))
                outward = tracking[anchor] * (excess if p < _MIDDLE else -excess)
                stretch[p] = min(max(stretch[p] + outward, NARROWEST), WIDEST)


@vectorised
def _resample(quantiles: Floats, below: NDArray[np.int64], shares: Floats, masses: Floats) -> tuple[Floats, Floats]:
    mean, wanted = np.empty(len(quantiles)), np.empty((len(below), len(quantiles)))
    for lead in range(len(quantiles)):
        total = 0.0
        for p in range(len(PROBABILITIES)):
            total += masses[p] * min(max(quantiles[lead, p], 0.0), 1.0)
        mean[lead] = min(total, 1.0)
    floors = np.zeros(len(quantiles))
    for out in range(len(below)):
        lower, upper, share = np.uint64(below[out]), np.uint64(below[out] + 1), shares[out]
        for lead in range(len(quantiles)):
            value = quantiles[lead, lower] + share * (quantiles[lead, upper] - quantiles[lead, lower])
            floors[lead] = wanted[out, lead] = min(max(value, floors[lead]), 1.0)
    return mean, wanted
