"""The temporally local GP: what the last day's errors of the outlook say about its next ones.

It models r = √power − the outlook's root, as the square root evens out errors that grow with the level. With Δ the
time between two steps and φ a unit vector that describes the weather at each,

    k = fast · (1 + √3Δ/ℓ₁) e^(−√3Δ/ℓ₁)  +  e^(−Δ/ℓ₂)  +  slow · e^(−Δ/ℓ₃) φ·φ′  +  noise · [Δ = 0].

Only the mean is used, so the middle term's variance is fixed at 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from galecast_models.compiled import compiled
from galecast_models.interface import DAY_S, HOUR_S, Arrays, Floats, ModelSpec
from galecast_models.state import nest, part
from galecast_models.tlgp.weather.outlook import DIRECTION_COS, DIRECTION_SIN, ROOT
from galecast_models.window import UNSEEN_VARIANCE, SlidingWindow

SMALLEST_WINDOW, LARGEST_WINDOW = 48, 144
_LEVEL_TURN = 3.0  # radians that φ turns from calm to rated power
_DIRECTION_SHARE = 0.4  # of φ·φ′
_TRAITS = 4  # the length of φ
_LIKENESS_MEMORY = 2000  # readings


class Hyperparameters(NamedTuple):
    fast: float = 0.3
    fast_hours: float = 0.7
    middle_hours: float = 3.5
    slow: float = 0.4
    slow_hours: float = 24.0
    noise: float = 0.03

    def by_lag(self, hours: Floats) -> tuple[Floats, Floats]:
        """The terms of the kernel that depend on time alone, and the slow one, which φ·φ′ multiplies."""
        scaled = np.sqrt(3) * hours / self.fast_hours
        timed = self.fast * (1 + scaled) * np.exp(-scaled) + np.exp(-hours / self.middle_hours)
        return timed + self.noise * (hours == 0), self.slow * np.exp(-hours / self.slow_hours)


def window_size(spec: ModelSpec) -> int:
    return min(max(spec.steps(DAY_S), SMALLEST_WINDOW), LARGEST_WINDOW)


class LocalGp:
    def __init__(self, spec: ModelSpec, farthest: int) -> None:
        """`farthest` is the longest lead, from the newest reading, that will be asked for."""
        self.size = size = window_size(spec)
        self._window = SlidingWindow(size)
        self._points = np.zeros((1 + _TRAITS, size))  # for each step: 1 if it was seen, then φ; all 0 if not
        self._row = np.empty(size)
        self._hours = np.arange(size + farthest) * spec.step_s / HOUR_S
        self.likeness = np.ones(size)
        """The usual φ·φ′ at each lag."""
        self._use(Hyperparameters())

    def slide(self, residual: float, outlook: Floats) -> None:
        """Add the next step, given its row of the outlook. A NaN residual leaves it unseen."""
        seen = residual == residual
        _next_row(self._row, self._points, self._by_lag, self.likeness, outlook, seen)
        self._window.slide(self._row, residual if seen else 0.0)

    def insert(self, age: int, residual: float, outlook: Floats) -> None:
        """Fill in an unseen step, `age` steps before the newest."""
        if age < self.size:
            _describe(self._points[:, -1 - age], outlook)
            self._window.targets[-1 - age] = residual
            self.refactor()

    def revise(self, residuals: Floats) -> None:
        """Take the newest residuals afresh, when the outlook that they are measured from has changed."""
        count = min(len(residuals), self.size)
        targets = self._window.targets.copy()
        targets[-count:] = np.where(np.isnan(residuals[-count:]), targets[-count:], residuals[-count:])
        self._window.retarget(targets * self._points[0])

    def predict(self, outlook: Floats, first_lead: int) -> Floats:
        """The residual expected at each of these rows of the outlook, the first `first_lead` after the newest step."""
        return _posterior_mean(self._window.weights, self._points, self._by_lag, outlook, first_lead)

    def adopt(self, hyperparameters: Hyperparameters) -> None:
        self._use(hyperparameters)
        self.refactor()

    def refactor(self) -> None:
        self._window.refactor(self.covariance(), self._window.targets)

    def covariance(self) -> Floats:
        seen, traits = self._points[0], self._points[1:]
        timed, slow = (toeplitz(term[: self.size]) for term in self._by_lag)
        covariance: Floats = timed * np.outer(seen, seen) + slow * (traits.T @ traits)
        covariance += np.diag((1 - seen) * UNSEEN_VARIANCE)
        return covariance

    def save(self) -> Arrays:
        own = {"points": self._points.copy(), "likeness": self.likeness.copy()}
        return own | {"hyperparameters": np.array(self.hyperparameters)} | nest(window=self._window.save())

    def restore(self, state: Arrays) -> None:
        self._points[:], self.likeness[:] = state["points"], state["likeness"]
        self._use(Hyperparameters(*state["hyperparameters"].tolist()))
        self._window.restore(part(state, "window"))

    def _use(self, hyperparameters: Hyperparameters) -> None:
        self.hyperparameters = hyperparameters
        self._by_lag = np.array(hyperparameters.by_lag(self._hours))


@compiled
def _describe(point: Floats, outlook: Floats) -> None:
    angle, level, direction = _LEVEL_TURN * outlook[ROOT], np.sqrt(1 - _DIRECTION_SHARE), np.sqrt(_DIRECTION_SHARE)
    point[0] = 1
    point[1], point[2] = level * np.cos(angle), level * np.sin(angle)
    point[3], point[4] = direction * outlook[DIRECTION_SIN], direction * outlook[DIRECTION_COS]


@compiled
def _next_row(row: Floats, points: Floats, by_lag: Floats, likeness: Floats, outlook: Floats, seen: bool) -> None:
    """Shift the points along, add one, and fill `row` with its covariance with them all."""
    last = len(row) - 1
    for trait in range(len(points)):
        for i in range(last):
            points[trait, i] = points[trait, i + 1]
        points[trait, last] = 0
    if seen:
        _describe(points[:, last], outlook)
    for i in range(last + 1):
        both_seen, alike = points[0, i] * points[0, last], 0.0
        for trait in range(1, len(points)):
            alike += points[trait, i] * points[trait, last]
        row[i] = by_lag[0, last - i] * both_seen + by_lag[1, last - i] * alike
        likeness[last - i] += both_seen * (alike - likeness[last - i]) / _LIKENESS_MEMORY
    if not seen:
        row[last] = UNSEEN_VARIANCE


@compiled
def _posterior_mean(weights: Floats, points: Floats, by_lag: Floats, outlook: Floats, first_lead: int) -> Floats:
    """k*ᵀC⁻¹y. The slow term factorises into past × future, so the window is summed once for all leads."""
    last, count = len(weights) - 1, len(outlook)
    mean, past, point = np.zeros(count), np.zeros(len(points)), np.empty(len(points))
    for i in range(last + 1):
        weight, timed = weights[i] * points[0, i], by_lag[0, last - i + first_lead :]
        for lead in range(count):
            mean[lead] += weight * timed[lead]
        for trait in range(1, len(points)):
            past[trait] += weight * points[trait, i] * by_lag[1, last - i] / by_lag[1, 0]
    for lead in range(count):
        _describe(point, outlook[lead])
        for trait in range(1, len(points)):
            mean[lead] += by_lag[1, first_lead + lead] * point[trait] * past[trait]
    return mean
