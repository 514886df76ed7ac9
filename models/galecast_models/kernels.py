"""Correlation between points, with a width per input. Points a (n, d) and b (m, d) give an (n, m) matrix."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from galecast_models.interface import Floats


def squared_distances(a: Floats, b: Floats, widths: Floats | float) -> Floats:
    """r² = Σ ((aᵢ − bᵢ) / widthᵢ)². An infinite width drops its input."""
    distances: Floats = cdist(a / widths, b / widths, "sqeuclidean")
    return distances


def squared_exponential(a: Floats, b: Floats, widths: Floats | float) -> Floats:
    """exp(−r²/2), also called the Gaussian kernel: equation 5 of Yan et al. (2016), where ω = 1/width²."""
    return np.exp(-0.5 * squared_distances(a, b, widths))


class Kernel(NamedTuple):
    """A kernel as a function of r² and a shape, with the derivatives that fitting it takes."""

    value: Callable[[Floats, float], Floats]
    slopes: Callable[[Floats, float, Floats], tuple[Floats, Floats]]
    """From r², the shape and the value: the value's derivatives by r² and by the log of the shape."""


def _rational_quadratic(distances: Floats, shape: float) -> Floats:
    """(1 + r²/2ν)^−ν with ν the shape: equation 7 of Chen et al. (2014), where l = 1/(2ν width²)."""
    return np.exp(-shape * np.log(1 + distances / (2 * shape)))


def _rational_quadratic_slopes(distances: Floats, shape: float, value: Floats) -> tuple[Floats, Floats]:
    base = 1 + distances / (2 * shape)
    by_distance = -0.5 * value / base
    return by_distance, -by_distance * distances - shape * value * np.log(base)


SQUARED_EXPONENTIAL = Kernel(
    lambda distances, _shape: np.exp(-0.5 * distances),
    lambda _distances, _shape, value: (-0.5 * value, np.zeros_like(value)),
)
RATIONAL_QUADRATIC = Kernel(_rational_quadratic, _rational_quadratic_slopes)
