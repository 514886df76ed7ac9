"""The temporally local GP: what the last day's errors of the outlook say about its next ones.

It models r = √power − the outlook's root, as the square root evens out errors that grow with the level.
"""

import numpy as np
from scipy.linalg import toeplitz

from galecast_models.compiled import compiled, vectorised
from galecast_models.interface import DAY_S, HOUR_S, Arrays, Floats, ModelSpec
from galecast_models.state import nest, pack_scalars, part, unpack_scalars
from galecast_models.tlgp.residual.kernel import POINT, SEEN, Hyperparameters, describe
from galecast_models.window import UNSEEN_VARIANCE, SlidingWindow

SMALLEST_WINDOW, LARGEST_WINDOW = 48, 144  # steps. A longer window costs its square
PRECISION = np.float32  # of the window's factor. The kernel's noise is far above that rounding
_SIMILARITY_MEMORY = 2000  # readings. Assumed
_PHI = SEEN + 1  # where φ begins in a point


def window_size(spec: ModelSpec) -> int:
    return min(max(spec.steps(DAY_S), SMALLEST_WINDOW), LARGEST_WINDOW)


class LocalGp:
    """A window of the newest residuals, which slides by a step at a time."""

    def __init__(self, spec: ModelSpec, farthest: int) -> None:
        """`farthest` is the longest lead, from the newest reading, that will be asked for."""
        self.size = size = window_size(spec)
        self._window = SlidingWindow(size, PRECISION)
        self._points = np.zeros((len(POINT), size))
        self._row = np.empty(size)
        self._lags, self._step_s = size + farthest, spec.step_s
        self.similarity = np.ones(size)
        """The usual φ·φ′ at each lag."""
        self._use(Hyperparameters())

    def slide(self, residual: float, outlook: Floats) -> None:
        """Add the next step, given its row of the outlook. A NaN residual leaves it unseen."""
        seen = residual == residual
        _next_row(self._row, self._points, self._timed, self._slow, self.similarity, outlook, seen)
        self._window.slide(self._row, residual if seen else 0.0)

    def insert(self, age: int, residual: float, outlook: Floats) -> None:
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

    def predict(self, outlook: Floats, first_lead: int) -> Floats:
        """The residual expected at each of these rows of the outlook, the first `first_lead` after the newest step."""
        return _posterior_mean(self._window.weights, self._points, self._timed, self._slow, outlook, first_lead)

    def adopt(self, hyperparameters: Hyperparameters) -> None:
        self._use(hyperparameters)
        self.refactor()

    def refactor(self) -> None:
        self._window.refactor(self.covariance(), self._window.targets)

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
def _next_row(
    row: Floats, points: Floats, timed: Floats, slow: Floats, similarity: Floats, outlook: Floats, seen: bool
) -> None:
    """Shift the points along, add one, and fill `row` with its covariance with them all."""
    last = len(row) - 1
    for axis in range(len(points)):
        for i in range(last):
            points[axis, i] = points[axis, i + 1]
        points[axis, last] = 0
    if seen:
        describe(points[:, last], outlook)
    for i in range(last + 1):
        lag, both_seen, alike = last - i, points[SEEN, i] * points[SEEN, last], 0.0
        for axis in range(_PHI, len(points)):
            alike += points[axis, i] * points[axis, last]
        row[i] = timed[lag] * both_seen + slow[lag] * alike
        similarity[lag] += both_seen * (alike - similarity[lag]) / _SIMILARITY_MEMORY
    if not seen:
        row[last] = UNSEEN_VARIANCE


@vectorised
def _posterior_mean(
    weights: Floats, points: Floats, timed: Floats, slow: Floats, outlook: Floats, first_lead: int
) -> Floats:
    """k*ᵀC⁻¹y. The slow term factorises into past × future, so the window is summed once for all leads."""
    last, count, slow_variance = len(weights) - 1, len(outlook), slow[0]
    mean, past, point = np.zeros(count), np.zeros(len(points)), np.empty(len(points))
    for i in range(last + 1):
        age, weight = last - i, weights[i] * points[SEEN, i]
        timed_ahead = timed[age + first_lead :]
        for lead in range(count):
            mean[lead] += weight * timed_ahead[lead]
        remembered = weight * slow[age] / slow_variance
        for axis in range(_PHI, len(points)):
            past[axis] += remembered * points[axis, i]
    for lead in range(count):
        describe(point, outlook[lead])
        for axis in range(_PHI, len(points)):
            mean[lead] += slow[first_lead + lead] * point[axis] * past[axis]
    return mean
