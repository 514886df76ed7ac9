import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from galecast_models.baselines.regression.censored import CensoredGaussianProcess
from galecast_models.baselines.regression.gaussian import GaussianProcess
from galecast_models.baselines.regression.interface import Data
from galecast_models.kernels import RATIONAL_QUADRATIC, SQUARED_EXPONENTIAL

WIDTHS, SIGNAL, NOISE, SHAPE, BIAS = np.array([0.7, 1.9, 4.0]), 1.3, 0.08, 1.7, 0.2
LOGS = np.log([*WIDTHS, SIGNAL, NOISE, SHAPE, BIAS])


def sample(cases=40):
    random = np.random.default_rng(0)
    inputs = random.normal(size=(cases, 3))
    return Data.exact(inputs, np.sin(2 * inputs[:, 0]) + 0.5 * inputs[:, 1] + random.normal(0, 0.1, cases))


@pytest.mark.parametrize(
    ("kernel", "theirs"),
    [(SQUARED_EXPONENTIAL, kernels.RBF(1.0)), (RATIONAL_QUADRATIC, kernels.RationalQuadratic(1.0, SHAPE))],
)
def test_it_agrees_with_scikit_learn(kernel, theirs):
    data, process, new = sample(), GaussianProcess(kernel), np.random.default_rng(1).normal(size=(9, 3))
    peer = GaussianProcessRegressor(SIGNAL * theirs + BIAS + kernels.WhiteKernel(NOISE), optimizer=None, alpha=0)
    peer.fit(data.inputs / WIDTHS, (data.targets - 0.4) / 2)
    mean, deviation = peer.predict(new / WIDTHS, return_std=True)

    fit = process.fit(data, {"logs": LOGS, "scale": np.array([0.4, 2])})
    np.testing.assert_allclose(process.predictor(fit)(new), [0.4 + 2 * mean, 4 * deviation**2])
    np.testing.assert_allclose(process.predictor(fit, noise_only=True)(new).centre, 0.4 + 2 * mean)
    value, _ = process.log_likelihood(LOGS, data._replace(targets=peer.y_train_))
    assert value == pytest.approx(peer.log_marginal_likelihood_value_)


@pytest.mark.parametrize("kernel", [SQUARED_EXPONENTIAL, RATIONAL_QUADRATIC])
@pytest.mark.parametrize("method", [GaussianProcess, CensoredGaussianProcess])
def test_gradients_agree_with_finite_differences(method, kernel):
    inputs, targets, _ = sample()
    data = Data(inputs, np.clip(targets, -0.6, 0.8), 1.0 * (targets > 0.8) - (targets < -0.6))
    process = method(kernel)
    numeric = approx_fprime(LOGS, lambda logs: process.log_likelihood(logs, data)[0], 1e-6)
    np.testing.assert_allclose(process.log_likelihood(LOGS, data)[1], numeric, atol=2e-3)


def test_tuning_finds_the_noise_and_the_input_that_does_not_matter():
    data, process = sample(150), GaussianProcess(RATIONAL_QUADRATIC)
    tuning = process.tune([data])
    widths = np.exp(tuning["logs"][:3])
    assert widths[0] < widths[1] < widths[2] / 3
    assert np.sqrt(process.fit(data, tuning)["noise"].item()) == pytest.approx(0.1, rel=0.25)
