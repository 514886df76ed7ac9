"""A model that uses NWP where a site has it, and past power where it does not."""

from typing import ClassVar

from galecast_models.baselines.refitted import RefittedModel
from galecast_models.interface import Arrays, Model, ModelSpec, Observation, Prediction, Weather
from galecast_models.state import nest, part


class FirstAvailableModel(Model):
    """Runs several models side by side, and serves the first that can forecast."""

    choices: ClassVar[dict[str, type[RefittedModel]]]

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self._models = {name: choice(spec) for name, choice in self.choices.items()}

    def learn(self, observation: Observation, weather: Weather) -> None:
        for model in self._models.values():
            model.learn(observation, weather)

    def forecast(self, weather: Weather) -> Prediction:
        for model in self._models.values():
            if not (prediction := model.forecast(weather)).fallback:
                break
        return prediction

    def begin_refit(self) -> Arrays | None:
        for name, model in self._models.items():
            if (inputs := model.begin_refit()) is not None:
                return nest(**{name: inputs})
        return None

    def refit(self, inputs: Arrays) -> Arrays:
        name = _owner(inputs)
        return nest(**{name: self._models[name].refit(part(inputs, name))})

    def adopt(self, fitted: Arrays) -> None:
        name = _owner(fitted)
        self._models[name].adopt(part(fitted, name))

    def save(self) -> Arrays:
        return nest(**{name: model.save() for name, model in self._models.items()})

    def restore(self, state: Arrays, saved: ModelSpec) -> list[str]:
        return [reset for name, model in self._models.items() for reset in model.restore(part(state, name), saved)]


def _owner(arrays: Arrays) -> str:
    return next(iter(arrays)).partition("/")[0]
