"""Many steps ahead from a one-step GP on lagged values: feed each forecast back, and carry its variance forward."""

from typing import NamedTuple

import numpy as np

from galecast_models.baselines.regression.gaussian import Hyperparameters, unexplained
from galecast_models.baselines.regression.interface import Gaussians
from galecast_models.compiled import compiled
from galecast_models.interface import Floats


class LagPosterior(NamedTuple):
    """A fitted GP with a squared-exponential kernel, whose inputs are the values before its target, oldest first."""

    hyper: Hyperparameters
    inputs: Floats
    weights: Floats
    factor: Floats
    """The lower Cholesky factor of the targets' covariance."""

    def path(self, lags: Floats, steps: int, bounds: tuple[float, float] = (0.0, 1.0)) -> Gaussians:
        hyper, by_lag = self.hyper, np.ascontiguousarray(self.inputs.T / self.hyper.widths[:, None])
        centre, correlations, slopes = _feed_back(
            lags, by_lag, hyper.widths, hyper.signal * self.weights, hyper.bias * self.weights.sum(), steps, *bounds
        )
        own = unexplained(hyper.signal + hyper.bias, self.factor, hyper.signal * correlations + hyper.bias)
        return Gaussians(centre, _carry(own + hyper.noise, slopes, (bounds[1] - bounds[0]) ** 2 / 4))


@compiled
def _feed_back(
    lags: Floats, by_lag: Floats, widths: Floats, weights: Floats, offset: float, steps: int, low: float, high: float
) -> tuple[Floats, Floats, Floats]:
    """At each step: the mean, its input's correlation with each case, and the mean's derivative by each lag."""
    order, cases = by_lag.shape
    values, correlations, slopes = np.empty(order + steps), np.zeros((steps, cases)), np.zeros((steps, order))
    values[:order] = lags
    for step in range(steps):
        row, mean = correlations[step], offset
        for lag in range(order):
            here = values[step + lag] / widths[lag]
            for case in range(cases):
                row[case] += (by_lag[lag, case] - here) ** 2
        for case in range(cases):
            row[case] = np.exp(-0.5 * row[case])
            mean += weights[case] * row[case]
        for lag in range(order):
            here, slope = values[step + lag] / widths[lag], 0.0
            for case in range(cases):
                slope += weights[case] * row[case] * (by_lag[lag, case] - here)
            slopes[step, lag] = slope / widths[lag]
        values[order + step] = min(max(mean, low), high)
    return values[order:], correlations, slopes


@compiled
def _carry(own: Floats, slopes: Floats, largest: float) -> Floats:
    """To first order, a step's variance is its own plus gᵀPg, with g its slopes and P the covariance of its lags.

    Slopes above one would take that past `largest`, the most that a bounded value can have, so it is held there.
    """
    steps, order = slopes.shape
    covariance, variance, shared = np.zeros((order, order)), np.empty(steps), np.empty(order)
    for step in range(steps):
        total = own[step]
        for i in range(order):
            shared[i] = 0.0
            for j in range(order):
                shared[i] += covariance[i, j] * slopes[step, j]
            total += slopes[step, i] * shared[i]
        shrink = np.sqrt(min(1.0, largest / total))
        for i in range(order - 1):
            for j in range(order - 1):
                covariance[i, j] = covariance[i + 1, j + 1]
        for i in range(order - 1):
            covariance[i, -1] = covariance[-1, i] = shrink * shared[i + 1]
        covariance[-1, -1] = variance[step] = min(total, largest)
    return variance
