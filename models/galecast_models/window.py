"""A Gaussian process over a sliding window, whose Cholesky factor is updated in place in O(M²)."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky

from galecast_models.compiled import compiled, vectorised
from galecast_models.interface import Arrays, Floats

UNSEEN_VARIANCE = 1e12
"""Noise so large that a point with it tells the GP nothing. It stands for a missing point."""
_SMALLEST_PIVOT = 1e-12  # as a share of the point's variance: only rounding can go lower
_BLOCK = 8  # rows are padded with zeros and worked on in whole blocks, at twice the speed


class SlidingWindow:
    """The latest `size` points, oldest first, under any kernel. It starts full of unseen points.

    With C their covariance, noise included, C = UᵀDU: the Cholesky factorisation without its square roots. U is upper
    triangular with ones on its diagonal, and D is diagonal. `factor` holds U's rows end to end, less the blocks of
    zeros that they begin with.
    """

    def __init__(self, size: int, precision: type[np.floating[Any]] = np.float64) -> None:
        """`precision` is that in which U is kept. The arithmetic is always double."""
        factor, self.pivots = unseen_factor(size)
        self.factor = factor.astype(precision, copy=False)
        self.targets = np.zeros(size)
        self.weights = np.zeros(size)
        """C⁻¹y: the posterior mean at a point is its covariance with the window times this."""

    def slide(self, covariance: Floats, target: float) -> None:
        """Drop the oldest point and add one. `covariance` is its row of the new C, ending with its own variance."""
        slide(self.factor, self.pivots, self.targets, self.weights, covariance, target)

    def refactor(self, covariance: Floats, targets: Floats) -> None:
        """Start afresh from a whole C, in O(M³)."""
        root = cholesky(covariance, check_finite=False)
        in_square, in_factor = _above_diagonal(len(root))
        self.factor[in_factor] = (root / root.diagonal()[:, None]).take(in_square)
        self.pivots[:] = root.diagonal() ** 2
        self.retarget(targets)

    def retarget(self, targets: Floats) -> None:
        """Change the targets and keep the points, in O(M²)."""
        self.targets[:] = targets
        _solve(self.factor, self.pivots, self.targets, self.weights)

    def lower_cholesky(self) -> Floats:
        """L, where C = LLᵀ."""
        upper, (in_square, in_factor) = np.eye(len(self.pivots)), _above_diagonal(len(self.pivots))
        upper.put(in_square, self.factor[in_factor])
        return upper.T * np.sqrt(self.pivots)

    def save(self) -> Arrays:
        own = {"pivots": self.pivots.copy(), "targets": self.targets.copy(), "weights": self.weights.copy()}
        return own | {"factor": self.factor[_above_diagonal(len(self.pivots))[1]]}

    def restore(self, state: Arrays) -> None:
        self.factor[_above_diagonal(len(self.pivots))[1]] = state["factor"]
        self.pivots[:], self.targets[:], self.weights[:] = state["pivots"], state["targets"], state["weights"]


@compiled
def _padded(count: int) -> int:
    return -(-count // _BLOCK) * _BLOCK


@compiled
def _row_starts(size: int) -> NDArray[np.uint64]:
    """Where each row's column 0 would be. They are unsigned, which spares the check for a negative index."""
    starts, width = np.zeros(size, np.uint64), _padded(size - 1) + _BLOCK
    for i in range(size - 1):
        starts[i + 1] = starts[i] + np.uint64(width - i // _BLOCK * _BLOCK)
    return starts


@cache
def _above_diagonal(size: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The places of those entries in a flattened square, and in a `factor`."""
    rows, columns = np.triu_indices(size, 1)
    return rows * size + columns, _row_starts(size).astype(np.int64)[rows] + columns


@compiled
def unseen_factor(size: int) -> tuple[Floats, Floats]:
    """U and D of an empty window."""
    starts = _row_starts(size)
    factor = np.zeros(int(starts[-1]) + _padded(size - 1) + _BLOCK)
    for i in range(size):
        factor[int(starts[i]) + i] = 1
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
    starts, end = _row_starts(len(pivots)), np.uint64(_padded(last))
    u, k = np.zeros(end), np.zeros(end)
    for j in range(last):
        u[j], k[j] = factor[j + 1], covariance[j]
    weight, new_pivot = pivots[0], covariance[last]
    for i in range(last):
        u_i, z_i, old_pivot = u[i], k[i], pivots[i + 1]
        pivots[i] = old_pivot + weight * u_i * u_i
        inverse = 1 / pivots[i]
        gain, weight = weight * u_i * inverse, weight * old_pivot * inverse
        row, row_below = starts[i], starts[i + 1]
        for j in range(np.uint64(i // _BLOCK * _BLOCK), end):
            old = factor[row_below + j + np.uint64(1)]
            rest = u[j] - u_i * old
            entry = old + gain * rest
            u[j], factor[row + j] = rest, entry
            k[j] -= z_i * entry
        factor[row + np.uint64(last)] = z_i * inverse
        new_pivot -= z_i * z_i * inverse
    pivots[last] = max(new_pivot, _SMALLEST_PIVOT * covariance[last])


@vectorised
def weights_with(factor: Floats, pivots: Floats, weights: Floats, covariance: Floats) -> Floats:
    """What a window's weights would be with one more point, whose row of C this is. Nothing changes.

    Shape (2, size + 1): the weights if its target is 0, and what each unit of its target adds to them.
    """
    size = len(pivots)
    at_zero, per_unit = grown = np.zeros((2, size + 1))
    _solve(factor, pivots, covariance, per_unit)
    expected, variance = 0.0, covariance[size]
    for i in range(size):
        expected += covariance[i] * weights[i]
        variance -= covariance[i] * per_unit[i]
    precision = 1 / max(variance, _SMALLEST_PIVOT * covariance[size])
    for i in range(size):
        per_unit[i] *= -precision
        at_zero[i] = weights[i] - expected * per_unit[i]
    at_zero[size], per_unit[size] = -expected * precision, precision
    return grown


@vectorised
def _solve(factor: Floats, pivots: Floats, targets: Floats, weights: Floats) -> None:
    """weights ← U⁻¹D⁻¹U⁻ᵀ targets, as far as the window's size."""
    size, starts = len(pivots), _row_starts(len(pivots))
    end = np.uint64(_padded(size))
    left, solved = np.zeros(end), np.zeros(end)
    for i in range(size):
        left[i] = targets[i]
    for i in range(size):
        weights[i], row = left[i], starts[i]
        known = weights[i]
        for j in range(np.uint64(i // _BLOCK * _BLOCK), end):
            left[j] -= known * factor[row + j]
    for i in range(size - 1, -1, -1):
        later, row = 0.0, starts[i]
        for j in range(np.uint64(i // _BLOCK * _BLOCK), end):
            later += factor[row + j] * solved[j]
        weights[i] = solved[i] = weights[i] / pivots[i] - later
