"""The forecast of last resort. It has no state, so there is nothing in it to break."""

import numpy as np
from scipy.special import betaincinv

from galecast_models.interface import HOUR_S, Floats, ModelSpec, Prediction

# All assumed.
CAPACITY_FACTOR = 0.3  # a typical onshore farm's mean power
CLIMATE_VARIANCE_SHARE = 0.4  # its variance, as a share of the most that this mean allows
MEMORY_S = 14 * HOUR_S  # how long the present level says something about the future
_EDGE = 0.005  # a beta distribution cannot have its mean on a bound


def fallback_prediction(spec: ModelSpec, recent_power: Floats) -> Prediction:
    """Let the last known power decay toward a generic climate, within a widening beta distribution.

    `recent_power` has one value a step and ends at the origin. It may be empty or all NaN.
    """
    known = np.flatnonzero(np.isfinite(recent_power))
    if known.size:
        last = min(max(float(recent_power[known[-1]]), _EDGE), 1 - _EDGE)
        age = np.arange(spec.horizon) + len(recent_power) - known[-1]
        memory = np.exp(-age * spec.step_s / MEMORY_S)
    else:
        last, memory = CAPACITY_FACTOR, np.zeros(spec.horizon)
    mean = memory * last + (1 - memory) * CAPACITY_FACTOR
    concentration = 1 / (CLIMATE_VARIANCE_SHARE * (1 - memory**2)) - 1
    quantiles = betaincinv(mean * concentration, (1 - mean) * concentration, np.array(spec.quantiles)[:, None])
    return Prediction(mean, quantiles, fallback=True)
