"""What the papers compare their models with, where the product has no use for it."""

from dataclasses import replace

import numpy as np

from galecast_models.baselines.classic import ClassicTlgp
from galecast_models.baselines.corrected import GpCSpeed, SblCs
from galecast_models.baselines.pipeline import Pipeline
from galecast_models.baselines.regression.gaussian import GaussianProcess
from galecast_models.baselines.regression.interface import Data, Predictor, Regressor, with_noise
from galecast_models.baselines.regression.scikit import Perceptron
from galecast_models.baselines.stages import Stage
from galecast_models.baselines.weather import WeatherModel
from galecast_models.interface import Arrays, Model
from galecast_models.kernels import RATIONAL_QUADRATIC
from galecast_models.optimisers import pso
from galecast_models.registry import model_class


class LeastSquares(Regressor):
    most_cases = 2000

    def fit(self, data: Data, tuning: Arrays) -> Arrays:
        design = np.column_stack([data.inputs, np.ones(data.cases)])
        weights = np.linalg.lstsq(design, data.targets)[0]
        return {"weights": weights, "noise": np.array([np.var(design @ weights - data.targets)])}

    def predictor(self, fit: Arrays, *, noise_only: bool = False) -> Predictor:
        return with_noise(lambda inputs: inputs @ fit["weights"][:-1] + fit["weights"][-1], fit)


class _EveryInput(Stage):
    def tune(self, data: Data, candidates, *, select: bool) -> Arrays:
        return super().tune(data, candidates, select=False)


class LinearCorrection(SblCs):
    """Only its corrected speed is of interest."""

    pipeline = Pipeline(correction=_EveryInput(LeastSquares()), power=_EveryInput(LeastSquares()))


class ClippedGp(GpCSpeed):
    pipeline = replace(GpCSpeed.pipeline, power=Stage(GaussianProcess(RATIONAL_QUADRATIC)))


class DirectMlp(WeatherModel):
    """Chen et al.'s rival: nine units, straight from NWP to power."""

    pipeline = Pipeline(correction=None, power=Stage(Perceptron(9)))


class SwarmTlgp(ClassicTlgp):
    optimiser = staticmethod(pso)
    rounds = 2 * ClassicTlgp.rounds  # a round of TLBO costs two evaluations a member


_VARIANTS = {"linear": LinearCorrection, "gp-clipped": ClippedGp, "mlp-direct": DirectMlp, "tlgp-pso": SwarmTlgp}


def model_named(name: str) -> type[Model]:
    return _VARIANTS.get(name) or model_class(name)
