"""From a model's shares of capacity to the numbers that are published."""

import math

import numpy as np

from galecast_models.compiled import compiled
from galecast_models.interface import Floats


def power_places(capacity_kw: float) -> int:
    """Power is published in tenths of a kW, or finer where that leaves a small site fewer than five digits."""
    return max(1, 4 - math.floor(math.log10(capacity_kw)))


@compiled
def to_kilowatts(mean: Floats, quantiles: Floats, capacity_kw: float, units_per_kw: float) -> Floats:
    """The mean and then the quantiles, shape (1 + quantiles, horizon): rounded, within bounds and never crossing."""
    out = np.empty((1 + len(quantiles), len(mean)))
    for row in range(len(out)):
        shares = mean if row == 0 else quantiles[row - 1]
        for lead in range(len(mean)):
            rounded = np.rint(shares[lead] * capacity_kw * units_per_kw) / units_per_kw
            out[row, lead] = min(rounded, capacity_kw) if rounded > 0 else 0.0
    for row in range(2, len(out)):
        below, above = out[row - 1], out[row]
        for lead in range(len(mean)):
            above[lead] = max(above[lead], below[lead])
    return out
