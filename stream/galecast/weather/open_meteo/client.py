"""Asking Open-Meteo over HTTP, within its limits, and trying again when that may help."""

import math
import re
import ssl
from asyncio import sleep
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from functools import partial
from http import HTTPStatus
from importlib.metadata import version
from time import time
from typing import NamedTuple, TypeVar

import aiohttp
import orjson

from galecast.errors import InputError
from galecast.files.account import minute
from galecast.settings.weather import WeatherSettings
from galecast.tls import distrust, read_secret, tls_context
from galecast.weather.open_meteo.addresses import Api, server_for
from galecast.weather.open_meteo.allowance import FREE_CALLS, MINUTE_S, Allowance
from galecast.weather.open_meteo.answers import Hourly, LatestRun, read_hourly, read_latest_run
from galecast.weather.open_meteo.failures import (
    BadAnswer,
    LimitReached,
    NoSingleRuns,
    NotCovered,
    Refused,
    RunMissing,
    Unavailable,
)
from galecast.weather.open_meteo.models import WeatherModel
from galecast.weather.open_meteo.queries import Query
from galecast_models.interface import DAY_S, HOUR_S

RETRY_WAITS_S = (1, 2, 4, 8)  # enough to ride out a server's restart. Assumed
_LONGEST_WAIT_S = 2 * MINUTE_S  # for a limit. A longer wait would look like a stall, so the caller is told instead
_MOST_BYTES = 64 * 2**20  # ten times a full batch of an ensemble for 16 days
_LONGEST_REASON = 200
# The words of Open-Meteo's errors. Once an answer has begun to stream, its status is 200 whatever follows.
_RUN_MISSING = re.compile(r"model ?run ?(is not |un)available", re.IGNORECASE)
_NOT_COVERED = re.compile(r"no ?data (is )?ava?i?lable for this location|noDataAva?i?lableForThis", re.IGNORECASE)
_LIMIT = re.compile(r"(minutely|hourly|daily) API request limit", re.IGNORECASE)
_BARE_NAN = re.compile(rb"(?<=[:,\[])\s*-?nan\b", re.IGNORECASE)  # as a place outside some models' areas is given
_Answer = TypeVar("_Answer")


class Watcher:
    """Is told what a client does. This one ignores it."""

    def requested(self, calls: float) -> None:
        """Before each request."""

    def waiting(self, cause: str, seconds: float) -> None:
        """Before a request is made again."""


class _Reply(NamedTuple):
    """What came back, before it is understood."""

    status: int
    body: bytes
    retry_after: str


class Client:
    """Asks for one thing at a time, or for several at once. Whatever goes wrong is a `WeatherError`."""

    def __init__(
        self, settings: WeatherSettings, session: aiohttp.ClientSession, allowance: Allowance, watcher: Watcher
    ) -> None:
        self._settings, self._session, self._allowance, self._watcher = settings, session, allowance, watcher

    async def latest_run(self, model: WeatherModel) -> LatestRun:
        """Open-Meteo does not count this against its limits."""
        api = Api.ENSEMBLE if model.is_ensemble else Api.FORECAST
        return await self._ask(api, f"/data/{model.domain}/static/meta.json", {}, 0, read_latest_run)

    async def hourly(self, query: Query) -> list[Hourly | None]:
        """An entry for each place: None for one outside the model's area."""
        read = partial(read_hourly, query=query)
        return await self._ask(query.api, query.api.path, query.parameters(), query.calls, read)

    async def _ask(
        self, api: Api, path: str, parameters: Mapping[str, str], calls: float, read: Callable[[object], _Answer]
    ) -> _Answer:
        url, waits = server_for(api, self._settings) + path, iter(RETRY_WAITS_S)
        while True:
            await self._take_turn(calls)
            key = read_key(self._settings)  # each time, so that a rotated one is taken up
            try:
                reply = await self._get(url, {**parameters, **({"apikey": key} if key else {})})
                document = self._document(reply, api, url, key)
            except (Unavailable, LimitReached) as error:
                wait_s: float | None = next(waits, None)
                if wait_s is not None and isinstance(error, LimitReached):
                    self._allowance.close_until(error.until_s)
                    wait_s = max(wait_s, error.until_s - time())
                if wait_s is None or wait_s > _LONGEST_WAIT_S:
                    raise
                self._watcher.waiting(str(error), wait_s)
                await sleep(wait_s)
                continue
            try:
                return read(document)
            except (BadAnswer, NoSingleRuns) as error:
                raise type(error)(f"the answer of {url} cannot be used: {error}") from None

    async def _take_turn(self, calls: float) -> None:
        while calls and (wait_s := self._allowance.opens_at_s(calls, now_s := time()) - now_s) > 0:
            if wait_s > _LONGEST_WAIT_S:
                until_s = now_s + wait_s
                raise LimitReached(f"Open-Meteo's limit on calls is reached until {_after(until_s)}", until_s)
            await sleep(wait_s)
        if calls:
            self._allowance.spend(calls, time())
        self._watcher.requested(calls)

    async def _get(self, url: str, parameters: Mapping[str, str]) -> _Reply:
        """aiohttp's errors quote the whole address, key and all, so none is shown or kept as a cause."""
        failure: Exception
        try:
            async with self._session.get(url, params=parameters, allow_redirects=False) as response:
                body = bytearray()
                while len(body) <= _MOST_BYTES and (chunk := await response.content.readany()):
                    body += chunk
                if len(body) <= _MOST_BYTES:
                    return _Reply(response.status, bytes(body), response.headers.get("Retry-After", ""))
                failure = BadAnswer(f"the answer of {url} is over {_MOST_BYTES // 2**20} MiB")
        except aiohttp.ClientConnectorCertificateError as error:
            cause = error.certificate_error
            assert isinstance(cause, ssl.SSLCertVerificationError)
            failure = Refused(f"the certificate of {url} is not trusted: {distrust(cause, 'weather')}")
        except aiohttp.ClientConnectorError as error:
            failure = Unavailable(f"cannot reach {url}: {error.os_error}")
        except TimeoutError:
            timeout_s = self._settings.timeout.total_seconds()
            failure = Unavailable(f"{url} did not answer in {timeout_s:g} s (weather.timeout)")
        except (aiohttp.ClientError, OSError, ValueError) as error:
            failure = Unavailable(f"{url} gave no whole answer ({type(error).__name__})")
        raise failure

    def _document(self, reply: _Reply, api: Api, url: str, key: str | None) -> object:
        try:
            document = orjson.loads(_BARE_NAN.sub(b"null", reply.body))
        except ValueError:
            document = None
        is_error = isinstance(document, dict) and document.get("error") is True
        if reply.status == HTTPStatus.OK and document is not None and not is_error:
            return document
        text = str(document.get("reason", "")) if isinstance(document, dict) else reply.body.decode(errors="replace")
        # Only Open-Meteo's own reasons are quoted: a proxy's page may repeat the address in any encoding.
        reason = f": {_without(key, text)[:_LONGEST_REASON]!r}" if isinstance(document, dict) and text else ""
        said = f"{url} answered HTTP {reply.status}{reason}"
        if (limit := _LIMIT.search(text)) or reply.status == HTTPStatus.TOO_MANY_REQUESTS:
            until_s = _limit_ends_s(limit[1].lower() if limit else "", reply.retry_after, time())
            raise LimitReached(f"{said}. That limit lasts until {_after(until_s)}", until_s)
        if _RUN_MISSING.search(text):
            raise RunMissing(said)
        if _NOT_COVERED.search(text):
            raise NotCovered(said)
        if reply.status == HTTPStatus.OK:
            raise Unavailable(said if is_error else f"{said}, but not with whole JSON")
        if reply.status >= HTTPStatus.INTERNAL_SERVER_ERROR or reply.status == HTTPStatus.REQUEST_TIMEOUT:
            raise Unavailable(said)
        if reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN) or "api key" in text.lower():
            is_by_plan = api is Api.SINGLE_RUNS and reply.status == HTTPStatus.FORBIDDEN
            raise (NoSingleRuns if is_by_plan else Refused)(f"{said}. Check weather.api_key, and what its plan allows")
        raise Refused(f"{said}. Check weather.{'url and weather.' if self._settings.url else ''}models")


def allowance_for(settings: WeatherSettings) -> Allowance:
    return Allowance(FREE_CALLS if settings.is_free_tier else {})


def read_key(settings: WeatherSettings) -> str | None:
    try:
        key = read_secret(settings.api_key, settings.api_key_file)
    except InputError as error:
        raise Refused(f"weather.api_key_file: {error}") from None
    if key is not None and not key.strip():
        raise Refused("weather.api_key is empty: give the key, or leave the setting out")
    return key and key.strip()


@asynccontextmanager
async def open_client(settings: WeatherSettings, allowance: Allowance, watcher: Watcher) -> AsyncIterator[Client]:
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=tls_context(settings, "weather")),
        timeout=aiohttp.ClientTimeout(total=settings.timeout.total_seconds()),
        headers={"User-Agent": f"galecast/{version('galecast')}"},
        trust_env=settings.url is None,  # a plant's network often reaches the internet only by a proxy
    ) as session:
        yield Client(settings, session, allowance, watcher)


def _limit_ends_s(period: str, retry_after: str, now_s: float) -> float:
    """Open-Meteo clears its counts once a minute: the hour's and the day's in the first minute of the next, in UTC."""
    if re.fullmatch(r"[0-9]{1,6}", retry_after):
        return now_s + int(retry_after)
    if span_s := {"hourly": HOUR_S, "daily": DAY_S}.get(period):
        return ((now_s - MINUTE_S) // span_s + 1) * span_s + MINUTE_S
    return now_s + (MINUTE_S if period else RETRY_WAITS_S[-1])  # such as too many requests at once


def _after(time_s: float) -> str:
    return minute(math.ceil(time_s / MINUTE_S) * MINUTE_S)


def _without(key: str | None, text: str) -> str:
    """The key may come back with any of its characters escaped, as they are in an address."""
    forms = (char if char.isalnum() else rf"(?:{re.escape(char)}|%[0-9a-f]{{2}}|\+)" for char in key or "")
    return re.sub("".join(forms), "***", text, flags=re.IGNORECASE) if key else text
