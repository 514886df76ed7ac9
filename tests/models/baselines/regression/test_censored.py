import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

from galecast_models.baselines.regression.censored import CensoredGaussianProcess
from galecast_models.baselines.regression.gaussian import GaussianProcess
from galecast_models.baselines.regression.interface import Data
from galecast_models.kernels import SQUARED_EXPONENTIAL, squared_exponential

NOISE, BIAS = 0.1, 0.05
TUNING = {"logs": np.log([1.0, 1.0, NOISE, 1.0, BIAS]), "scale": np.array([0.0, 1.0])}
CENSORED, PLAIN = CensoredGaussianProcess(SQUARED_EXPONENTIAL), GaussianProcess(SQUARED_EXPONENTIAL)
MIXED = Data(
    np.array([[-2.0], [-1.4], [-0.3], [0.4], [1.2], [1.7]]),
    np.array([-0.5, -0.5, 0.0, 0.5, 0.8, 0.8]),
    np.array([-1.0, -1, 0, 0, 1, 1]),
)


def predicted(process, data, places, tuning=TUNING):
    return process.predictor(process.fit(data, tuning))(np.array(places)[:, None])


def likelihood(latent, target, side):
    """Of a bound: equation 9 of Chen et al."""
    return norm.cdf(side * (latent - target) / np.sqrt(NOISE))


@pytest.mark.parametrize(("bound", "side"), [(0.8, 1.0), (-0.3, -1.0), (4.0, 1.0)])
def test_one_bound_against_quadrature(bound, side):
    def moment(order):
        return quad(lambda f: f**order * norm.pdf(f, 0, np.sqrt(1 + BIAS)) * likelihood(f, bound, side), -9, 9)[0]

    data, mean = Data(np.zeros((1, 1)), np.array([bound]), np.array([side])), moment(1) / moment(0)
    expected = [[mean], [moment(2) / moment(0) - mean**2 + NOISE]]
    np.testing.assert_allclose(predicted(CENSORED, data, [0.0]), expected, rtol=1e-5)
    assert CENSORED.log_likelihood(TUNING["logs"], data)[0] == pytest.approx(np.log(moment(0)), 1e-5)


def test_exact_and_bounded_cases_together_against_importance_sampling():
    data, new = MIXED, [-1.7, 0.0, 1.5, 2.5]
    everywhere = np.append(data.inputs, new)[:, None]
    prior = squared_exponential(everywhere, everywhere, 1.0) + BIAS
    # Draws are made given the exact cases, and weighted by the bounds.
    exact = multivariate_normal(cov=prior[2:4, 2:4] + NOISE * np.eye(2))
    gain = prior[:, 2:4] @ np.linalg.inv(exact.cov)
    draws = np.random.default_rng(0).multivariate_normal(gain @ data.targets[2:4], prior - gain @ prior[2:4], 200_000).T
    weights = np.prod([likelihood(draws[i], data.targets[i], data.sides[i]) for i in (0, 1, 4, 5)], axis=0)
    weights *= exact.pdf(data.targets[2:4])
    mean = np.average(draws[6:], axis=1, weights=weights)
    variance = np.average((draws[6:] - mean[:, None]) ** 2, axis=1, weights=weights) + NOISE

    np.testing.assert_allclose(predicted(CENSORED, data, new).centre, mean, atol=0.015)
    # Between neighbouring bounds EP is a few percent too sure. The next test shows that this is EP's doing.
    np.testing.assert_allclose(predicted(CENSORED, data, new).variance, variance, rtol=0.06)
    assert CENSORED.log_likelihood(TUNING["logs"], data)[0] == pytest.approx(np.log(weights.mean()), rel=0.01)
    assert np.abs(predicted(PLAIN, data, new).centre - mean).max() > 0.3


def test_it_reaches_the_fixed_point_of_sequential_ep_with_moments_by_quadrature():
    prior_precision = np.linalg.inv(squared_exponential(MIXED.inputs, MIXED.inputs, 1.0) + BIAS)
    precisions, grid = (MIXED.sides == 0) / NOISE, np.linspace(-8, 8, 4001)
    shifts = precisions * MIXED.targets
    for site in np.tile(np.flatnonzero(MIXED.sides), 20):
        precisions[site] = shifts[site] = 0
        row = np.linalg.inv(prior_precision + np.diag(precisions))[site]
        cavity_mean, cavity_variance = row @ shifts, row[site]
        tilted = norm.pdf(grid, cavity_mean, np.sqrt(cavity_variance))
        tilted *= likelihood(grid, MIXED.targets[site], MIXED.sides[site])
        mean = np.average(grid, weights=tilted)
        variance = np.average((grid - mean) ** 2, weights=tilted)
        precisions[site], shifts[site] = (
            1 / variance - 1 / cavity_variance,
            mean / variance - cavity_mean / cavity_variance,
        )
    posterior = np.linalg.inv(prior_precision + np.diag(precisions))
    expected = [posterior @ shifts, posterior.diagonal() + NOISE]
    np.testing.assert_allclose(predicted(CENSORED, MIXED, MIXED.inputs[:, 0]), expected, atol=2e-4)


def test_with_nothing_censored_it_is_the_plain_gp():
    places = np.linspace(-2, 2, 12)
    data = Data.exact(places[:, None], np.sin(places))
    np.testing.assert_array_equal(predicted(CENSORED, data, [0.1, 3]), predicted(PLAIN, data, [0.1, 3]))
    # Nor does a bound that is sure to hold change anything, though it goes through EP.
    slack = Data(np.append(places, 0.5)[:, None], np.append(data.targets, -9), np.append(data.sides, 1))
    np.testing.assert_allclose(predicted(CENSORED, slack, [0.1, 3]), predicted(PLAIN, data, [0.1, 3]), atol=1e-4)


def test_it_recovers_the_latent_line_and_its_noise_where_clipping_cannot():
    random = np.random.default_rng(0)
    places = random.uniform(-1.6, 1.6, 250)
    latent = 0.5 + 0.5 * places + random.normal(0, 0.2, 250)
    data = Data(places[:, None], np.clip(latent, 0, 1), 1.0 * (latent >= 1) - (latent <= 0))
    censored, plain = (predicted(one, data, [-1.3, 1.3], one.tune([data])) for one in (CENSORED, PLAIN))
    np.testing.assert_allclose(censored.centre, [-0.15, 1.15], atol=0.08)
    np.testing.assert_allclose(np.sqrt(censored.variance), 0.2, atol=0.04)
    assert 0 < plain.centre[0] < plain.centre[1] < 1
