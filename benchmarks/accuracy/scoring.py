"""Scores for each lead, from quantiles (origins, leads, probabilities) and outcomes (origins, leads) with gaps."""

import numpy as np

from benchmarks.accuracy.farm import LEVELS, PROBABILITIES
from galecast_models.interface import Floats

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


def coverage_miss(quantiles: Floats, outcomes: Floats) -> float:
    """The farthest that any level lies outside its two coverages, at any lead."""
    shares = {level: coverage(quantiles, outcomes, level) for level in LEVELS}
    return max(0, *(max((inside - level).max(), (level - within).max()) for level, (inside, within) in shares.items()))
