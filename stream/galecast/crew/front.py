"""The process that keeps the workers running, and answers HTTP for them all."""

import asyncio
import logging
from collections.abc import Sequence

import aiohttp
from aiohttp import web
from yarl import URL

from galecast.crew.member import Member
from galecast.crew.scrapes import merge_scrapes
from galecast.kafka.tasks import until_one_ends
from galecast.settings.http import HttpSettings
from galecast.web.server import PROMETHEUS_TEXT, listening

log = logging.getLogger(__name__)

_ANSWER_S = 5.0
_OF_ONE_HOP = {"connection", "content-length", "keep-alive", "transfer-encoding", "host"}
# A worker that gives no answer has no series of its own to say so.
_SILENT = b"# HELP galecast_ready 1 while the worker is ready.\n# TYPE galecast_ready gauge\ngalecast_ready 0\n"


async def serve_crew(
    http: HttpSettings, count: int, options: Sequence[str], *, stop: asyncio.Event, reload: asyncio.Event
) -> None:
    """`options` are those of each worker's `galecast serve`."""
    members = [Member(number, options) for number in range(count)]

    async def pass_on_reloads() -> None:
        while await reload.wait():
            reload.clear()
            for member in members:
                member.reload()

    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_ANSWER_S), auto_decompress=False) as session:
        front, app = _Front(members, session), web.Application()
        app.router.add_get("/healthz", front.alive)
        app.router.add_get("/readyz", front.ready)
        app.router.add_get("/metrics", front.scrape)
        app.router.add_get("/{path:.*}", front.relay)
        async with listening(app, http) as url:
            log.info("serving", extra={"url": url, "workers": count})
            await until_one_ends(stop.wait(), pass_on_reloads(), *(member.run() for member in members))


class _Front:
    def __init__(self, members: list[Member], session: aiohttp.ClientSession) -> None:
        self._members, self._session = members, session

    async def alive(self, _: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def ready(self, request: web.Request) -> web.Response:
        answers = await asyncio.gather(*(self._ask(member, request) for member in self._members))
        is_ready = all(answer is not None and answer.status == 200 for answer in answers)
        return web.Response(text="ready\n") if is_ready else web.Response(status=503, text="not ready\n")

    async def scrape(self, request: web.Request) -> web.Response:
        answers = await asyncio.gather(*(self._ask(member, request) for member in self._members))
        bodies = [answer.body if answer is not None and answer.status == 200 else None for answer in answers]
        scrapes = {number: body if isinstance(body, bytes) else _SILENT for number, body in enumerate(bodies)}
        merged = await asyncio.to_thread(merge_scrapes, scrapes)
        return web.Response(body=merged, headers={"Content-Type": PROMETHEUS_TEXT})

    async def relay(self, request: web.Request) -> web.Response:
        """Any worker has the page of the whole fleet."""
        for member in self._members:
            if (answer := await self._ask(member, request)) is not None:
                return answer
        return web.Response(status=503, text="no worker answers\n")

    async def _ask(self, member: Member, request: web.Request) -> web.Response | None:
        if member.url is None:
            return None
        try:
            address = URL(member.url + request.rel_url.raw_path_qs, encoded=True)
            async with self._session.get(
                address, allow_redirects=False, skip_auto_headers=["Accept-Encoding"]
            ) as answer:
                headers = {name: value for name, value in answer.headers.items() if name.lower() not in _OF_ONE_HOP}
                return web.Response(status=answer.status, body=await answer.read(), headers=headers)
        except (aiohttp.ClientError, TimeoutError):
            return None
