"""A distribution that is known by a few of its quantiles.

Between and beyond them it runs in straight lines against the normal scores, which is exact for a Gaussian.
"""

import numpy as np
from numpy.typing import NDArray

from galecast_models.interface import Floats

_TIE = 1e-9  # a score within rounding of a known one starts that one's line, and so gets its quantile


def probability_masses(probabilities: Floats) -> Floats:
    """The probability that lies nearest to each quantile."""
    return np.diff([0, *(probabilities[1:] + probabilities[:-1]) / 2, 1])


def bracket(known_scores: Floats, wanted_scores: Floats) -> tuple[NDArray[np.int64], Floats]:
    """For each wanted normal score: the known quantile that starts its line, and how far it lies toward the next."""
    below = np.clip(np.searchsorted(known_scores, wanted_scores + _TIE) - 1, 0, len(known_scores) - 2)
    return below, (wanted_scores - known_scores[below]) / np.diff(known_scores)[below]


def at_scores(quantiles: Floats, known_scores: Floats, wanted_scores: Floats) -> Floats:
    """From `quantiles` (known, cases) to (wanted, cases). `wanted_scores` is (wanted, cases), or (wanted, 1)."""
    below, shares = bracket(known_scores, wanted_scores)
    low, high = (np.take_along_axis(quantiles, rows, axis=0) for rows in (below, below + 1))
    found: Floats = low + shares * (high - low)
    return found
