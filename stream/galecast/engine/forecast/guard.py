"""Runs a model so that no failure of it can stop the site."""

from contextlib import suppress

import numpy as np

from galecast.engine.forecast.refit import Refit
from galecast.errors import InputError
from galecast_models.compiled import compiled
from galecast_models.interface import (
    HOUR_S,
    Arrays,
    Floats,
    Model,
    ModelSpec,
    Observation,
    Prediction,
    SourceRecord,
    Weather,
)
from galecast_models.registry import model_class
from galecast_models.state import nest, pack_scalars, part

REFIT_DELAY_S = HOUR_S  # from the start of a refit to the step at which it takes effect
PATIENCE = 12  # failed origins in a row, after which the model's state is taken to be beyond repair


def load_model(name: str) -> type[Model]:
    try:
        return model_class(name)
    except ModuleNotFoundError as error:
        raise InputError(f"the model {name} needs {error.name}: pip install 'galecast[models]'") from None


class GuardedModel:
    """A model whose failures are counted and not raised, and which starts again if they last."""

    def __init__(self, name: str, spec: ModelSpec) -> None:
        self._class = load_model(name)
        self.needs = self._class.needs
        self._spec = spec
        self._shapes = ((spec.horizon,), (spec.horizon,), (len(spec.quantiles), spec.horizon))
        self._model = self._class(spec)
        self._failed_origins = 0
        self._failed_here = False
        self.refit: Refit | None = None
        self.failures = 0
        self.last_failure = ""

    def learn(self, observation: Observation, weather: Weather, *, late: bool) -> None:
        if not late:
            self._begin_origin()
            self._finish_refit(observation.step)
        try:
            self._model.learn(observation, weather)
            if not late and self.refit is None and (inputs := self._model.begin_refit()) is not None:
                self.refit = Refit(self._model.refit, inputs, observation.step + self._spec.steps(REFIT_DELAY_S))
        except Exception as error:
            self._count(error)
            self._failed_here = True

    def prepare(self, step: int, weather: Weather) -> None:
        with suppress(Exception):  # it fails again at the step, where that is counted
            self._model.prepare(step, weather)

    def correct(self, observation: Observation, weather: Weather) -> None:
        try:
            self._model.correct(observation, weather)
        except Exception as error:
            self._count(error)
            self._failed_here = True

    def forecast(self, weather: Weather, *, count: bool) -> Prediction | None:
        """The model's prediction, or None if it has failed at this origin. Without `count`, nothing changes."""
        if self._failed_here:
            return None
        try:
            prediction = self._model.forecast(weather)
            wind = prediction.mean if prediction.wind_speed is None else prediction.wind_speed
            if (prediction.mean.shape, wind.shape, prediction.quantiles.shape) != self._shapes:
                raise ValueError("the forecast has the wrong shape")
            if not _finite(prediction.mean, prediction.quantiles):
                raise FloatingPointError("the forecast is not finite")
        except Exception as error:
            if count:
                self._count(error)
                self._failed_here = True
            return None
        return prediction

    def source_records(self, weather: Weather) -> list[SourceRecord]:
        """Empty if the model fails, which its forecasts then count."""
        try:
            return self._model.source_records(weather)
        except Exception:
            return []

    def save(self) -> Arrays:
        inputs, due = ({}, 0) if self.refit is None else (self.refit.inputs, self.refit.due)
        own = pack_scalars(failed_origins=self._failed_origins, failed_here=self._failed_here, refit_due=due)
        return own | nest(model=self._model.save(), refit=inputs)

    def restore(self, state: Arrays, saved: ModelSpec) -> list[str]:
        self._failed_origins, self._failed_here = int(state["failed_origins"]), bool(state["failed_here"])
        reset = self._model.restore(part(state, "model"), saved)
        if (due := int(state["refit_due"])) and saved.horizon == self._spec.horizon:
            self.refit = Refit(self._model.refit, part(state, "refit"), due)
        return reset

    def _begin_origin(self) -> None:
        self._failed_origins = self._failed_origins + 1 if self._failed_here else 0
        self._failed_here = False
        if self._failed_origins >= PATIENCE:
            self._model, self.refit, self._failed_origins = self._class(self._spec), None, 0

    def _finish_refit(self, step: int) -> None:
        """A refit that fails is counted, and the model goes on with the fit that it had."""
        if self.refit is None or step < self.refit.due:
            return
        outcome, self.refit = self.refit.run(), None
        try:
            if isinstance(outcome, Exception):
                raise outcome
            self._model.adopt(outcome)
        except Exception as error:
            self._count(error)

    def _count(self, error: Exception) -> None:
        self.failures += 1
        self.last_failure = f"{type(error).__name__}: {error}"


@compiled
def _finite(mean: Floats, quantiles: Floats) -> bool:
    return bool(np.isfinite(mean.sum() + quantiles.sum()))
