"""The JSON and CSV API, which the page also uses."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import quote

import orjson
from aiohttp import web

from galecast.messages.forecast_schema import read_forecast
from galecast.settings.http import HttpSettings
from galecast.times import format_time, from_epoch
from galecast.web.fleet import Fleet, State
from galecast.web.spreadsheet import forecast_csv
from galecast.web.view import Detail, read_detail

DEFAULT_LIMIT = 1000
MAX_LIMIT = 10_000  # a longer page would hold up the event loop, which also keeps Kafka's heartbeat
_MAX_OFFSET = 10**9
_JSON = "application/json"


class Api:
    """The routes under `/api`."""

    def __init__(self, fleet: Fleet, settings: HttpSettings, ready: Callable[[], bool]) -> None:
        self._fleet = fleet
        self._settings = settings
        self._ready = ready

    def routes(self) -> list[web.RouteDef]:
        site = "/api/sites/{site:[^/]+}"  # the default pattern refuses braces in a name
        return [
            web.get("/api/sites", self._sites),
            web.get("/api/forecasts", self._forecasts),
            web.get(site, self._site),
            web.get(f"{site}/forecast", self._forecast),
        ]

    async def _sites(self, request: web.Request) -> web.Response:
        now_s = self._now_s()
        listing = self._fleet.listing(
            now_s,
            search=request.query.get("search", ""),
            state=_state(request),
            offset=_count(request, "offset", 0, _MAX_OFFSET),
            limit=_count(request, "limit", DEFAULT_LIMIT, MAX_LIMIT),
        )
        about = {
            "now": format_time(from_epoch(int(now_s))),
            "clock": self._settings.clock,
            "notice": self._settings.notice,
            "ready": self._ready(),
        }
        return _json(about | listing)

    async def _forecasts(self, request: web.Request) -> web.StreamResponse:
        """Every site's latest, a line each. It yields between sites, so a large fleet does not hold up the loop."""
        response = web.StreamResponse(headers={"Content-Type": "application/x-ndjson"})
        await response.prepare(request)
        with suppress(ConnectionError):
            for site_id in sorted(self._fleet.sites):
                if (view := self._fleet.view(site_id)) is not None and request.method != "HEAD":
                    await response.write(read_detail(view).forecast + b"\n")
                    await asyncio.sleep(0)
        return response

    async def _site(self, request: web.Request) -> web.Response:
        site_id, detail = self._find(request)
        forecast = None if detail is None else orjson.Fragment(detail.forecast)
        curves = None if detail is None else detail.curves
        return _json(self._fleet.entry(site_id, self._now_s()) | {"forecast": forecast, "curves": curves})

    async def _forecast(self, request: web.Request) -> web.Response:
        site_id, detail = self._find(request)
        wanted = request.query.get("format", "csv" if "text/csv" in request.headers.get("Accept", "") else "json")
        if wanted not in ("json", "csv"):
            raise _refusal(web.HTTPBadRequest, "format must be json or csv")
        if detail is None:
            raise _refusal(web.HTTPNotFound, f"the site {site_id!r} has no forecast yet")
        if wanted == "json":
            return web.Response(body=detail.forecast, content_type=_JSON)
        download = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(site_id, safe='')}-forecast.csv"}
        return web.Response(
            text=forecast_csv(read_forecast(detail.forecast)), content_type="text/csv", headers=download
        )

    def _find(self, request: web.Request) -> tuple[str, Detail | None]:
        site_id = request.match_info["site"]
        if site_id not in self._fleet.sites:
            raise _refusal(web.HTTPNotFound, f"there is no site {site_id!r}")
        view = self._fleet.view(site_id)
        return site_id, None if view is None else read_detail(view)

    def _now_s(self) -> float:
        return (self._settings.clock == "replay" and self._fleet.newest_origin_s) or time.time()


def _state(request: web.Request) -> State | None:
    states = {state.name.lower(): state for state in State}
    name = request.query.get("state")
    if name and name not in states:
        raise _refusal(web.HTTPBadRequest, f"state must be one of {', '.join(states)}")
    return states[name] if name else None


def _count(request: web.Request, name: str, default: int, most: int) -> int:
    try:
        count = int(request.query.get(name, default))
    except ValueError:
        count = -1
    if not 0 <= count <= most:
        raise _refusal(web.HTTPBadRequest, f"{name} must be a whole number from 0 to {most}")
    return count


def _json(content: object) -> web.Response:
    return web.Response(body=orjson.dumps(content), content_type=_JSON)


def _refusal(status: type[web.HTTPClientError], problem: str) -> web.HTTPClientError:
    return status(text=orjson.dumps({"error": problem}).decode(), content_type=_JSON)
