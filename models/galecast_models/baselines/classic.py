"""The temporally local GP (TLGP) of Yan, Li, Bai, Yang and Foley (2016), trained by TLBO."""

from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from galecast_models.baselines.iterated import LagPosterior
from galecast_models.baselines.lagged import LaggedModel, Leads, stacked
from galecast_models.baselines.regression.gaussian import Hyperparameters
from galecast_models.baselines.regression.interface import Gaussians
from galecast_models.baselines.standard_gp import LAGS
from galecast_models.compiled import compiled
from galecast_models.interface import DAY_S, Arrays, Floats, ModelSpec, Observation, Weather
from galecast_models.kernels import squared_exponential
from galecast_models.optimisers import Optimiser, tlbo
from galecast_models.state import nest, part
from galecast_models.window import SlidingWindow, slide, unseen_factor

PAIRS = 16  # M, the size of the window
TRAINING_PAIRS = 2000  # the latest: two weeks of 10-minute steps
WIDTH_RANGE = (0.02, 50.0)  # in shares of capacity
NOISE_RANGE = (1e-6, 1.0)  # v/s, all that squared errors can fix of the two
LOG_BOUNDS = np.log([WIDTH_RANGE] * LAGS + [NOISE_RANGE]).T


class ClassicTlgp(LaggedModel):
    """A zero-mean GP that sees only the latest pairs of lags and power, under one set of hyperparameters."""

    hourly = False
    window = PAIRS + LAGS
    optimiser: ClassVar[Optimiser] = staticmethod(tlbo)
    population: ClassVar[int] = 12
    rounds: ClassVar[int] = 15

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self._sliding = SlidingWindow(PAIRS)
        self._values = np.zeros(self.window)
        """What `_sliding` holds the pairs of."""

    def learn(self, observation: Observation, weather: Weather) -> None:
        super().learn(observation, weather)
        self._follow(afresh=observation.step % self.spec.steps(DAY_S) == 0)  # daily, so that rounding cannot build up

    def adopt(self, fitted: Arrays) -> None:
        super().adopt(fitted)
        self._follow(afresh=True)

    def save(self) -> Arrays:
        return {**super().save(), **nest(window=self._sliding.save()), "values": self._values.copy()}

    def restore(self, state: Arrays, saved: ModelSpec) -> list[str]:
        self._sliding.restore(part(state, "window"))
        self._values[:] = state["values"]
        return super().restore(state, saved)

    def _follow(self, *, afresh: bool) -> None:
        """Bring the window up to the newest reading: by one slide, unless a gap or a late reading changed more."""
        if not self.fit or (age := self._age()) is None:
            return
        values, hyper = self._window(age), _hyperparameters(self.fit)
        if afresh or not np.array_equal(values[:-1], self._values[1:]):
            _refactor(self._sliding, values, hyper)
        else:
            inputs = _inputs(values)
            row = squared_exponential(inputs[-1:], inputs, hyper.widths)[0]
            row[-1] += hyper.noise
            self._sliding.slide(row, values[-1])
        self._values = values

    def _estimate(self, series: Floats, leads: Leads, previous: Arrays) -> Arrays:
        inputs, targets, _ = self._pairs(series, LAGS).take(slice(-TRAINING_PAIRS, None))
        best = self.optimiser(
            lambda logs: squared_errors(inputs / np.exp(logs[:-1]), targets, np.exp(logs[-1]), PAIRS),
            *LOG_BOUNDS,
            population=self.population,
            rounds=self.rounds,
            seed=0,
            start=previous.get("logs"),
        )
        return nest(tuning={"logs": best.position})

    def _paths(self, fit: Arrays, windows: Floats) -> Gaussians:
        sliding, hyper = SlidingWindow(PAIRS), _hyperparameters(fit)
        return stacked(_path(_refactor(sliding, values, hyper), values, fit) for values in windows)

    def _path_now(self, fit: Arrays, window: Floats) -> Gaussians:
        return _path(self._sliding, window, fit)


@compiled
def squared_errors(scaled: Floats, targets: Floats, noise: float, size: int) -> float:
    """The sum over one-step forecasts, each from the `size` pairs before it. Inputs are divided by their widths."""
    (factor, pivots), held, weights = unseen_factor(size), np.zeros(size), np.zeros(size)
    row, total = np.zeros(size + 1), 0.0
    row[size] = 1 + noise
    for now in range(len(targets)):
        mean = 0.0
        for place in range(max(0, size - now), size):
            distance = 0.0
            for lag in range(scaled.shape[1]):
                distance += (scaled[now, lag] - scaled[now - size + place, lag]) ** 2
            row[place] = np.exp(-0.5 * distance)
            mean += row[place] * weights[place]
        if now >= size:
            total += (mean - targets[now]) ** 2
        slide(factor, pivots, held, weights, row[1:], targets[now])
    return total


def _hyperparameters(fit: Arrays) -> Hyperparameters:
    values = np.exp(fit["tuning/logs"])
    return Hyperparameters(values[:-1], signal=1.0, noise=values[-1], shape=np.nan, bias=0.0)


def _inputs(values: Floats) -> Floats:
    return sliding_window_view(values[:-1], LAGS)


def _refactor(sliding: SlidingWindow, values: Floats, hyper: Hyperparameters) -> SlidingWindow:
    inputs = _inputs(values)
    sliding.refactor(squared_exponential(inputs, inputs, hyper.widths) + hyper.noise * np.eye(PAIRS), values[LAGS:])
    return sliding


def _path(sliding: SlidingWindow, values: Floats, fit: Arrays) -> Gaussians:
    posterior = LagPosterior(_hyperparameters(fit), _inputs(values), sliding.weights, sliding.lower_cholesky())
    return posterior.path(values[-LAGS:], len(fit["leads"]))
