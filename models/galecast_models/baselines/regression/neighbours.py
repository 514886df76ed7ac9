"""The general regression neural network (GRNN): an average of past targets, weighted by a Gaussian kernel."""

from collections.abc import Sequence

import numpy as np

from galecast_models.baselines.regression.interface import Data, Predictor, Regressor, with_noise
from galecast_models.interface import Arrays, Floats
from galecast_models.kernels import squared_distances

WIDTHS = (0.15, 0.25, 0.4, 0.7, 1.2)


class GeneralRegression(Regressor):
    most_cases = 700

    def tune(self, groups: Sequence[Data]) -> Arrays:
        return self.best_tuning(groups, [{"width": np.array([width])} for width in WIDTHS])

    def fit(self, data: Data, tuning: Arrays) -> Arrays:
        return {**tuning, "inputs": data.inputs, "targets": data.targets, "noise": np.array([data.targets.var()])}

    def predictor(self, fit: Arrays, *, noise_only: bool = False) -> Predictor:
        def average(inputs: Floats) -> Floats:
            distances = squared_distances(inputs, fit["inputs"], fit["width"])
            # Measured from the nearest case, so that the weights cannot all underflow.
            weights = np.exp(-0.5 * (distances - distances.min(axis=1, keepdims=True)))
            centre: Floats = weights @ fit["targets"] / weights.sum(axis=1)
            return centre

        return with_noise(average, fit)
