"""The local GP around a fixed power curve, with Gaussian bands."""

import numpy as np
from scipy.special import expit, ndtri

from galecast_models.interface import (
    DAY_S,
    HOUR_S,
    Arrays,
    Field,
    Floats,
    Model,
    ModelSpec,
    Observation,
    Prediction,
    Weather,
)
from galecast_models.state import nest, part
from galecast_models.window import UNSEEN_VARIANCE, SlidingWindow


class Tlgp(Model):
    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self._size = min(144, spec.steps(DAY_S))
        self._window = SlidingWindow(self._size)
        self._seen = np.zeros(self._size)
        self._origin = self._readings = 0
        self._kernel = np.exp(-np.arange(self._size + spec.horizon) * spec.step_s / (5 * HOUR_S))
        self._normal = ndtri(spec.quantiles)[:, None]

    def _level(self, weather: Weather, first: int, count: int) -> Floats:
        speed = np.fmax.reduce(weather.span(first, count)[..., Field.SPEED], initial=np.nan)
        return np.asarray(np.nan_to_num(expit((speed - 8.5) / 1.6), nan=0.3))

    def learn(self, observation: Observation, weather: Weather) -> None:
        target = np.nan if observation.censored else observation.power - self._level(weather, observation.step, 1)[0]
        self._readings += 1
        if observation.step > self._origin:
            for _ in range(min(observation.step - self._origin - 1, self._size)):
                self._slide(np.nan)
            self._slide(target)
            self._origin = observation.step
        elif (place := observation.step - self._origin - 1) >= -self._size and np.isfinite(target):
            self._seen[place], self._window.targets[place] = 1, target
            lags = np.abs(np.arange(self._size)[:, None] - np.arange(self._size))
            noise = np.where(self._seen, 0.01, UNSEEN_VARIANCE)
            self._window.refactor(
                self._kernel[lags] * np.outer(self._seen, self._seen) + np.diag(noise), self._window.targets
            )

    def _slide(self, target: float) -> None:
        self._seen = np.append(self._seen[1:], np.isfinite(target))
        row = self._kernel[: self._size][::-1] * self._seen * self._seen[-1]
        row[-1] += 0.01 if self._seen[-1] else UNSEEN_VARIANCE
        self._window.slide(row, target if self._seen[-1] else 0.0)

    def forecast(self, weather: Weather) -> Prediction:
        horizon = self.spec.horizon
        local = np.convolve(self._kernel[1:], self._window.weights * self._seen, "valid")
        mean = np.clip(self._level(weather, self._origin + 1, horizon) + local, 0, 1)
        spread = 0.18 * np.sqrt(1 - self._seen[-1] * self._kernel[1 : horizon + 1] ** 2)
        return Prediction(mean, np.clip(mean + self._normal * spread, 0, 1), self._readings < 7 * self._size)

    def save(self) -> Arrays:
        own = {"seen": self._seen.copy(), "counts": np.array([self._origin, self._readings])}
        return own | nest(window=self._window.save())

    def restore(self, state: Arrays, saved: ModelSpec) -> list[str]:
        self._seen, (self._origin, self._readings) = state["seen"].copy(), map(int, state["counts"])
        self._window.restore(part(state, "window"))
        return []
