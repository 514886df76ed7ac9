"""The wavelet network of Saroha, Aggarwal and Rana (2020), decomposing only the past of each origin."""

from functools import cache

import numpy as np
import pywt
from statsmodels.tsa.stattools import acf, levinson_durbin

from galecast_models.baselines.direct import LAGS, DirectModel
from galecast_models.baselines.history import bridged
from galecast_models.baselines.lagged import Leads
from galecast_models.baselines.regression.interface import LEAST_DEVIATION
from galecast_models.baselines.regression.network import Network
from galecast_models.interface import DAY_S, Arrays, Floats

WAVELET = "db10"
LEVELS = 6
UNITS = 12
WINDOW_HOURS = 19 * 2**LEVELS  # the shortest series that a 20-tap filter can take to six levels
LONGEST_LAG = 48
_SIGNIFICANT = 1.96  # standard errors


class WaveletNet(DirectModel):
    power_history_s = 365 * DAY_S
    window = WINDOW_HOURS
    regressor = Network(UNITS)

    def _choose_inputs(self, series: Floats) -> Arrays:
        return {"lags": choose_lags(bridged(series)), "filters": last_value_filters()}

    def _inputs(self, fit: Arrays, windows: Floats) -> Floats:
        return np.column_stack([windows[:, -fit["lags"]], windows @ fit["filters"].T])


def bands(series: Floats) -> Floats:
    """A6, then D6 down to D1, along a new first axis. They sum to the series."""
    return np.array(pywt.mra(series, WAVELET, level=LEVELS, transform="dwt", mode="symmetric"))


@cache
def last_value_filters() -> Floats:
    """Shape (bands, window). The transform is linear, so a band's newest value is a dot product with the window."""
    impulses = np.array_split(np.eye(WINDOW_HOURS), 2**LEVELS)  # a few at a time: all their bands would take 80 MB
    return np.concatenate([bands(some)[..., -1].copy() for some in impulses], axis=1)


def choose_lags(series: Floats) -> Leads:
    """The six lags with the largest partial autocorrelation, taking first those whose autocorrelation is significant.

    Lag 1 is the newest value.
    """
    if series.std() < LEAST_DEVIATION:
        return np.arange(1, LAGS + 1)
    correlations = acf(series, nlags=LONGEST_LAG)
    partial = levinson_durbin(correlations, nlags=LONGEST_LAG, isacov=True)[2]
    significant = np.abs(correlations) > _SIGNIFICANT / np.sqrt(len(series))
    return np.sort(np.argsort(-(np.abs(partial) + significant)[1:], kind="stable")[:LAGS] + 1)
