"""A Gaussian process over a sliding window, whose Cholesky factor is updated in place in O(M²)."""

import numpy as np
from scipy.linalg import cholesky

from galecast_models.compiled import vectorised
from galecast_models.interface import Arrays, Floats

UNSEEN_VARIANCE = 1e12
"""Noise so large that a point with it tells the GP nothing. It stands for a missing point."""
_SMALLEST_PIVOT = 1e-12  # as a share of the point's variance: only rounding can go lower
_BLOCK = 8  # numbers in a cache line. Rows are padded with zeros and worked on in whole lines, at twice the speed


class SlidingWindow:
    """The latest `size` points, oldest first, under any kernel. It starts full of unseen points.

    With C their covariance, noise included, C = UᵀDU: the Cholesky factorisation without its square roots. U is upper
    triangular with ones on its diagonal, and D is diagonal.
    """

    def __init__(self, size: int) -> None:
        self.factor, self.pivots = unseen_factor(size)
        self.targets = np.zeros(size)
        self.weights = np.zeros(size)
        """C⁻¹y: the posterior mean at a point is its covariance with the window times this."""

    def slide(self, covariance: Floats, target: float) -> None:
        """Drop the oldest point and add one. `covariance` is its row of the new C, ending with its own variance."""
        slide(self.factor, self.pivots, self.targets, self.weights, covariance, target)

    def refactor(self, covariance: Floats, targets: Floats) -> None:
        """Start afresh from a whole C, in O(M³)."""
        root = cholesky(covariance, check_finite=False)
        self.factor[: len(root), : len(root)], self.pivots[:] = root / root.diagonal()[:, None], root.diagonal() ** 2
        self.retarget(targets)

    def retarget(self, targets: Floats) -> None:
        """Change the targets and keep the points, in O(M²)."""
        self.targets[:] = targets
        _solve(self.factor, self.pivots, self.targets, self.weights)

    def lower_cholesky(self) -> Floats:
        """L, where C = LLᵀ."""
        size = len(self.pivots)
        return self.factor[:size, :size].T * np.sqrt(self.pivots)

    def save(self) -> Arrays:
        own = {"pivots": self.pivots.copy(), "targets": self.targets.copy(), "weights": self.weights.copy()}
        return own | {"factor": self.factor[np.triu_indices(len(self.pivots), 1)]}

    def restore(self, state: Arrays) -> None:
        self.factor[np.triu_indices(len(self.pivots), 1)] = state["factor"]
        self.pivots[:], self.targets[:], self.weights[:] = state["pivots"], state["targets"], state["weights"]


@vectorised
def unseen_factor(size: int) -> tuple[Floats, Floats]:
    """U and D of an empty window. U starts on a cache line, and has two more rows for `update_factor` to work in."""
    rows, width = size + 2, (size // _BLOCK + 2) * _BLOCK
    memory = np.zeros(rows * width + _BLOCK)
    skipped = (_BLOCK - np.int64(memory.ctypes.data) // memory.itemsize % _BLOCK) % _BLOCK
    factor = memory[skipped : skipped + rows * width].reshape(rows, width)
    for i in range(size):
        factor[i, i] = 1
    return factor, np.full(size, UNSEEN_VARIANCE)


@vectorised
def slide(factor: Floats, pivots: Floats, targets: Floats, weights: Floats, covariance: Floats, target: float) -> None:
    update_factor(factor, pivots, covariance)
    for i in range(len(targets) - 1):
        targets[i] = targets[i + 1]
    targets[-1] = target
    _solve(factor, pivots, targets, weights)


@vectorised
def update_factor(factor: Floats, pivots: Floats, covariance: Floats) -> None:
    """Drop the oldest point and append one, in a single pass.

    Without its first point, C = U₂₂ᵀD₂U₂₂ + d₁uuᵀ, where u is the rest of U's first row. Rotations without square roots
    fold u in, a row at a time, as each row moves up and to the left. The finished row at once gives a step of the
    forward substitution Uᵀz = k, from which the new column is D⁻¹z.
    """
    last = len(pivots) - 1
    u, k = factor[last + 1], factor[last + 2]
    for j in range(len(u)):
        u[j], k[j] = (factor[0, j + 1], covariance[j]) if j < last else (0.0, 0.0)
    weight, new_pivot = pivots[0], covariance[last]
    end = np.uint64(-(-last // _BLOCK) * _BLOCK)  # unsigned indices spare the check for negative ones
    for i in range(last):
        u_i, z_i, old_pivot = u[i], k[i], pivots[i + 1]
        pivots[i] = old_pivot + weight * u_i * u_i
        inverse = 1 / pivots[i]
        gain, weight = weight * u_i * inverse, weight * old_pivot * inverse
        row, row_below = np.uint64(i), np.uint64(i + 1)
        for j in range(np.uint64(i // _BLOCK * _BLOCK), end):
            old = factor[row_below, j + np.uint64(1)]
            rest = u[j] - u_i * old
            entry = old + gain * rest
            u[j], factor[row, j] = rest, entry
            k[j] -= z_i * entry
        factor[i, last] = z_i * inverse
        new_pivot -= z_i * z_i * inverse
    pivots[last] = max(new_pivot, _SMALLEST_PIVOT * covariance[last])


@vectorised
def _solve(factor: Floats, pivots: Floats, targets: Floats, weights: Floats) -> None:
    """weights ← U⁻¹D⁻¹U⁻ᵀ targets."""
    size = len(pivots)
    for i in range(size):
        weights[i] = targets[i]
    for i in range(size):
        solved = weights[i]
        for j in range(np.uint64(i + 1), np.uint64(size)):
            weights[j] -= solved * factor[np.uint64(i), j]
    for i in range(size - 1, -1, -1):
        later = 0.0
        for j in range(np.uint64(i + 1), np.uint64(size)):
            later += factor[np.uint64(i), j] * weights[j]
        weights[i] = weights[i] / pivots[i] - later
