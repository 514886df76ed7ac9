"""The standard GP on lagged power: section 2 of Yan et al. (2016)."""

import numpy as np

from galecast_models.baselines.iterated import LagPosterior
from galecast_models.baselines.lagged import LaggedModel, Leads, stacked
from galecast_models.baselines.regression.gaussian import GaussianProcess, Hyperparameters
from galecast_models.baselines.regression.interface import Data, Gaussians, scaling
from galecast_models.interface import Arrays, Floats
from galecast_models.kernels import SQUARED_EXPONENTIAL

LAGS = 4
CASES = 300  # every step ahead of every forecast costs their number squared
_PROCESS = GaussianProcess(SQUARED_EXPONENTIAL)


class StandardGp(LaggedModel):
    hourly = False
    window = LAGS

    def _estimate(self, series: Floats, leads: Leads, previous: Arrays) -> Arrays:
        data = self._pairs(series, LAGS).thinned(CASES)
        mean, deviation = scaling(data.targets)  # as the GP scales its targets, so that they can be fed back
        data = Data.exact((data.inputs - mean) / deviation, data.targets)
        return _PROCESS.fit(data, _PROCESS.tune([data]))

    def _use(self, fit: Arrays) -> None:
        super()._use(fit)
        self._posterior = _posterior(self.fit)

    def _paths(self, fit: Arrays, windows: Floats) -> Gaussians:
        posterior = _posterior(fit)
        return stacked(_path(fit, posterior, window) for window in windows)

    def _path_now(self, fit: Arrays, window: Floats) -> Gaussians:
        return _path(fit, self._posterior, window)


def _posterior(fit: Arrays) -> LagPosterior:
    return LagPosterior(Hyperparameters.from_logs(fit["logs"]), fit["inputs"], fit["weights"], _PROCESS.factor(fit))


def _path(fit: Arrays, posterior: LagPosterior, window: Floats) -> Gaussians:
    mean, deviation = fit["scale"]
    low, high = (np.array([0, 1]) - mean) / deviation
    centre, variance = posterior.path((window - mean) / deviation, len(fit["leads"]), (low, high))
    return Gaussians(mean + deviation * centre, variance)
