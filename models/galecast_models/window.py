"""A Gaussian process over a sliding window, whose Cholesky factor is updated in place in O(M²)."""

import numpy as np
from scipy.linalg import cholesky

from galecast_models.compiled import compiled
from galecast_models.interface import Arrays, Floats

UNSEEN_VARIANCE = 1e12
"""Noise so large that a point with it tells the GP nothing. It stands for a missing point."""
_SMALLEST_PIVOT = 1e-12  # as a share of the point's variance: only rounding can go lower


class SlidingWindow:
    """The latest `size` points, oldest first, under any kernel. It starts full of unseen points.

    With C their covariance, noise included, `factor` is the upper triangle U of C = UᵀU.
    """

    def __init__(self, size: int) -> None:
        self.factor = np.eye(size) * np.sqrt(UNSEEN_VARIANCE)
        self.targets = np.zeros(size)
        self.weights = np.zeros(size)
        """C⁻¹y: the posterior mean at a point is its covariance with the window times this."""

    def slide(self, covariance: Floats, target: float) -> None:
        """Drop the oldest point and add one. `covariance` is its row of the new C, ending with its own variance."""
        slide(self.factor, self.targets, self.weights, covariance, target)

    def refactor(self, covariance: Floats, targets: Floats) -> None:
        """Start afresh from a whole C, in O(M³)."""
        self.factor[:] = cholesky(covariance, check_finite=False)
        self.retarget(targets)

    def retarget(self, targets: Floats) -> None:
        """Change the targets and keep the points, in O(M²)."""
        self.targets[:] = targets
        self.weights[:] = solve(self.factor, self.targets)

    def explained_variance(self, covariance: Floats) -> float:
        """kᵀC⁻¹k: what the window takes off the prior variance of a point whose covariance with it is k."""
        whitened = whiten(self.factor, covariance)
        return float(whitened @ whitened)

    def save(self) -> Arrays:
        upper = self.factor[np.triu_indices(len(self.targets))]
        return {"factor": upper, "targets": self.targets.copy(), "weights": self.weights.copy()}

    def restore(self, state: Arrays) -> None:
        self.factor[np.triu_indices(len(self.targets))] = state["factor"]
        self.targets[:], self.weights[:] = state["targets"], state["weights"]


@compiled
def slide(factor: Floats, targets: Floats, weights: Floats, covariance: Floats, target: float) -> None:
    """One pass over the factor drops a point, appends one and whitens the targets.

    Without its first point, C = U₂₂ᵀU₂₂ + uuᵀ, where u is the rest of U's first row. Givens rotations fold u into U₂₂
    a row at a time, and each finished row is at once used for a step of the two forward substitutions.
    """
    last = len(targets) - 1
    dropped = factor[0, 1:].copy()
    column = covariance.copy()
    for i in range(last):
        targets[i] = weights[i] = targets[i + 1]
    targets[last] = weights[last] = target
    for i in range(last):
        old, new = factor[i + 1, i + 1 :], factor[i, i:]
        u, k, y = dropped[i:], column[i:], weights[i:]
        pivot = np.sqrt(old[0] * old[0] + u[0] * u[0])
        inverse = 1 / pivot
        cosine, sine, k_i, y_i = old[0] * inverse, u[0] * inverse, k[0] * inverse, y[0] * inverse
        for j in range(len(old)):
            entry = cosine * old[j] + sine * u[j]
            u[j] = cosine * u[j] - sine * old[j]
            new[j] = entry
            k[j] -= k_i * entry
            y[j] -= y_i * entry
        new[0], new[len(old)], y[0] = pivot, k_i, y_i
        column[last] -= k_i * k_i
        weights[last] -= y_i * k_i
    factor[last, last] = np.sqrt(max(column[last], _SMALLEST_PIVOT * covariance[last]))
    weights[last] /= factor[last, last]
    _back_substitute(factor, weights)


@compiled
def whiten(factor: Floats, vector: Floats) -> Floats:
    """U⁻ᵀv."""
    out = vector.copy()
    for i in range(len(out)):
        out[i] /= factor[i, i]
        row, rest, pivot = factor[i, i + 1 :], out[i + 1 :], out[i]
        for j in range(len(row)):
            rest[j] -= pivot * row[j]
    return out


@compiled
def solve(factor: Floats, vector: Floats) -> Floats:
    """C⁻¹v."""
    out = whiten(factor, vector)
    _back_substitute(factor, out)
    return out


@compiled
def _back_substitute(factor: Floats, vector: Floats) -> None:
    """v ← U⁻¹v."""
    last = len(vector) - 1
    vector[last] /= factor[last, last]
    for i in range(last - 1, -1, -1):
        vector[i] = (vector[i] - np.dot(factor[i, i + 1 :], vector[i + 1 :])) / factor[i, i]
