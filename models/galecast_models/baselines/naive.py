"""Baselines with nothing to fit but the width of their intervals, so that they forecast from the first reading."""

import numpy as np
from scipy.special import exprel

from galecast_models.baselines.lagged import LaggedModel, Leads
from galecast_models.baselines.regression.interface import Gaussians
from galecast_models.fallback import MEMORY_S
from galecast_models.interface import HOUR_S, Arrays, Floats, ModelSpec

AVERAGE_S = 3 * HOUR_S
GREY_HOURS = 6
GREY_OFFSET = 1.0  # GM(1,1) needs a positive series whose neighbours are of like size, and power is often zero
_UNRELATED_VARIANCE = 0.16  # of the difference between two powers far apart in time, at a typical farm


class _NaiveModel(LaggedModel):
    def _working_fit(self) -> Arrays:
        if self.fit:
            return self.fit
        leads = self._leads()
        forgotten = -np.expm1(-leads * self.stride * self.spec.step_s / MEMORY_S)
        return {"leads": leads, "variance_scale": _UNRELATED_VARIANCE * forgotten}


class MovingAverage(_NaiveModel):
    """The mean of the last three hours, at every lead."""

    hourly = False

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self.window = spec.steps(AVERAGE_S)

    def _paths(self, fit: Arrays, windows: Floats) -> Gaussians:
        ones = np.ones((len(windows), len(fit["leads"])))
        return Gaussians(windows.mean(axis=1, keepdims=True) * ones, ones)


class Persistence(MovingAverage):
    """The newest reading, at every lead."""

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self.window = 1


class Grey(_NaiveModel):
    """GM(1,1) on the last six hourly values."""

    window = GREY_HOURS

    def _paths(self, fit: Arrays, windows: Floats) -> Gaussians:
        centre = grey_forecast(windows + GREY_OFFSET, fit["leads"]) - GREY_OFFSET
        return Gaussians(centre, np.ones_like(centre))


def grey_forecast(series: Floats, leads: Leads) -> Floats:
    """Fit x(k) + a·z(k) = b to each row, with z the midpoints of its running sum, and extend the solution.

    Rows are positive. The result has shape (rows, leads).
    """
    sums = series.cumsum(axis=1)
    midpoints, values = (sums[:, 1:] + sums[:, :-1]) / 2, series[:, 1:]
    centred = midpoints - midpoints.mean(axis=1, keepdims=True)
    a = -(centred * values).sum(axis=1, keepdims=True) / (centred**2).sum(axis=1, keepdims=True)
    b = (values + a * midpoints).mean(axis=1, keepdims=True)
    # The usual (x(1) − b/a)(1 − eᵃ)e^(−ak), arranged to hold at a = 0.
    forecast: Floats = (b - a * series[:, :1]) * exprel(a) * np.exp(-a * (series.shape[1] - 1 + leads))
    return forecast
