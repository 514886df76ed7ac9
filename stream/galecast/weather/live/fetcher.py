"""Going round the models, so that one that fails holds up no other."""

import asyncio
import logging
import math
import random
from contextlib import suppress
from dataclasses import dataclass
from time import time

from galecast.errors import InputError
from galecast.files.account import listed
from galecast.kafka.connection import Unreachable
from galecast.metrics import WeatherMetrics
from galecast.settings.loading import Settings
from galecast.settings.weather import WeatherSettings
from galecast.tls import tls_context
from galecast.weather.live.batches import daily_calls
from galecast.weather.live.model_feed import Incomplete, ModelFeed
from galecast.weather.live.outlets import Outlet
from galecast.weather.open_meteo.allowance import FREE_CALLS
from galecast.weather.open_meteo.client import Client, Watcher, allowance_for, open_client, read_key
from galecast.weather.open_meteo.failures import BadAnswer, LimitReached, Refused, WeatherError
from galecast.weather.open_meteo.models import chosen_models
from galecast.weather.open_meteo.terms import CREDIT, notice
from galecast_models.interface import DAY_S

log = logging.getLogger(__name__)

_LONGEST_PAUSE_S = 15 * 60  # for a model that keeps failing, since each try may cost a call for every site. Assumed
_KINDS = {
    LimitReached: "limit",
    Refused: "refused",
    BadAnswer: "bad_answer",
    Incomplete: "incomplete",
    Unreachable: "kafka",
}


@dataclass
class _Pause:
    """How long a model that has failed is left alone."""

    length_s: float = 0.0
    until_s: float = 0.0


class Fetcher(Watcher):
    """Publishes each new run for every site that has coordinates."""

    def __init__(self, settings: Settings, outlet: Outlet, metrics: WeatherMetrics) -> None:
        if settings.weather is None:
            raise InputError("nothing is fetched until the settings have a [weather] table, even an empty one")
        if all(site.latitude is None for site in settings.sites.values()):
            raise InputError("no site has coordinates: put latitude and longitude under [sites.NAME]")
        self._outlet, self._metrics = outlet, metrics
        self._weather, self._allowance = settings.weather, allowance_for(settings.weather)
        self._changed = asyncio.Event()
        self._feeds: list[tuple[ModelFeed, _Pause]] = []
        self._take(settings)

    async def adopt(self, settings: Settings) -> None:
        """The next round, which starts as soon as it can, has these settings. Raises `InputError` for bad ones."""
        self._take(settings)
        self._changed.set()

    async def run(self) -> None:
        while True:
            self._changed.clear()
            await self.round()
            # Copies that were started together drift apart, so that one finds the other's work done.
            wait_s = self._weather.poll_every.total_seconds() * random.uniform(0.75, 1)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), wait_s)

    async def round(self) -> list[Exception]:
        """What went wrong, all of which has been logged. Raises only for a failure of Kafka that will not pass."""
        feeds, failures = self._feeds, []
        async with open_client(self._weather, self._allowance, self) as client:
            for feed, pause in feeds:
                if feeds is self._feeds and time() >= pause.until_s:
                    failures += await self._update(feed, pause, client)
        covered = {want.site_id for feed, _ in feeds for want in feed.covered()}
        if bare := sorted({want.site_id for feed, _ in feeds for want in feed.wants} - covered):
            failures.append(InputError(f"none of weather.models covers {listed(bare, 10)}"))
        return failures

    def requested(self, calls: float) -> None:
        self._metrics.calls.inc(calls)

    def waiting(self, cause: str, seconds: float) -> None:
        self._metrics.retries.inc()
        log.info("asking again", extra={"cause": cause, "retry_s": round(seconds)})

    def _take(self, settings: Settings) -> None:
        models = []
        if (weather := settings.weather) is not None:
            models = chosen_models(weather)
            read_key(weather)
            tls_context(weather, "weather")
            if _account(weather) != _account(self._weather):
                self._allowance = allowance_for(weather)
            self._weather = weather
        for feed, _ in self._feeds:
            self._metrics.forget_model(feed.model.name)
        feeds = [ModelFeed(model, settings.sites, self._outlet, self._metrics) for model in models]
        self._feeds = [(feed, _Pause()) for feed in feeds if feed.wants]
        if not self._feeds:
            log.warning("nothing to fetch", extra={"cause": "there is no [weather] table, or no site has coordinates"})
            return
        calls = math.ceil(sum(daily_calls(feed.model, feed.wants) for feed in feeds))
        about = {"models": self._weather.models, "sites": len(feeds[0].wants), "calls_a_day": calls}
        log.info("fetching weather", extra=about | {"notice": notice(self._weather), "credit": CREDIT})
        if unplaced := [site_id for site_id, site in settings.sites.items() if site.latitude is None]:
            log.warning("sites with no coordinates", extra={"count": len(unplaced), "sites": unplaced[:10]})
        if self._weather.is_free_tier and calls > FREE_CALLS[DAY_S]:
            advice = "some runs will be missed: fetch fewer models, or set weather.api_key"
            log.warning("over the free tier", extra={"limit": FREE_CALLS[DAY_S], "effect": advice})

    async def _update(self, feed: ModelFeed, pause: _Pause, client: Client) -> list[Exception]:
        name = feed.model.name
        try:
            await feed.update(client)
        except (WeatherError, Unreachable) as error:
            kind = next((kind for base, kind in _KINDS.items() if isinstance(error, base)), "unavailable")
            first_s = self._weather.poll_every.total_seconds() / 2  # so that the next round tries again
            pause.length_s = min(2 * pause.length_s or first_s, _LONGEST_PAUSE_S)
            pause.until_s = error.until_s if isinstance(error, LimitReached) else time() + pause.length_s
            self._metrics.failures.labels(name, kind).inc()
            self._show_failing(feed, 1)
            log.warning("run not published", extra={"model": name, "kind": kind, "cause": str(error)})
            return [error]
        pause.length_s = 0
        self._show_failing(feed, 0)
        return []

    def _show_failing(self, feed: ModelFeed, value: int) -> None:
        """The settings may have lost the model while it was being fetched."""
        if any(each.model.name == feed.model.name for each, _ in self._feeds):
            self._metrics.failing.labels(feed.model.name).set(value)
        else:
            self._metrics.forget_model(feed.model.name)


def _account(weather: WeatherSettings) -> object:
    """What Open-Meteo's limits go by."""
    return weather.url, weather.api_key, weather.api_key_file
