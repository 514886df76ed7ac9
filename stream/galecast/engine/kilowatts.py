"""From a model's shares of capacity to the numbers that are published."""

import math

import numpy as np

from galecast_models.compiled import compiled
from galecast_models.interface import Floats


def resolution(capacity_kw: float) -> float:
    """Published units per kW: tenths, or finer where that leaves a small site fewer than five digits."""
    return float(10 ** max(1, 4 - math.floor(math.log10(capacity_kw))))


@compiled
def to_kilowatts(mean: Floats, quantiles: Floats, capacity_kw: float, units_per_kw: float) -> Floats:
    """The mean and then the quantiles, shape (1 + quantiles, horizon): rounded, within bounds and never crossing."""
    out = np.empty((1 + len(quantiles), len(mean)))
    for row in range(len(out)):
        shares = mean if row == 0 else quantiles[row - 1]
        for lead in range(len(mean)):
            floor = out[row - 1, lead] if row > 1 else 0.0
            rounded = np.rint(shares[lead] * capacity_kw * units_per_kw) / units_per_kw
            out[row, lead] = min(rounded, capacity_kw) if rounded > floor else floor
    return out
