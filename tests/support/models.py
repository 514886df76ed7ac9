"""Drives a bare model over the synthetic farm as the engine does, and checks what it predicts."""

import hashlib
from dataclasses import replace
from datetime import timedelta
from functools import cache
from unittest.mock import patch

import numpy as np

from galecast.engine.nwp.runs import Runs
from galecast.engine.state.snapshot import pack, unpack
from galecast.messages.inputs import WeatherRun
from galecast_models.baselines.regression import sparse
from galecast_models.interface import DAY_S, HOUR_S, ModelSpec, Observation
from galecast_models.registry import model_class
from tests.support.farm import CAPACITY_KW, synthetic_farm

SPEC = ModelSpec(600, 36, (0.05, 0.25, 0.5, 0.75, 0.95))
DAY = SPEC.steps(DAY_S)
TRAINING_DAYS = 8


@cache
def farm_steps(spec=SPEC, days=TRAINING_DAYS + 8):
    """An observation and the weather known then, for each step."""
    runs, steps = Runs(spec, CAPACITY_KW), []
    for message in synthetic_farm(days=days, step=timedelta(seconds=spec.step_s)):
        if isinstance(message, WeatherRun):
            runs.add(message)
            continue
        step = round(message.time.timestamp() / spec.step_s)
        runs.advance(step)
        power = min(max(message.power_kw / CAPACITY_KW, 0.0), 1.0)
        steps.append((Observation(step, power, message.wind_speed, message.wind_direction), runs.weather))
    return steps


def later_steps(spec=SPEC):
    """Those that `trained` has not seen."""
    return farm_steps(spec)[TRAINING_DAYS * spec.steps(DAY_S) :]


def shifted(steps, by):
    moved = {id(weather): replace(weather, start=weather.start + by) for _, weather in steps}
    return [(seen._replace(step=seen.step + by), moved[id(weather)]) for seen, weather in steps]


def changed(steps, **fields):
    return [(seen._replace(**fields), weather) for seen, weather in steps]


def stored(arrays):
    """After a trip through the bytes of a snapshot."""
    return unpack(pack({}, arrays))[1]


def digest(arrays):
    return hashlib.sha256(pack({}, arrays)).hexdigest()


def refit(model, inputs):
    with patch.object(sparse, "SWARM_ROUNDS", 2):  # the full search takes seconds, and has a test of its own
        return model.refit(inputs)


class Driver:
    _fits = {}  # noqa: RUF012 (shared on purpose: a refit is a pure function, so each is made once)

    def __init__(self, name, spec=SPEC, *, refits=True):
        self.name, self.spec, self.refits = name, spec, refits
        self.model = model_class(name)(spec)
        self.origin, self.weather = 0, None
        self.pending, self.due, self.adopted = None, 0, 0
        self.resets = []

    def learn(self, observation, weather):
        late = observation.step <= self.origin
        if not late and self.pending is not None and observation.step >= self.due:
            self.model.adopt(self.fitted())
            self.pending, self.adopted = None, self.adopted + 1
        self.model.learn(observation, weather)
        self.origin, self.weather = max(self.origin, observation.step), weather
        if self.refits and not late and self.pending is None:
            self.pending, self.due = self.model.begin_refit(), observation.step + self.spec.steps(HOUR_S)
        return self

    def run(self, steps):
        for step in steps:
            self.learn(*step)
        return self

    def fitted(self):
        key = (self.name, self.spec, digest(self.pending))
        if key not in self._fits:
            self._fits[key] = refit(self.model, self.pending)
        return stored(self._fits[key])

    def forecast(self):
        """Every prediction that a test asks for is held to the contract."""
        prediction = self.model.forecast(self.weather)
        assert prediction.mean.shape == (self.spec.horizon,)
        assert prediction.quantiles.shape == (len(self.spec.quantiles), self.spec.horizon)
        for values in (prediction.mean, prediction.quantiles):
            assert ((values >= 0) & (values <= 1)).all(), "out of bounds, or NaN"
        assert (np.diff(prediction.quantiles, axis=0) >= 0).all(), "quantiles cross"
        if prediction.wind_speed is not None:
            assert prediction.wind_speed.shape == (self.spec.horizon,)
            assert not ((prediction.wind_speed < 0) | np.isinf(prediction.wind_speed)).any()
        return prediction

    def forecasts(self, steps):
        return [self.learn(*step).forecast() for step in steps]

    def restarted(self, spec=None):
        """What a new process makes of this one's saved state."""
        twin = Driver(self.name, spec or self.spec, refits=self.refits)
        twin.resets = twin.model.restore(stored(self.model.save()), self.spec)
        twin.origin, twin.weather, twin.adopted = self.origin, self.weather and replace(self.weather), self.adopted
        if self.pending is not None and twin.spec.horizon == self.spec.horizon:
            twin.pending, twin.due = stored(self.pending), self.due
        return twin


def fresh_trained(name):
    return Driver(name).run(farm_steps()[: TRAINING_DAYS * DAY])


_original = cache(fresh_trained)


def trained(name):
    return _original(name).restarted()


def assert_same(one, other):
    """To the last bit."""
    np.testing.assert_equal(tuple(one), tuple(other))
