"""What every published model does alike: keep a history, refit on a schedule, and fall back until it has a fit."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from galecast_models.baselines.history import History
from galecast_models.fallback import fallback_prediction
from galecast_models.interface import DAY_S, HOUR_S, Arrays, Model, ModelSpec, Observation, Prediction, Weather
from galecast_models.state import nest, part

FIRST_FIT_S = 7 * DAY_S  # of usable readings. The wait between fits starts at this and doubles, as the history does
RETRY_S = 6 * HOUR_S  # after a fit that failed, or that had too little to learn from
FALLBACK_MEMORY_S = 2 * DAY_S
WARM_FITS = 2  # one week shows one kind of weather


class RefittedModel(Model):
    """A model that keeps its history and is trained on it again at intervals, as the published systems are."""

    power_history_s: ClassVar[int] = FALLBACK_MEMORY_S
    refit_every_s: ClassVar[int] = 30 * DAY_S

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self.power = History(spec.steps(self.power_history_s))
        self.fit: Arrays = {}
        self._fits = 0
        self._due = 0

    @abstractmethod
    def _examples(self) -> Arrays | None:
        """A copy of what `_train` needs, or None if there is too little."""

    @abstractmethod
    def _train(self, examples: Arrays, previous: Arrays) -> Arrays:
        """A new fit, which may start from the previous one. That is empty the first time."""

    @abstractmethod
    def _predict(self, weather: Weather) -> Prediction | None:
        """None if the model lacks a fit or its inputs."""

    def _use(self, fit: Arrays) -> None:
        """Take up a fit, new or restored."""
        self.fit = _copied(fit)

    def _reaches_horizon(self, fit: Arrays) -> bool:
        return True

    def learn(self, observation: Observation, weather: Weather) -> None:
        self.power.record(observation.step, np.nan if observation.censored else observation.power)

    def forecast(self, weather: Weather) -> Prediction:
        return (self._predict(weather) or self._fallback())._replace(warming_up=self._fits < WARM_FITS)

    def begin_refit(self) -> Arrays | None:
        if self.power.newest < self._due:
            return None
        self._due = self.power.newest + self.spec.steps(RETRY_S)
        examples = self._examples()
        return None if examples is None else nest(examples=examples, previous=self._warm_start())

    def refit(self, inputs: Arrays) -> Arrays:
        inputs = _copied(inputs)  # restored arrays are read-only and may be unaligned
        return self._train(part(inputs, "examples"), part(inputs, "previous"))

    def adopt(self, fitted: Arrays) -> None:
        self._use(fitted)
        self._due = self.power.newest + self.spec.steps(min(FIRST_FIT_S * 2**self._fits, self.refit_every_s))
        self._fits += 1

    def save(self) -> Arrays:
        return {"schedule": np.array([self._fits, self._due]), **nest(power=self.power.save(), fit=_copied(self.fit))}

    def restore(self, state: Arrays, saved: ModelSpec) -> list[str]:
        self._fits, self._due = map(int, state["schedule"])
        self.power.restore(part(state, "power"))
        if not (fit := part(state, "fit")):
            return []
        if not self._reaches_horizon(fit):
            self._due = 0
            return ["the model's fit, which is made again from its history"]
        self._use(fit)
        return []

    def _warm_start(self) -> Arrays:
        """What the next fit takes over from this one: all that it saved under `tuning`."""
        return _copied(part(self.fit, "tuning"))

    def _fallback(self) -> Prediction:
        return fallback_prediction(self.spec, self.power.latest(self.spec.steps(FALLBACK_MEMORY_S))[:, 0])


def _copied(arrays: Arrays) -> Arrays:
    return {name: np.array(array, order="C") for name, array in arrays.items()}
