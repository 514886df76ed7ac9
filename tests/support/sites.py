"""Driving a site in tests, from message bytes to forecast bytes, and a model that is simple enough to reason about."""

import json
from collections import deque

import numpy as np
from scipy.special import ndtri

from galecast.codecs.decoding import Decoder, feed_of
from galecast.engine.site import Site
from galecast.errors import Rejected
from galecast.messages.inputs import Reading, Tick
from galecast.settings.loading import Settings
from galecast.settings.site import SiteSettings
from galecast.times import format_time
from galecast_models.interface import FIELD, Model, Prediction
from tests.support.farm import CAPACITY_KW, START, STEP, power_share

_DECODER = Decoder(Settings())
FIRST_STEP = int(START.timestamp() // STEP.total_seconds())


class Echo(Model):
    """Forecasts the last power that it was given, give or take, and keeps a list of what it has learnt."""

    def __init__(self, spec):
        super().__init__(spec)
        self.learnt = deque(maxlen=5000)
        self.level = 0.5
        self._offsets = 0.1 * ndtri(spec.quantiles)[:, None] * np.ones(spec.horizon)

    def learn(self, observation, weather):
        self.learnt.append(observation)
        if not np.isnan(observation.power) and not observation.censored:
            self.level = observation.power

    def forecast(self, weather):
        return Prediction(np.full(self.spec.horizon, self.level), np.clip(self.level + self._offsets, 0, 1))

    def save(self):
        return {"level": np.array(self.level)}

    def restore(self, state, saved):
        self.level = float(state["level"])
        return []


class Weathervane(Echo):
    """Adds the NWP and a slow refit, so that its forecasts show any slip in either."""

    origin, bias = 0, 0.0

    def learn(self, observation, weather):
        super().learn(observation, weather)
        self.origin = max(self.origin, observation.step)

    def forecast(self, weather):
        speeds = weather.span(self.origin + 1, self.spec.horizon)[..., FIELD["wind_speed"]]
        mean = (self.level + np.nansum(power_share(speeds), axis=0)) / (1 + len(speeds)) + self.bias
        return Prediction(np.clip(mean, 0, 1), np.clip(mean + self._offsets, 0, 1))

    def begin_refit(self):
        return {"level": np.array(self.level)} if self.origin % 20 == 0 else None

    def refit(self, inputs):
        return {"bias": inputs["level"] / 10}

    def adopt(self, fitted):
        self.bias = float(fitted["bias"])

    def save(self):
        return {"state": np.array([self.level, self.origin, self.bias])}

    def restore(self, state, saved):
        self.level, origin, self.bias = state["state"].tolist()
        self.origin = int(origin)
        return []


def new_site(**settings):
    return Site("north", SiteSettings(**{"capacity_kw": CAPACITY_KW} | settings))


def learnt(site):
    """The observations that the site's `Echo` has been given."""
    return list(site.model._model.learnt)


def at(step):
    """The time that many steps after `START`."""
    return format_time(START + step * STEP)


def send(site, kind="scada", /, **fields):
    """Send one JSON message, and return the forecasts as a consumer would read them."""
    message = decode(kind, json.dumps({"site": site.id} | fields).encode())
    return [json.loads(forecast.to_json()) for forecast in site.apply(message)]


def read(site, step, power_kw, **fields):
    return send(site, time=at(step), power_kw=power_kw, **fields)


def tick(site, step):
    return [json.loads(forecast.to_json()) for forecast in site.apply(Tick(site=site.id, time=at(step)))]


def forecast_run(site, issued, steps, wind_speed, **fields):
    speeds = wind_speed if isinstance(wind_speed, list) else [wind_speed] * len(steps)
    return send(site, "nwp", issued_at=at(issued), time=[at(step) for step in steps], wind_speed=speeds, **fields)


def as_received(message):
    return message if isinstance(message, Tick) else decode(feed_of(message), message.to_json())


def play(site, messages):
    """The bytes that the site publishes for the bytes of these messages."""
    return [made.to_json() for message in messages for made in site.apply(as_received(message))]


def changed(messages, first, last, change):
    """The messages, with the fields that `change(reading)` returns set in the readings of steps `first` to `last`."""
    return [
        message.model_copy(update=change(message))
        if isinstance(message, Reading) and first <= (message.time - START) / STEP <= last
        else message
        for message in messages
    ]


def decode(feed, value):
    """The one message in a record, or raise why not."""
    ((outcome, *_),) = _DECODER.decode(feed, None, value)
    if isinstance(outcome, Rejected):
        raise outcome
    return outcome
