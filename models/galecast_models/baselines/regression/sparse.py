"""Sparse Bayesian learning (Tipping 2001) on Gaussian bases and a constant."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from galecast_models.baselines.regression.interface import (
    FOLDS,
    LEAST_DEVIATION,
    Data,
    Gaussians,
    Predictor,
    Regressor,
    evenly,
    fold_of,
)
from galecast_models.compiled import compiled
from galecast_models.interface import Arrays, Floats
from galecast_models.kernels import squared_exponential
from galecast_models.optimisers import Optimiser

MOST_BASES = 24  # candidates, centred on cases. Far fewer survive, and a fit costs their number cubed
MOST_ITERATIONS = 100
TOLERANCE = 0.02  # on the change of log α
WIDTH_RANGE = (1.5, 7.0)  # in deviations. Given more room, the swarm fits the noise of the held-out cases
SHARED_WIDTHS = (1.5, 2.0, 3.0, 4.5, 7.0)
PARTICLES = 30
SWARM_ROUNDS = 100
_DIVERGED = 1e4  # α times the targets' mean square: such a weight is held within 1% of their size
_LEAST_PRECISION = 1e-5  # in the same units: it keeps nearly equal bases from cancelling each other out
_PATIENCE = 5  # iterations after which a basis is pruned as soon as its α is bound to diverge


class SparseBayes(Regressor):
    """One width for all inputs, chosen by cross-validation."""

    most_cases = 1000

    def __init__(self, most_bases: int = MOST_BASES) -> None:
        self.most_bases = most_bases

    def tune(self, groups: Sequence[Data]) -> Arrays:
        ones = np.ones(groups[0].inputs.shape[1])
        return self.best_tuning(groups, [{"widths": width * ones} for width in SHARED_WIDTHS])

    def fit(self, data: Data, tuning: Arrays) -> Arrays:
        centres = self._centres(data)
        design = _design(data.inputs, centres, tuning["widths"])
        kept, weights, covariance, noise = _learn(design, np.ascontiguousarray(data.targets))
        posterior = {"weights": weights, "covariance": covariance, "noise": np.array([noise])}
        return {**tuning, **posterior, "centres": centres[kept[1:] - 1]}

    def predictor(self, fit: Arrays, *, noise_only: bool = False) -> Predictor:
        def predict(inputs: Floats) -> Gaussians:
            design = _design(inputs, fit["centres"], fit["widths"])
            doubt = np.sum((design @ fit["covariance"]) * design, axis=1)
            return Gaussians(design @ fit["weights"], fit["noise"] + np.maximum(doubt, 0))

        return predict

    def _centres(self, data: Data) -> Floats:
        return data.inputs[evenly(data.cases, self.most_bases)]


class OptimisedSparseBayes(SparseBayes):
    """A width for each input, searched from the best shared width for the least RMSE on held-out cases."""

    def __init__(self, optimiser: Optimiser) -> None:
        super().__init__()
        self.optimiser = optimiser

    def tune(self, groups: Sequence[Data]) -> Arrays:
        # Each group holds out one third, and the groups take the thirds in turn.
        problems = []
        for number in range(max(FOLDS, len(groups))):
            data = groups[number % len(groups)]
            held_out = fold_of(data.cases) == number % FOLDS
            ordered = data.take(np.argsort(held_out, kind="stable"))
            problems.append((ordered, self._centres(data.take(~held_out)), int(held_out.sum())))

        def rmse(log_widths: Floats) -> float:
            widths = np.exp(log_widths)
            errors = (_last_error(_design(data.inputs, at, widths), data.targets, n) for data, at, n in problems)
            return math.sqrt(sum(errors) / sum(n for _, _, n in problems))

        start = np.log(super().tune(groups)["widths"])
        lower, upper = (np.full(len(start), np.log(width)) for width in WIDTH_RANGE)
        best = self.optimiser(rmse, lower, upper, population=PARTICLES, rounds=SWARM_ROUNDS, seed=0, start=start)
        return {"widths": np.exp(best.position)}


def _design(inputs: Floats, centres: Floats, widths: Floats) -> Floats:
    """Φ, with the constant first."""
    design = np.ones((len(inputs), 1 + len(centres)))
    design[:, 1:] = squared_exponential(inputs, centres, widths)
    return design


@compiled
def _last_error(design: Floats, targets: Floats, count: int) -> float:
    """The summed squared error of predicting the last `count` cases from the others."""
    kept, weights, _, _ = _learn(design[:-count], targets[:-count])
    errors = (design[-count:, kept] * weights).sum(axis=1) - targets[-count:]
    return float((errors**2).sum())


@compiled
def _learn(design: Floats, targets: Floats) -> tuple[NDArray[np.int64], Floats, Floats, float]:
    """The columns that survive (the constant always does), their weights' μ and Σ, and the noise variance σ²."""
    gram, projections, total = design.T @ design, targets @ design, float(targets @ targets)
    size = max(total / len(targets), LEAST_DEVIATION**2)
    kept, alpha, noise = np.arange(design.shape[1]), np.full(design.shape[1], 1 / size), 0.1 * size
    for iteration in range(MOST_ITERATIONS):
        weights, covariance = _posterior(gram, projections, kept, alpha, noise)
        residual, determined, change, survivors = total, 0.0, 0.0, 0
        for i in range(len(kept)):
            gamma = 1 - alpha[i] * covariance[i, i]
            # ‖t − Φμ‖², as ΦᵀΦμ = Φᵀt − σ²αμ.
            residual -= weights[i] * (projections[kept[i]] + noise * alpha[i] * weights[i])
            determined += gamma
            renewed = max(gamma / (weights[i] ** 2 + 1e-300), _LEAST_PRECISION / size)
            # With the others held, α has a finite optimum only if μ² > γΣ. Well below that, waiting is wasted.
            doomed = iteration >= _PATIENCE and weights[i] ** 2 < 0.1 * gamma * covariance[i, i]
            if i > 0 and (doomed or gamma <= 0 or renewed > _DIVERGED / size):
                change = np.inf
                continue
            renewed = min(renewed, _DIVERGED / size)
            change = max(change, abs(np.log(renewed / alpha[i])))
            kept[survivors], alpha[survivors] = kept[i], renewed
            survivors += 1
        kept, alpha = kept[:survivors], alpha[:survivors]
        noise = max(residual / max(len(targets) - determined, 1.0), 1e-4 * size)
        if change < TOLERANCE:
            break
    weights, covariance = _posterior(gram, projections, kept, alpha, noise)
    return kept, weights, covariance, noise


@compiled
def _posterior(
    gram: Floats, projections: Floats, kept: NDArray[np.int64], alpha: Floats, noise: float
) -> tuple[Floats, Floats]:
    """μ = ΣΦᵀt/σ² and Σ = (ΦᵀΦ/σ² + diag α)⁻¹, by Gauss-Jordan: at this size a call to LAPACK costs more."""
    count = len(kept)
    matrix, weights = np.empty((count, count)), np.zeros(count)
    for i in range(count):
        for j in range(count):
            matrix[i, j] = gram[kept[i], kept[j]] / noise
        matrix[i, i] += alpha[i]
    for k in range(count):
        reciprocal = 1 / matrix[k, k]
        matrix[k, k] = 1.0
        for j in range(count):
            matrix[k, j] *= reciprocal
        for i in range(count):
            if i != k:
                multiple, matrix[i, k] = matrix[i, k], 0.0
                for j in range(count):
                    matrix[i, j] -= multiple * matrix[k, j]
    for i in range(count):
        for j in range(count):
            weights[i] += matrix[i, j] * projections[kept[j]] / noise
    return weights, matrix
