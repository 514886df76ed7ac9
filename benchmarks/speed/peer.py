"""scikit-learn's GP, fitted afresh to the window at each step, with a fixed kernel.

As a program, it does that for every step of a `scada.csv`.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern
from threadpoolctl import threadpool_limits

WINDOW = HORIZON = 144
_KERNEL = 0.3 * Matern(4, "fixed", nu=1.5) + Matern(21, "fixed", nu=0.5)
_PAST, _FUTURE = np.split(np.arange(WINDOW + HORIZON, dtype=float)[:, None], [WINDOW])


def forecast_each(power: NDArray[np.float64], origins: range) -> None:
    padded = np.pad(np.nan_to_num(power), (WINDOW - 1, 0))
    for origin in origins:
        fitted = GaussianProcessRegressor(_KERNEL, alpha=0.03, optimizer=None).fit(_PAST, padded[origin:][:WINDOW])
        fitted.predict(_FUTURE, return_std=True)


if __name__ == "__main__":
    with Path(sys.argv[1]).open() as file, threadpool_limits(1):
        power_kw = np.array([float(row["power_kw"] or "nan") for row in csv.DictReader(file)])
        forecast_each(power_kw, range(len(power_kw)))
