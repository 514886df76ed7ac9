"""Regressors that scikit-learn trains. Only their coefficients are kept, so no state depends on its version."""

import warnings
from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR

from galecast_models.baselines.regression.interface import Data, Predictor, Regressor, scaling, with_noise
from galecast_models.baselines.regression.network import Network
from galecast_models.interface import Arrays, Floats
from galecast_models.kernels import squared_exponential

PERCEPTRON_ITERATIONS = 50  # stopping early is part of what keeps it from overfitting
WEIGHT_DECAY = 10.0
TUBE = 0.1  # errors within this many deviations of the target cost an SVR nothing
SVR_WIDTHS = (1.5, 3.0, 6.0)
SVR_PENALTIES = (0.5, 3.0)


class Perceptron(Network):
    most_cases = 2000

    def _trained(self, data: Data) -> Floats:
        mean, deviation = scaling(data.targets)
        network = MLPRegressor(
            hidden_layer_sizes=(self.units,),
            activation="tanh",
            solver="lbfgs",
            alpha=WEIGHT_DECAY,
            max_iter=PERCEPTRON_ITERATIONS,
            random_state=0,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(data.inputs, (data.targets - mean) / deviation)
        (first, second), (first_bias, second_bias) = network.coefs_, network.intercepts_
        return np.concatenate([first.ravel(), first_bias, deviation * second.ravel(), mean + deviation * second_bias])


class SupportVectors(Regressor):
    most_cases = 600

    def tune(self, groups: Sequence[Data]) -> Arrays:
        grid = [{"width": np.array([w]), "penalty": np.array([c])} for w in SVR_WIDTHS for c in SVR_PENALTIES]
        return self.best_tuning(groups, grid)

    def fit(self, data: Data, tuning: Arrays) -> Arrays:
        mean, deviation = scaling(data.targets)
        gram = squared_exponential(data.inputs, data.inputs, tuning["width"])
        machine = SVR(kernel="precomputed", C=tuning["penalty"].item(), epsilon=TUBE, tol=0.01)
        machine.fit(gram, (data.targets - mean) / deviation)
        weights, offset = deviation * machine.dual_coef_[0], mean + deviation * machine.intercept_
        noise = np.array([np.mean((gram[:, machine.support_] @ weights + offset - data.targets) ** 2)])
        vectors = data.inputs[machine.support_]
        return {"width": tuning["width"], "vectors": vectors, "weights": weights, "offset": offset, "noise": noise}

    def predictor(self, fit: Arrays, *, noise_only: bool = False) -> Predictor:
        return with_noise(
            lambda inputs: squared_exponential(inputs, fit["vectors"], fit["width"]) @ fit["weights"] + fit["offset"],
            fit,
        )
