"""The JSON and CSV API, which the page also uses."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any
from urllib.parse import quote

import orjson
from aiohttp import web

from galecast.engine.products.calendar import next_issue_s
from galecast.messages.forecast_schema import read_forecast, read_issue
from galecast.messages.product_table import TABLE_UNITS, issue_csv
from galecast.settings.http import HttpSettings
from galecast.settings.portfolios import TotalSettings
from galecast.settings.products import Product
from galecast.times import format_time, from_epoch
from galecast.web.fleet import OVERDUE_STEPS, Fleet, State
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
            web.get(f"{site}/products/{{product:[^/]+}}", self._product),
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
            for site_id in self._fleet.site_ids:
                if (view := self._fleet.view(site_id)) is not None and request.method != "HEAD":
                    await response.write(read_detail(view).forecast + b"\n")
                    await asyncio.sleep(0)
        return response

    async def _site(self, request: web.Request) -> web.Response:
        site_id, detail = self._find(request)
        forecast = None if detail is None else orjson.Fragment(detail.forecast)
        curves = None if detail is None else detail.curves
        now_s, asset = self._now_s(), self._fleet.assets[site_id]
        members = self._fleet.members(site_id, asset, now_s) if isinstance(asset, TotalSettings) else None
        products = [
            _product_entry(name, product, detail and detail.products.get(name), now_s, asset.step_s)
            for name, product in self._products_of(site_id).items()
        ]
        more = {"forecast": forecast, "curves": curves, "members": members, "products": products}
        return _json(self._fleet.entry(site_id, now_s) | more)

    async def _forecast(self, request: web.Request) -> web.Response:
        (site_id, detail), wants_csv = self._find(request), _wants_csv(request)
        if detail is None:
            raise _refusal(web.HTTPNotFound, f"the site {site_id!r} has no forecast yet")
        if not wants_csv:
            return web.Response(body=detail.forecast, content_type=_JSON)
        return _download(forecast_csv(read_forecast(detail.forecast)), f"{site_id}-forecast")

    async def _product(self, request: web.Request) -> web.Response:
        (site_id, detail), name, wants_csv = self._find(request), request.match_info["product"], _wants_csv(request)
        unit = next((each for each in TABLE_UNITS if each.lower() == request.query.get("unit", "MW").lower()), None)
        if unit is None:
            raise _refusal(web.HTTPBadRequest, f"unit must be {' or '.join(TABLE_UNITS)}")
        if (product := self._products_of(site_id).get(name)) is None:
            raise _refusal(web.HTTPNotFound, f"{site_id!r} has no product {name!r}")
        if detail is None or name not in detail.products:
            raise _refusal(web.HTTPNotFound, f"{site_id!r} has not issued {name!r} yet")
        published = orjson.dumps(detail.products[name]["issue"])
        if not wants_csv:
            return web.Response(body=published, content_type=_JSON)
        issue = read_issue(published)
        issued_at = issue.issued_at.astimezone(product.zone)
        return _download(issue_csv(issue, product.zone, unit), f"{site_id}-{name}-{issued_at:%Y%m%dT%H%M}-{unit}")

    def _products_of(self, site_id: str) -> Mapping[str, Product]:
        duties = self._fleet.assets[site_id].duties
        return duties.products if duties else {}

    def _find(self, request: web.Request) -> tuple[str, Detail | None]:
        site_id = request.match_info["site"]
        if site_id not in self._fleet.assets:
            raise _refusal(web.HTTPNotFound, f"there is no site {site_id!r}")
        view = self._fleet.view(site_id)
        return site_id, None if view is None else read_detail(view)

    def _now_s(self) -> float:
        return (self._settings.clock == "replay" and self._fleet.newest_origin_s) or time.time()


def _product_entry(name: str, product: Product, view: Any, now_s: float, step_s: int) -> dict[str, Any]:
    """It is next due after its latest issue, or else after the present."""
    after_s = datetime.fromisoformat(view["issue"]["issued_at"]).timestamp() if view else now_s
    due_s = next_issue_s(product, int(after_s) + 1)
    due = {"due_at": format_time(from_epoch(due_s)), "overdue": now_s > due_s + OVERDUE_STEPS * step_s}
    return {"product": name, **due, **(view or {"issue": None, "measured_kw": [], "earlier": []})}


def _wants_csv(request: web.Request) -> bool:
    wanted = request.query.get("format", "csv" if "text/csv" in request.headers.get("Accept", "") else "json")
    if wanted not in ("json", "csv"):
        raise _refusal(web.HTTPBadRequest, "format must be json or csv")
    return wanted == "csv"


def _download(text: str, name: str) -> web.Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}.csv"}
    return web.Response(text=text, content_type="text/csv", headers=headers)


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
