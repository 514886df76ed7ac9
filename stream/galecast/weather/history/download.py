"""Answering a list of archive queries, from the cache where it can."""

import asyncio
import math
from collections.abc import Callable, Iterator, Sequence
from time import time

from galecast.errors import GalecastError
from galecast.files.account import counted
from galecast.loops import run_to_end
from galecast.settings.weather import WeatherSettings
from galecast.terminal import ProgressReporter
from galecast.weather.history.cache import Absence, Archived, Cache
from galecast.weather.open_meteo.addresses import Api
from galecast.weather.open_meteo.allowance import FREE_CALLS
from galecast.weather.open_meteo.client import Client, Watcher, allowance_for, open_client
from galecast.weather.open_meteo.failures import (
    LimitReached,
    NoSingleRuns,
    NotCovered,
    Refused,
    RunMissing,
    WeatherError,
)
from galecast.weather.open_meteo.queries import Query
from galecast.weather.open_meteo.terms import notice
from galecast_models.interface import HOUR_S

_AT_ONCE = 3  # requests. Users report that the free tier refuses six
_FEWER_CALLS = 'weather.archive = "previous_days" needs far fewer calls, but its forecasts are a day or more older'


class Downloader(Watcher):
    """Fetches for one place, and tells the user what is sent and how it goes."""

    def __init__(self, settings: WeatherSettings, reporter: ProgressReporter) -> None:
        self.uncovered: set[str] = set()
        """The models whose area does not hold the place. No more is asked of them."""
        self._has_told = False
        self._settings, self._reporter = settings, reporter
        self._cache, self._allowance = Cache(settings), allowance_for(settings)

    def answers(self, queries: Sequence[Query], label: str) -> dict[Query, Archived]:
        found: dict[Query, Archived] = {}
        for query in queries:
            if (archived := self._cache.get(query, time())) is not None:
                self._keep(found, query, archived)
        if not (wanted := [query for query in queries if query not in found and self._may_cover(query)]):
            return found
        self._announce(wanted, label)
        try:
            with self._reporter.bar(label, len(queries)) as advance:
                run_to_end(self._fetch_all(iter(wanted), found, advance))
        except WeatherError as error:
            raise self._explained(error, wanted[0].api, len(found), len(queries)) from None
        return found

    def waiting(self, cause: str, seconds: float) -> None:
        self._reporter.say([f"  {cause}; trying again in {seconds:.0f} s"])

    def _announce(self, wanted: Sequence[Query], label: str) -> None:
        calls = math.ceil(sum(query.calls for query in wanted))
        lines, self._has_told = [] if self._has_told else [notice(self._settings)], True
        lines.append(f"Fetching {label}: {counted(len(wanted), 'request')}, counted as {counted(calls, 'call')}")
        if self._settings.is_free_tier and calls > FREE_CALLS[HOUR_S]:
            lines.append(f"  That is over the free tier's {FREE_CALLS[HOUR_S]:,} an hour, so it will stop part way.")
            lines.append(f"  Run it again to go on. {_FEWER_CALLS}")
        self._reporter.say(lines)

    async def _fetch_all(
        self, wanted: Iterator[Query], found: dict[Query, Archived], advance: Callable[[int], None]
    ) -> None:
        failures: list[GalecastError] = []

        async def work(client: Client) -> None:
            """After a failure, the requests under way are left to finish: they have been counted already."""
            while not failures and (query := next(filter(self._may_cover, wanted), None)):
                try:
                    archived = await _fetch(client, query)
                    self._cache.put(query, archived, time())
                except GalecastError as error:
                    failures.append(error)
                    return
                self._keep(found, query, archived)
                advance(len(found))

        async with open_client(self._settings, self._allowance, self) as client:
            await asyncio.gather(*(work(client) for _ in range(_AT_ONCE)))
        if failures:
            raise failures[0]

    def _may_cover(self, query: Query) -> bool:
        return query.model.name not in self.uncovered

    def _keep(self, found: dict[Query, Archived], query: Query, archived: Archived) -> None:
        found[query] = archived
        if archived is Absence.NOT_COVERED:
            self.uncovered.add(query.model.name)

    def _explained(self, error: WeatherError, api: Api, done: int, total: int) -> WeatherError:
        lines = [f"cannot fetch the weather: {error}"]
        if not isinstance(error, Refused):
            when = "then" if isinstance(error, LimitReached) else "later"
            lines.append(f"{done:,} of {total:,} answers are kept in {self._cache.folder}: run this again {when}.")
        if api is Api.SINGLE_RUNS and (isinstance(error, NoSingleRuns) or not isinstance(error, Refused)):
            lines.append(f"To do without single runs, {_FEWER_CALLS}.")
        return (Refused if isinstance(error, Refused) else WeatherError)("\n".join(lines))


async def _fetch(client: Client, query: Query) -> Archived:
    try:
        (hourly,) = await client.hourly(query)
    except RunMissing:
        return Absence.MISSING
    except NotCovered:
        return Absence.NOT_COVERED
    return Absence.NOT_COVERED if hourly is None else hourly
