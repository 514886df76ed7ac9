"""Gaussian intervals, cut off at zero and at capacity."""

import numpy as np
from scipy.special import ndtr, ndtri

from galecast_models.interface import Floats, ModelSpec

_NARROWEST = 1e-9  # keeps a division defined at a site that has never varied


def gaussian_quantiles(spec: ModelSpec, centre: Floats, variance: Floats) -> Floats:
    """Shape (quantiles, leads)."""
    quantiles: Floats = np.clip(centre + ndtri(spec.quantiles)[:, None] * np.sqrt(variance), 0, 1)
    return quantiles


def censored_mean(centre: Floats, variance: Floats) -> Floats:
    """The mean of a Gaussian whose tails are gathered at 0 and 1."""
    deviation = np.maximum(np.sqrt(variance), _NARROWEST)
    return np.clip(deviation * (_mean_excess(centre / deviation) - _mean_excess((centre - 1) / deviation)), 0, 1)


def _mean_excess(z: Floats) -> Floats:
    """E[max(z + ε, 0)] for a standard normal ε."""
    excess: Floats = z * ndtr(z) + np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)
    return excess
