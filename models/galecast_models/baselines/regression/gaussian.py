"""The standard Gaussian process, tuned by its marginal likelihood with analytic gradients."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.optimize import minimize

from galecast_models.baselines.regression.interface import Data, Gaussians, Predictor, Regressor, scaling, with_noise
from galecast_models.interface import Arrays, Floats
from galecast_models.kernels import Kernel, squared_distances

ITERATIONS = 25  # of L-BFGS: by then the likelihood moves by far less than its sampling error
# Lowest, first and highest, for standardised inputs and targets.
_WIDTH = (0.3, 3.0, 100.0)
_SIGNAL = (1e-3, 1.0, 100.0)
_NOISE = (1e-4, 0.3, 10.0)
_SHAPE = (0.1, 2.0, 100.0)
_BIAS = (1e-4, 0.1, 10.0)


class Hyperparameters(NamedTuple):
    """The covariance of targets is signal · kernel + bias, and noise more on the diagonal."""

    widths: Floats
    signal: float
    noise: float
    shape: float
    bias: float

    @classmethod
    def from_logs(cls, logs: Floats) -> Self:
        values = np.exp(logs)
        return cls(values[:-4], *map(float, values[-4:]))


class Sites(NamedTuple):
    """Gaussian observations that stand for the real ones."""

    targets: Floats
    variances: Floats
    """Beyond the noise."""
    log_weight: float
    """What turns their marginal likelihood into that of the real observations."""


class GaussianProcess(Regressor):
    most_cases = 400

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def tune(self, groups: Sequence[Data]) -> Arrays:
        scale = scaling(np.concatenate([data.targets for data in groups]))
        groups = [data._replace(targets=(data.targets - scale[0]) / scale[1]) for data in groups]

        def loss(logs: Floats) -> tuple[float, Floats]:
            values, gradients = zip(*(self.log_likelihood(logs, data) for data in groups), strict=True)
            return -sum(values), -np.sum(gradients, axis=0)

        ranges = np.log([_WIDTH] * groups[0].inputs.shape[1] + [_SIGNAL, _NOISE, _SHAPE, _BIAS])
        options = {"maxiter": ITERATIONS, "ftol": 1e-4}
        found = minimize(loss, ranges[:, 1], jac=True, method="L-BFGS-B", bounds=ranges[:, ::2], options=options)
        return {"logs": found.x, "scale": scale}

    def log_likelihood(self, logs: Floats, data: Data) -> tuple[float, Floats]:
        """The log marginal likelihood and its gradient by `logs`: equations 6 and 7 of Yan et al. (2016)."""
        hyper = Hyperparameters.from_logs(logs)
        distances = squared_distances(data.inputs, data.inputs, hyper.widths)
        correlation = self.kernel.value(distances, hyper.shape)
        covariance = hyper.signal * correlation + hyper.bias + hyper.noise * np.eye(data.cases)
        sites = self._sites(covariance, data)
        factor = _factor(covariance, sites.variances)
        weights = cho_solve((factor, True), sites.targets, check_finite=False)
        value = -0.5 * (sites.targets @ weights + data.cases * np.log(2 * np.pi)) - np.log(factor.diagonal()).sum()

        by_covariance = 0.5 * (np.outer(weights, weights) - inverse(factor))
        by_distance, by_shape = self.kernel.slopes(distances, hyper.shape, correlation)
        pull, scaled = hyper.signal * by_covariance * by_distance, data.inputs / hyper.widths
        # ∂r²/∂log width = −2(aᵢ − aⱼ)², summed against `pull` without forming a matrix for each input.
        by_widths = -4 * (pull.sum(axis=1) @ scaled**2 - np.sum(scaled * (pull @ scaled), axis=0))
        by_the_rest = [
            hyper.signal * np.vdot(by_covariance, correlation),
            hyper.noise * np.trace(by_covariance),
            hyper.signal * np.vdot(by_covariance, by_shape),
            hyper.bias * by_covariance.sum(),
        ]
        return float(value + sites.log_weight), np.append(by_widths, by_the_rest)

    def fit(self, data: Data, tuning: Arrays) -> Arrays:
        hyper, (mean, deviation) = Hyperparameters.from_logs(tuning["logs"]), tuning["scale"]
        covariance = self._target_covariance(data.inputs, hyper)
        sites = self._sites(covariance, data._replace(targets=(data.targets - mean) / deviation))
        weights = cho_solve((_factor(covariance, sites.variances), True), sites.targets, check_finite=False)
        noise = np.array([hyper.noise * deviation**2])
        return {**tuning, "inputs": data.inputs, "weights": weights, "site_variances": sites.variances, "noise": noise}

    def predictor(self, fit: Arrays, *, noise_only: bool = False) -> Predictor:
        hyper, (mean, deviation) = Hyperparameters.from_logs(fit["logs"]), fit["scale"]
        cases, weights = fit["inputs"], deviation * fit["weights"]
        if noise_only:
            return with_noise(lambda inputs: mean + self.covariance(inputs, cases, hyper) @ weights, fit)
        factor = self.factor(fit)

        def predict(inputs: Floats) -> Gaussians:
            cross = self.covariance(inputs, cases, hyper)
            variance = unexplained(hyper.signal + hyper.bias, factor, cross) + hyper.noise
            return Gaussians(mean + cross @ weights, deviation**2 * variance)

        return predict

    def factor(self, fit: Arrays) -> Floats:
        """The lower Cholesky factor of a fit's covariance. It is far larger than the fit, so it is never saved."""
        covariance = self._target_covariance(fit["inputs"], Hyperparameters.from_logs(fit["logs"]))
        return _factor(covariance, fit["site_variances"])

    def covariance(self, a: Floats, b: Floats, hyper: Hyperparameters) -> Floats:
        return hyper.signal * self.kernel.value(squared_distances(a, b, hyper.widths), hyper.shape) + hyper.bias

    def _target_covariance(self, inputs: Floats, hyper: Hyperparameters) -> Floats:
        return self.covariance(inputs, inputs, hyper) + hyper.noise * np.eye(len(inputs))

    def _sites(self, covariance: Floats, data: Data) -> Sites:
        return Sites(data.targets, np.zeros(data.cases), 0.0)


def unexplained(prior_variance: float, factor: Floats, cross: Floats) -> Floats:
    """The posterior variance at points whose covariances with the data are the rows of `cross`."""
    whitened = solve_triangular(factor, cross.T, lower=True, check_finite=False)
    variance: Floats = np.maximum(prior_variance - np.sum(whitened**2, axis=0), 0)
    return variance


def inverse(factor: Floats) -> Floats:
    """A matrix's inverse, from its lower Cholesky factor."""
    lower: Floats = dpotri(factor, lower=True)[0]
    return lower + lower.T - np.diag(lower.diagonal())


def _factor(covariance: Floats, site_variances: Floats) -> Floats:
    factor: Floats = cholesky(covariance + np.diag(site_variances), lower=True, check_finite=False)
    return factor
