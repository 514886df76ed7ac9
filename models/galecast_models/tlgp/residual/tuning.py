"""Refitting the local GP's kernel by TLBO, on its multi-step error over the last weeks."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from galecast_models.compiled import vectorised
from galecast_models.interface import DAY_S, HOUR_S, Arrays, Floats, ModelSpec
from galecast_models.optimisers import tlbo
from galecast_models.state import nest, pack_scalars, part, unpack_scalars
from galecast_models.tlgp.residual.kernel import Hyperparameters
from galecast_models.tlgp.residual.local_gp import LocalGp

# All tuned.
LOG_S = 56 * DAY_S
REFIT_EVERY_S = 14 * DAY_S
HELD_OUT = 0.25  # the newest share of the log, which the search never sees
LEADS_S = (0, HOUR_S, 2 * HOUR_S, 4 * HOUR_S)  # 0 becomes one step. Further out, the weather decides
POPULATION, ROUNDS = 8, 6  # 104 evaluations
# The blend has learnt the present kernel's ways, so a change costs something. A refit must gain this much on the
# held-out data, and may move each number by at most this factor: least of all those that reach far ahead.
LEAST_GAIN = 0.005  # of the error
STRIDE = np.array(Hyperparameters(fast=2, fast_hours=2, middle_hours=1.2, slow=1.1, slow_hours=1.1, noise=3))
LOWEST = Hyperparameters(fast=0.02, fast_hours=0.2, middle_hours=1, slow=0.02, slow_hours=8, noise=0.0005)
HIGHEST = Hyperparameters(fast=20, fast_hours=8, middle_hours=24, slow=10, slow_hours=120, noise=0.5)
_FEWEST_CASES = 24  # hourly origins
_WHOLE_SHARE = 0.25  # of a case's window: its newest part, which may have no gap


class ResidualLog:
    """The local GP's past targets. Gaps are cut short, so that an outage does not empty it."""

    def __init__(self, spec: ModelSpec) -> None:
        self._ring = np.full(spec.steps(LOG_S), np.nan, np.float16)  # they only rank kernels
        self._logged = self._logged_at_refit = 0
        self._period = spec.steps(REFIT_EVERY_S)

    def add(self, residual: float) -> None:
        self._ring[self._logged % len(self._ring)] = residual
        self._logged += 1

    @property
    def is_refit_due(self) -> bool:
        return self._logged - self._logged_at_refit >= self._period

    def begin_refit(self, gp: LocalGp) -> Arrays:
        self._logged_at_refit = self._logged
        return {
            "residuals": np.roll(self._ring, -self._logged)[-self._logged :],
            "similarity": gp.similarity.copy(),
            "seed": np.array(self._logged),
            **nest(kernel=pack_scalars(**gp.hyperparameters._asdict())),
        }

    def save(self) -> Arrays:
        return {"ring": self._ring.copy(), **pack_scalars(logged=self._logged, logged_at_refit=self._logged_at_refit)}

    def restore(self, state: Arrays) -> None:
        self._ring[:] = state["ring"]
        self._logged, self._logged_at_refit = int(state["logged"]), int(state["logged_at_refit"])


def refit(inputs: Arrays, spec: ModelSpec) -> Hyperparameters:
    """The best kernel found on the older data, if it beats the present one at every lead on the newer."""
    present = np.array(Hyperparameters(**unpack_scalars(part(inputs, "kernel"))))
    residuals = inputs["residuals"].astype(float)
    split = round(len(residuals) * (1 - HELD_OUT))
    fitted_on, held_out = (MultiStepError(r, inputs["similarity"], spec) for r in np.split(residuals, [split]))
    if min(fitted_on.cases, held_out.cases) < _FEWEST_CASES:
        return Hyperparameters(*present.tolist())
    baseline = fitted_on(present)  # each lead counts by its gain, or the long ones would drown the short
    search = tlbo(
        lambda logs: float(np.mean(fitted_on(np.exp(logs)) / baseline)),
        np.log(np.maximum(LOWEST, present / STRIDE)),
        np.log(np.minimum(HIGHEST, present * STRIDE)),
        population=POPULATION,
        rounds=ROUNDS,
        seed=int(inputs["seed"]),
        start=np.log(present),
    )
    found = np.exp(search.position)
    ratios = held_out(found) / held_out(present)
    is_better = ratios.mean() < 1 - LEAST_GAIN and ratios.max() < 1
    return Hyperparameters(*(found if is_better else present).tolist())


class MultiStepError:
    """The mean absolute error of a kernel at each lead, over hourly origins of a series.

    With φ·φ′ at its usual value for each lag, every origin has the same covariance, so one solve serves them all.
    """

    def __init__(self, residuals: Floats, similarity: Floats, spec: ModelSpec) -> None:
        self._size = size = len(similarity)
        self._leads = np.unique([spec.steps(lead_s) for lead_s in LEADS_S])
        length = size + self._leads[-1]
        self._hours = np.arange(length) * spec.step_s / HOUR_S
        self._similarity = np.pad(similarity, (0, length - size), mode="edge")
        padded = np.concatenate((np.full(length, np.nan), residuals))
        spans = sliding_window_view(padded, length)[:: spec.steps(HOUR_S)]
        past, future = spans[:, size - 1 :: -1], spans[:, size - 1 + self._leads]
        usable = np.isfinite(past[:, : int(size * _WHOLE_SHARE)]).all(axis=1) & np.isfinite(future).all(axis=1)
        self._past, self._future = np.nan_to_num(past[usable]).T.copy(), future[usable].T.copy()
        self.cases = int(usable.sum())

    def __call__(self, hyperparameters: Floats) -> Floats:
        timed, slow = Hyperparameters(*hyperparameters).by_lag(self._hours)
        kernel = timed + slow * self._similarity
        errors: Floats = np.abs(_gains(kernel, self._size, self._leads) @ self._past - self._future).mean(axis=1) + 1e-9
        return errors


@vectorised
def _gains(kernel: Floats, size: int, leads: NDArray[np.int64]) -> Floats:
    """For each lead, the weights of the window's residuals, newest first.

    Levinson and Durbin's recursion gives the best predictor of one step from ever more of the past, and with it solves
    the Toeplitz system for every lead in O(size²).
    """
    gains, backward, variance = np.zeros((len(leads), size)), np.zeros(size), kernel[0]
    forward, falling = np.zeros(size), kernel[:size][::-1].copy()
    for order in range(size):
        lags, reverse = falling[size - 1 - order :], backward[size - order :]  # lags from `order` down to 1
        for place, lead in enumerate(leads):
            row, unexplained = gains[place], kernel[order + lead]
            for i in range(order):
                unexplained -= row[i] * lags[i]
            row[order] = newest = unexplained / variance
            for i in range(order):
                row[i] -= newest * reverse[i]
        unexplained = kernel[order + 1]
        for i in range(order):
            unexplained -= forward[i] * lags[i]
        reflection = unexplained / variance
        for i in range(order):
            forward[i], reverse[i] = forward[i] - reflection * reverse[i], reverse[i] - reflection * forward[i]
        forward[order] = backward[size - 1 - order] = reflection
        variance *= 1 - reflection**2
    return gains
