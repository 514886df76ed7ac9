"""The wavelet net an hour ahead, with its bands taken from the past alone and from the whole series.

The second way reads the future. It is here only to show what that does to a score.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.papers.replay import WARM_UP_DAYS, Farm
from galecast_models import scores
from galecast_models.baselines import wavelet
from galecast_models.baselines.history import bridged
from galecast_models.baselines.regression.interface import Data, scaling, standardised
from galecast_models.interface import HOUR_S, Arrays, Floats

MONTH_HOURS = 30 * 24


def wavelet_errors(farm: Farm) -> Arrays:
    """MAE in % of capacity, by what the net reads beside its six lags."""
    stride = farm.spec.steps(HOUR_S)
    power = farm.series()["power"][-farm.first % stride :: stride]
    padded = np.pad(bridged(power), (wavelet.WINDOW_HOURS - 1, 0), mode="edge")
    windows = sliding_window_view(padded, wavelet.WINDOW_HOURS)
    bands = {
        "plain": np.empty((len(power), 0)),
        "causal": windows @ wavelet.last_value_filters().T,
        "whole": wavelet.bands(bridged(power)).T,
    }
    return {name: np.array(_error(power, windows, extra)) for name, extra in bands.items()}


def _error(power: Floats, windows: Floats, bands: Floats) -> float:
    """Each month is forecast by a net trained on the months before it."""
    origins, network = np.flatnonzero(~np.isnan(power[:-1] + power[1:])), wavelet.WaveletNet.regressor
    outcomes, forecasts = [], []
    for start in range(24 * WARM_UP_DAYS, origins[-1], MONTH_HOURS):
        past, month = origins[origins < start], origins[(origins >= start) & (origins < start + MONTH_HOURS)]
        inputs = np.column_stack([windows[:, -wavelet.choose_lags(bridged(power[:start]))], bands])
        inputs = standardised(inputs, scaling(inputs[past]))
        fit = network.fit(Data.exact(inputs[past], power[past + 1]).thinned(network.most_cases), {})
        forecasts.append(np.clip(network.predictor(fit)(inputs[month]).centre, 0, 1))
        outcomes.append(power[month + 1])
    return 100 * scores.mae(np.concatenate(outcomes), np.concatenate(forecasts))
