import numpy as np
import pytest

from galecast_models.baselines.regression.interface import Data
from galecast_models.baselines.regression.sparse import OptimisedSparseBayes, SparseBayes
from galecast_models.kernels import squared_exponential
from galecast_models.optimisers import pso

PLACES = np.linspace(-10, 10, 100)[:, None]


def sinc(places):
    return np.sinc(places[:, 0] / np.pi)


def noisy_sinc_fit():
    """Tipping's example, with a basis on every case."""
    data = Data.exact(PLACES, sinc(PLACES) + np.random.default_rng(0).normal(0, 0.1, 100))
    return data, SparseBayes(most_bases=100).fit(data, {"widths": np.array([2.0])})


def test_a_few_bases_recover_the_sinc_function_and_its_noise():
    _, fit = noisy_sinc_fit()
    new = np.linspace(-10, 10, 500)[:, None]
    centre, variance = SparseBayes().predictor(fit)(new)
    assert len(fit["centres"]) <= 10
    assert np.sqrt(np.mean((centre - sinc(new)) ** 2)) < 0.045
    assert np.sqrt(fit["noise"].item()) == pytest.approx(0.1, rel=0.15)
    assert (variance > fit["noise"]).all()


def test_a_fit_is_a_fixed_point_of_tippings_equations():
    data, fit = noisy_sinc_fit()
    design = np.column_stack([np.ones(100), squared_exponential(PLACES, fit["centres"], 2.0)])
    weights, covariance, noise = fit["weights"], fit["covariance"], fit["noise"].item()
    prior = np.linalg.inv(covariance) - design.T @ design / noise
    alpha = prior.diagonal()
    gamma = 1 - alpha * covariance.diagonal()
    np.testing.assert_allclose(prior, np.diag(alpha), atol=1e-5)
    np.testing.assert_allclose(weights, covariance @ design.T @ data.targets / noise)
    settled = gamma > 0.5  # the others are on their way to being pruned
    assert settled.sum() >= 4
    np.testing.assert_allclose(alpha[settled], (gamma / weights**2)[settled], rtol=0.01)
    assert noise == pytest.approx(np.sum((data.targets - design @ weights) ** 2) / (100 - gamma.sum()), rel=0.01)


def test_the_papers_swarm_gives_each_input_its_width_and_beats_one_width():
    random, searches = np.random.default_rng(0), []
    inputs, new = 2 * random.normal(size=(2, 240, 3))
    data = Data.exact(inputs, np.sin(inputs[:, 0]) + random.normal(0, 0.1, 240))

    def watched(*problem, **effort):
        searches.append((effort["population"], effort["rounds"]))
        return pso(*problem, **effort)

    def error(method):
        fit = method.fit(data, method.tune([data]))
        return np.mean((method.predictor(fit)(new).centre - np.sin(new[:, 0])) ** 2), fit["widths"]

    (shared_error, shared), (own_error, own) = error(SparseBayes()), error(OptimisedSparseBayes(watched))
    assert searches == [(30, 100)]
    assert np.ptp(shared) == 0
    assert 2 * own[0] < own[1:].min()
    assert own_error < shared_error / 2
