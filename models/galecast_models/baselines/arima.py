"""ARIMA(p, 1, q) on hourly power, estimated by statsmodels, with the order that has the lowest AIC."""

import warnings

import numpy as np
from scipy.linalg import solve, toeplitz
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf

from galecast_models.baselines.lagged import LaggedModel, Leads
from galecast_models.baselines.regression.interface import LEAST_DEVIATION, Gaussians
from galecast_models.interface import Arrays, Floats

ORDERS = ((1, 1, 1), (2, 1, 1), (1, 1, 2))
WINDOW_HOURS = 168


class Arima(LaggedModel):
    """A forecast is linear in the window, so a fit is kept as a matrix and serving needs no Kalman filter."""

    window = WINDOW_HOURS

    def _estimate(self, series: Floats, leads: Leads, previous: Arrays) -> Arrays:
        if np.nanstd(series) < LEAST_DEVIATION:
            return best_linear_forecast(np.ones(1), np.ones(1), len(leads))  # a random walk
        with warnings.catch_warnings(action="ignore"):  # of starting values and convergence: AIC is the judge
            fits = [ARIMA(series, order=order, concentrate_scale=True).fit(cov_type="none") for order in ORDERS]
        best = min(fits, key=lambda fit: fit.aic)
        return best_linear_forecast(best.polynomial_ar, best.polynomial_ma, len(leads))

    def _paths(self, fit: Arrays, windows: Floats) -> Gaussians:
        centre = windows[:, -1:] + np.diff(windows) @ fit["gains"]
        return Gaussians(centre, np.broadcast_to(fit["variance"], centre.shape))


def best_linear_forecast(ar: Floats, ma: Floats, leads: int) -> Arrays:
    """For ARMA changes with unit shocks: the gains from a window's changes to each lead, and the lead's variance."""
    past = WINDOW_HOURS - 1
    covariance = toeplitz(arma_acovf(ar, ma, nobs=past + leads))
    gains = solve(covariance[:past, :past], covariance[:past, past:], assume_a="pos")
    remaining = covariance[past:, past:] - covariance[past:, :past] @ gains
    return {"gains": gains.cumsum(axis=1), "variance": remaining.cumsum(axis=0).cumsum(axis=1).diagonal().copy()}
