"""Sliding the window's factor, against LAPACK making it afresh. Both are timed as calls from Python."""

import time
from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_solve, toeplitz
from scipy.linalg.lapack import dpotrf

from benchmarks.markdown import table
from galecast_models.tlgp.residual.kernel import Hyperparameters
from galecast_models.window import SlidingWindow, update_factor

SIZES = (144, 288, 576, 1152)
ROUNDS, ROUND_S = 15, 0.02


def window_table() -> str:
    times = np.array([_times_s(size) for size in SIZES])
    rows = [
        [f"{size:,}", *(cell for own, peer in pairs for cell in (_micro(own), _micro(peer), f"{peer / own:.1f}"))]
        for size, pairs in zip(SIZES, times.reshape(-1, 2, 2), strict=True)
    ]
    powers = np.polyfit(np.log(SIZES), np.log(times), 1)[0].reshape(2, 2)
    rows.append(["Grows as M to the", *(cell for own, peer in powers for cell in (f"{own:.1f}", f"{peer:.1f}", ""))])
    return table(["M", "Update, µs", "`dpotrf`, µs", "Ratio", "With the solve, µs", "LAPACK, µs", "Ratio"], rows)


def _times_s(size: int) -> list[float]:
    """The median round of each. Rounds take turns, so that a busy machine slows all alike."""
    covariance = np.asfortranarray(toeplitz(np.add(*Hyperparameters().by_lag(np.arange(size) / 6))))
    window, row, targets = SlidingWindow(size), covariance[-1].copy(), np.sin(np.arange(size))
    window.refactor(covariance, targets)
    calls = (
        lambda: update_factor(window.factor, window.pivots, row),
        lambda: dpotrf(covariance, lower=1, clean=0),
        lambda: window.slide(row, 0.5),
        lambda: cho_solve((dpotrf(covariance, lower=1, clean=0)[0], True), targets, check_finite=False),
    )
    counts = [max(round(ROUND_S / min(_mean_s(call, 1) for _ in range(3))), 1) for call in calls]
    return np.median([list(map(_mean_s, calls, counts)) for _ in range(ROUNDS)], axis=0).tolist()


def _mean_s(call: Callable[[], object], count: int) -> float:
    began = time.perf_counter()
    for _ in range(count):
        call()
    return (time.perf_counter() - began) / count


def _micro(seconds: float) -> str:
    return f"{1e6 * seconds:,.{1 if seconds < 1e-4 else 0}f}"
