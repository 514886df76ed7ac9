"""The temporally local GP: what the last day's errors of the outlook say about its next ones.

It models r = √power − the outlook's root, as the square root evens out errors that grow with the level.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from galecast_models.compiled import compiled, vectorised
from galecast_models.interface import DAY_S, HOUR_S, Arrays, Floats, ModelSpec
from galecast_models.state import nest, pack_scalars, part, unpack_scalars
from galecast_models.tlgp.residual.kernel import POINT, SEEN, Hyperparameters, describe
from galecast_models.tlgp.weather.outlook import Outlook, Rows
from galecast_models.window import UNSEEN_VARIANCE, SlidingWindow, weights_with

SMALLEST_WINDOW, LARGEST_WINDOW = 48, 144  # steps. A longer window costs its square
PRECISION = np.float32  # of the window's factor. The kernel's noise is far above that rounding
_SIMILARITY_MEMORY = 2000  # readings. Assumed
_PHI = SEEN + 1  # where φ begins in a point


def window_size(spec: ModelSpec) -> int:
    return min(max(spec.steps(DAY_S), SMALLEST_WINDOW), LARGEST_WINDOW)


class Foresight(NamedTuple):
    """The residuals expected after a step that has yet to be read. They are linear in that step's own."""

    outlook: Outlook
    step: int
    means: Floats
    """Shape (2, leads): if its residual is 0, and for each unit of that."""

    def given(self, residual: float) -> Floats:
        return _line(self.means, residual)


class LocalGp:
    """A window of the newest residuals, which slides by a step at a time."""

    def __init__(self, spec: ModelSpec, farthest: int) -> None:
        """`farthest` is the longest lead, from the newest reading, that will be asked for."""
        self.size = size = window_size(spec)
        self._window = SlidingWindow(size, PRECISION)
        self._points = np.zeros((len(POINT), size))
        self._foreseen: Foresight | None = None
        self._lags, self._step_s = size + farthest, spec.step_s
        self.similarity = np.ones(size)
        """The usual φ·φ′ at each lag."""
        self._use(Hyperparameters())

    def slide(self, residual: float, outlook: Rows) -> None:
        """Add the next step, given its row of the outlook. A NaN residual leaves it unseen."""
        seen = residual == residual
        row = _shift_in(self._points, self._timed, self._slow, self.similarity, outlook, seen)
        self._window.slide(row, residual if seen else 0.0)
        self._foreseen = None

    def insert(self, age: int, residual: float, outlook: Rows) -> None:
        """Fill in an unseen step, `age` steps before the newest."""
        if age < self.size:
            describe(self._points[:, -1 - age], outlook)
            self._window.targets[-1 - age] = residual
            self.refactor()

    def revise(self, residuals: Floats) -> None:
        """Take the newest residuals afresh, when the outlook that they are measured from has changed."""
        count = min(len(residuals), self.size)
        targets = self._window.targets.copy()
        targets[-count:] = np.where(np.isnan(residuals[-count:]), targets[-count:], residuals[-count:])
        self._window.retarget(targets * self._points[SEEN])
        self._foreseen = None

    def predict(self, outlook: Rows, first_lead: int) -> Floats:
        """The residual expected at each of these rows of the outlook, the first `first_lead` after the newest step."""
        weights = self._window.weights[None]
        mean: Floats = _posterior_mean(weights, self._points, self._timed, self._slow, outlook, first_lead)[0]
        return mean

    def foresee(self, outlook: Outlook, step: int, count: int) -> Foresight:
        """For `count` steps after `step`, which is the next to be slid in. It is kept until the window changes."""
        if self._foreseen is None or self._foreseen.outlook is not outlook or self._foreseen.step != step:
            window = self._window.factor, self._window.pivots, self._window.weights
            means = _means_after_next(*window, self._points, self._timed, self._slow, outlook.span(step, 1 + count))
            self._foreseen = Foresight(outlook, step, means)
        return self._foreseen

    def adopt(self, hyperparameters: Hyperparameters) -> None:
        self._use(hyperparameters)
        self.refactor()

    def refactor(self) -> None:
        self._window.refactor(self.covariance(), self._window.targets)
        self._foreseen = None

    def covariance(self) -> Floats:
        seen, phi = self._points[SEEN], self._points[_PHI:]
        timed, slow = (toeplitz(term[: self.size]) for term in (self._timed, self._slow))
        covariance: Floats = timed * np.outer(seen, seen) + slow * (phi.T @ phi)
        covariance += np.diag((1 - seen) * UNSEEN_VARIANCE)
        return covariance

    def save(self) -> Arrays:
        own = {"points": self._points.copy(), "similarity": self.similarity.copy()}
        return own | nest(kernel=pack_scalars(**self.hyperparameters._asdict()), window=self._window.save())

    def restore(self, state: Arrays) -> None:
        self._points[:], self.similarity[:] = state["points"], state["similarity"]
        self._use(Hyperparameters(**unpack_scalars(part(state, "kernel"))))
        self._window.restore(part(state, "window"))

    def _use(self, hyperparameters: Hyperparameters) -> None:
        self.hyperparameters = hyperparameters
        self._timed, self._slow = hyperparameters.by_lag(np.arange(self._lags) * self._step_s / HOUR_S)


@compiled
def _shift_in(points: Floats, timed: Floats, slow: Floats, similarity: Floats, outlook: Rows, seen: bool) -> Floats:
    """Shift the points along and add one. Its row of the covariance is returned."""
    last = points.shape[1] - 1
    for axis in range(len(points)):
        for i in range(last):
            points[axis, i] = points[axis, i + 1]
        points[axis, last] = 0
    if seen:
        describe(points[:, last], outlook)
    row, alike = _last_row(points, timed, slow)
    if seen:
        for i in range(last + 1):
            similarity[last - i] += points[SEEN, i] * (alike[i] - similarity[last - i]) / _SIMILARITY_MEMORY
    else:
        row[last] = UNSEEN_VARIANCE
    return row


@compiled
def _means_after_next(
    factor: Floats, pivots: Floats, weights: Floats, points: Floats, timed: Floats, slow: Floats, outlook: Rows
) -> Floats:
    """The first row of `outlook` is that of a point that would follow the window's."""
    axes, size = points.shape
    grown = np.empty((axes, size + 1))
    for axis in range(axes):
        for i in range(size):
            grown[axis, i] = points[axis, i]
    describe(grown[:, size], outlook[0])
    row, _ = _last_row(grown, timed, slow)
    return _posterior_mean(weights_with(factor, pivots, weights, row), grown, timed, slow, outlook[1:], 1)


@compiled
def _line(terms: Floats, x: float) -> Floats:
    values = np.empty(terms.shape[1])
    for i in range(len(values)):
        values[i] = terms[0, i] + x * terms[1, i]
    return values


@compiled
def _last_row(points: Floats, timed: Floats, slow: Floats) -> tuple[Floats, Floats]:
    """The last point's covariance with each, and φ·φ′ in that."""
    last = points.shape[1] - 1
    row, alike = np.empty(last + 1), np.zeros(last + 1)
    for axis in range(_PHI, len(points)):
        newest = points[axis, last]
        for i in range(last + 1):
            alike[i] += points[axis, i] * newest
    for i in range(last + 1):
        row[i] = timed[last - i] * points[SEEN, i] * points[SEEN, last] + slow[last - i] * alike[i]
    return row, alike


@vectorised
def _posterior_mean(
    weights: Floats, points: Floats, timed: Floats, slow: Floats, outlook: Rows, first_lead: int
) -> Floats:
    """k*ᵀC⁻¹y, for each row of weights. The slow term factorises into past × future, so the window is summed once."""
    last, count, slow_variance = points.shape[1] - 1, len(outlook), slow[0]
    means, past, point = np.zeros((len(weights), count)), np.zeros((len(weights), len(points))), np.empty(len(points))
    by_age = np.empty(last + 1)
    for case in range(len(weights)):
        for age in range(last + 1):
            by_age[age] = weights[case, last - age] * points[SEEN, last - age]
            remembered = by_age[age] * slow[age] / slow_variance
            for axis in range(_PHI, len(points)):
                past[case, axis] += remembered * points[axis, last - age]
        for lead in range(count):
            total, lag = 0.0, np.uint64(first_lead + lead)
            for age in range(np.uint64(last + 1)):
                total += by_age[age] * timed[lag + age]
            means[case, lead] = total
    for lead in range(count):
        describe(point, outlook[lead])
        for case in range(len(weights)):
            for axis in range(_PHI, len(points)):
                means[case, lead] += slow[first_lead + lead] * point[axis] * past[case, axis]
    return means
