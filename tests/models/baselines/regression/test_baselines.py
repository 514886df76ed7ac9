import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.svm import SVR
from statsmodels.nonparametric.kernel_regression import KernelReg

from galecast_models.baselines.regression.interface import Data
from galecast_models.baselines.regression.neighbours import GeneralRegression
from galecast_models.baselines.regression.network import Network
from galecast_models.baselines.regression.scikit import TUBE, Perceptron, SupportVectors

INPUTS, NEW = np.random.default_rng(0).uniform(-1.7, 1.7, (2, 500, 2))


def surface(inputs):
    return 3 + np.tanh(2 * inputs[:, 0]) + 0.5 * inputs[:, 1] ** 2


DATA = Data.exact(INPUTS, surface(INPUTS) + np.random.default_rng(1).normal(0, 0.05, 500))


@pytest.mark.parametrize(
    ("method", "most_error"),
    [(Network(12), 0.025), (Perceptron(7), 0.2), (SupportVectors(), 0.1), (GeneralRegression(), 0.1)],
)
def test_it_learns_a_curved_surface(method, most_error):
    predict = method.predictor(method.fit(DATA, method.tune([DATA])))
    assert np.sqrt(np.mean((predict(NEW).centre - surface(NEW)) ** 2)) < most_error  # a plane's is 0.5


def test_the_networks_jacobian_agrees_with_finite_differences():
    network, weights = Network(3), np.random.default_rng(0).normal(size=13)
    numeric = approx_fprime(weights, network.output, 1e-7, NEW[:5])
    np.testing.assert_allclose(network.jacobian(weights, NEW[:5]), numeric, atol=1e-5)


def test_kept_support_vectors_predict_as_scikit_learn_does():
    mean, deviation = DATA.targets.mean(), DATA.targets.std()
    peer = SVR(gamma=0.5 / 1.5**2, C=3, epsilon=TUBE, tol=0.01).fit(INPUTS, (DATA.targets - mean) / deviation)
    fit = SupportVectors().fit(DATA, {"width": np.array([1.5]), "penalty": np.array([3.0])})
    ours = SupportVectors().predictor(fit)(NEW).centre
    np.testing.assert_allclose(ours, mean + deviation * peer.predict(NEW), atol=0.01)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_grnn_is_statsmodels_kernel_regression_and_holds_far_from_its_cases():
    predict = GeneralRegression().predictor(GeneralRegression().fit(DATA, {"width": np.array([0.3])}))
    peer = KernelReg(DATA.targets, INPUTS, "cc", reg_type="lc", bw=[0.3, 0.3]).fit(NEW[:20])[0]
    np.testing.assert_allclose(predict(NEW[:20]).centre, peer)
    assert predict(np.array([[1e3, 0]])).centre == pytest.approx(DATA.targets[INPUTS[:, 0].argmax()], abs=1)
