"""Bringing every site up to one model's newest run."""

import logging
import math
from collections.abc import Mapping
from time import time
from typing import NamedTuple

from galecast.files.account import counted, listed, minute
from galecast.messages.clock import CLOCK_TOLERANCE
from galecast.messages.inputs import WeatherRun
from galecast.metrics import WeatherMetrics
from galecast.settings.site import SiteSettings
from galecast.times import from_epoch
from galecast.weather.live.batches import Batch, Want, batches_of, wants_of
from galecast.weather.live.outlets import Delivery, Outlet
from galecast.weather.open_meteo import queries
from galecast.weather.open_meteo.answers import Hourly, LatestRun
from galecast.weather.open_meteo.client import Client
from galecast.weather.open_meteo.failures import BadAnswer, NoSingleRuns, NotCovered, RunMissing, WeatherError
from galecast.weather.open_meteo.models import WeatherModel
from galecast.weather.open_meteo.queries import Place
from galecast_models.interface import DAY_S, HOUR_S

log = logging.getLogger(__name__)

SETTLE_S = 10 * 60  # for a new run to reach all of Open-Meteo's servers, by its documentation
PATIENCE_S = 30 * 60  # after which a run that stops short is taken to be all that there will be. Assumed
_OUTSIDE_FOR_S = DAY_S  # until a place is asked for again, so that one wrong answer cannot cut it off. Assumed
_OVERDUE_RUNS = 3  # intervals with no new run, as for the alert GalecastWeatherStale


class Incomplete(WeatherError):
    """The run has no wind for some sites, or may not have all of it yet."""


class _Answers(NamedTuple):
    """What one request gave."""

    hourly: list[Hourly | None]
    issued_s: int


class ModelFeed:
    """Only the newest run is fetched. One that was missed is of no use once its successor is out."""

    def __init__(
        self, model: WeatherModel, sites: Mapping[str, SiteSettings], outlet: Outlet, metrics: WeatherMetrics
    ) -> None:
        self.model, self.wants = model, wants_of(model, sites)
        self._outlet, self._metrics = outlet, metrics
        self._outside: dict[Place, int] = {}
        """The places that the model does not cover, each with the run that showed it."""
        self._told: dict[str, int] = {}
        """For each event that is logged once a run, the run."""
        self._not_single_s = 0
        """The run, if there is one, that could not be had by itself."""
        metrics.published.labels(model.name)
        metrics.waiting.labels(model.name)
        metrics.uncovered.labels(model.name)
        metrics.run_interval.labels(model.name).set(model.run_every_s)

    def covered(self) -> list[Want]:
        return [want for want in self.wants if want.place not in self._outside]

    async def update(self, client: Client) -> None:
        latest = await client.latest_run(self.model)
        if latest.available_s > time() + CLOCK_TOLERANCE.total_seconds():
            raise BadAnswer(f"its run is said to have come at {minute(latest.available_s)}: check this machine's clock")
        self._metrics.available.labels(self.model.name).set(latest.available_s)
        if time() > latest.available_s + _OVERDUE_RUNS * self.model.run_every_s:
            self._tell(logging.WARNING, "no new run", latest, since=minute(latest.available_s))
        self._outside = {
            place: run_s for place, run_s in self._outside.items() if latest.initialised_s < run_s + _OUTSIDE_FOR_S
        }
        if not self._lacking(latest):
            return
        if time() < latest.available_s + SETTLE_S:
            self._tell(logging.INFO, "run too new to fetch", latest, until=minute(latest.available_s + SETTLE_S))
            return
        await self._outlet.refresh()
        held: list[Want] = []
        for batch in batches_of(self.model, self._lacking(latest)):
            held += await self._deliver(client, batch, latest)
            self._lacking(latest)
        if held:
            sites = f"{counted(len(held), 'site')} ({listed((want.site_id for want in held), 5)})"
            raise Incomplete(f"the run of {minute(latest.initialised_s)} lacks wind, or stops short, for {sites}")

    def _lacking(self, latest: LatestRun) -> list[Want]:
        """The sites that have yet to get this run. The gauges are brought up to date with them."""
        name, covered = self.model.name, self.covered()
        lacking = [want for want in covered if self._outlet.lacks(name, want.site_id, want.mark(latest.initialised_s))]
        self._metrics.waiting.labels(name).set(len(lacking))
        self._metrics.uncovered.labels(name).set(len(self.wants) - len(covered))
        return lacking

    async def _deliver(self, client: Client, batch: Batch, latest: LatestRun) -> list[Want]:
        """Publish what is fit to be, and return the sites that must wait."""
        try:
            answers = await self._fetch(client, batch, latest)
        except NotCovered:
            if len(batch.wants) > 1:  # one place outside the area fails the whole request, and it does not say which
                return [want for half in batch.halves() for want in await self._deliver(client, half, latest)]
            answers = _Answers([None], 0)
        deliveries, held, short = [], [], 0
        for (place, wants), hourly in zip(batch.wants.items(), answers.hourly, strict=True):
            if hourly is None:
                self._outside[place] = latest.initialised_s
                log.warning("site not covered", extra={"model": self.model.name, "sites": [w.site_id for w in wants]})
                continue
            hourly = hourly.without_null_tail()
            for want in wants:
                needed_s = latest.initialised_s + min(want.reach_s, self.model.length_h * HOUR_S)
                is_short = not len(hourly.time) or hourly.time[-1] < needed_s
                if not len(hourly.time) or (is_short and time() < latest.available_s + PATIENCE_S):
                    held.append(want)
                    continue
                short += int(is_short)
                deliveries.append(Delivery(self._run(want, hourly, answers.issued_s), want.mark(latest.initialised_s)))
        if deliveries and (count := await self._outlet.publish(deliveries)):
            self._metrics.published.labels(self.model.name).inc(count)
            about = {"model": self.model.name, "run": minute(latest.initialised_s)}
            log.info("run published", extra=about | {"issued_at": minute(answers.issued_s), "sites": count})
            if short:
                log.warning("run stops short", extra=about | {"sites": short, "effect": "older runs fill the rest"})
        return held

    async def _fetch(self, client: Client, batch: Batch, latest: LatestRun) -> _Answers:
        """The run by itself if it can be had, and otherwise the latest forecast, whose future is that run."""
        request = self.model, list(batch.wants), batch.height_m, batch.days
        if not self.model.is_ensemble and self._not_single_s != latest.initialised_s:
            try:
                hourly = await client.hourly(queries.single_run(*request, latest.initialised_s))
                if any(each is None or len(each.without_null_tail().time) for each in hourly):
                    return _Answers(hourly, latest.available_s + SETTLE_S)
                cause = "the single run has no wind"
            except (RunMissing, NoSingleRuns) as error:
                cause = str(error)
            self._not_single_s = latest.initialised_s
            self._tell(logging.INFO, "using the latest forecast", latest, cause=cause)
        hourly = await client.hourly(queries.latest_forecast(*request))
        # It does not say which run it is, so it counts as known only from now, and its past is left out.
        now_s = math.ceil(time())
        return _Answers([each and each.since(now_s // HOUR_S * HOUR_S) for each in hourly], now_s)

    def _run(self, want: Want, hourly: Hourly, issued_s: int) -> WeatherRun:
        series = {
            name: [None if math.isnan(value) else value for value in values.tolist()]
            for name, values in hourly.by_age[0].items()
        }
        known = {name: values for name, values in series.items() if values.count(None) < len(values)}
        about = {"site": want.site_id, "source": self.model.name, "issued_at": from_epoch(issued_s)}
        return WeatherRun.model_validate({**about, "time": list(map(from_epoch, hourly.time.tolist())), **known})

    def _tell(self, level: int, event: str, latest: LatestRun, **fields: str) -> None:
        if self._told.get(event) != latest.initialised_s:
            self._told[event] = latest.initialised_s
            log.log(level, event, extra={"model": self.model.name, "run": minute(latest.initialised_s), **fields})
