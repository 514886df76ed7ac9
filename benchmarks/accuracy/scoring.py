"""Scores for each lead, from quantiles (origins, leads, probabilities) and outcomes (origins, leads) with gaps."""

import numpy as np

from benchmarks.accuracy.farm import LEVELS, PROBABILITIES
from galecast_models.interface import Floats
from galecast_models.scores import quantile_miss

MEDIAN = len(PROBABILITIES) // 2


def pinball(quantiles: Floats, outcomes: Floats) -> Floats:
    errors = outcomes[..., None] - quantiles
    return np.nanmean(np.maximum(PROBABILITIES * errors, (PROBABILITIES - 1) * errors), axis=(0, 2))


def absolute_error(points: Floats, outcomes: Floats) -> Floats:
    return np.nanmean(np.abs(outcomes - points), axis=0)


def coverage(quantiles: Floats, outcomes: Floats, level: float) -> tuple[Floats, Floats]:
    """The share of outcomes strictly inside the interval, and inside or on a bound. Calms tie with a bound of 0."""
    out = LEVELS.index(level) + 1
    room = np.minimum(outcomes - quantiles[..., MEDIAN - out], quantiles[..., MEDIAN + out] - outcomes)
    cases = np.isfinite(outcomes).sum(axis=0)
    return (room > 0).sum(axis=0) / cases, (room >= 0).sum(axis=0) / cases


def quantile_misses(quantiles: Floats, outcomes: Floats) -> Floats:
    """In points, for each probability. The cases are of one lead: quantiles (cases, probabilities) and outcomes."""
    known = np.isfinite(outcomes)
    each = zip(quantiles[known].T, PROBABILITIES, strict=True)
    return np.array([quantile_miss(outcomes[known], quantile, p, capacity=1).points for quantile, p in each])


def worst_miss(quantiles: Floats, outcomes: Floats) -> float:
    """Of any quantile at any lead."""
    misses = [quantile_misses(quantiles[:, lead], outcomes[:, lead]) for lead in range(outcomes.shape[1])]
    return float(max(np.ravel(misses), key=abs))
