"""The read-only HTTP server."""

import asyncio
import errno
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from pathlib import Path

from aiohttp import web

from galecast.errors import GalecastError
from galecast.settings.http import HttpSettings
from galecast.web.api import Api
from galecast.web.fleet import Fleet

_SHUTDOWN_S = 1.0  # every answer is quick, so only a stalled client needs longer
PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8"
_EVERY_INTERFACE = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_STATIC = Path(__file__).with_name("static")
# Not left to `mimetypes`, which on Windows can call a script plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
}

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class CannotListen(GalecastError):
    """The HTTP address is taken, forbidden or not this machine's."""


@asynccontextmanager
async def http_server(
    settings: HttpSettings,
    *,
    metrics: Callable[[], bytes],
    alive: Callable[[], bool],
    ready: Callable[[], bool],
    fleet: Fleet,
) -> AsyncIterator[str]:
    """Serve while the block runs, and yield the base URL. `metrics`, which is slow for a fleet, runs on a thread."""

    async def scrape(_: web.Request) -> web.Response:
        return web.Response(body=await asyncio.to_thread(metrics), headers={"Content-Type": PROMETHEUS_TEXT})

    app = web.Application()
    app.router.add_get("/metrics", scrape)
    app.router.add_get("/healthz", _probe(alive, "alive"))
    app.router.add_get("/readyz", _probe(ready, "ready"))
    app.router.add_routes(Api(fleet, settings, ready).routes())
    for path in filter(Path.is_file, _STATIC.iterdir()):
        app.router.add_get("/" if path.name == "index.html" else f"/static/{path.name}", _file(path))
    app.on_response_prepare.append(_add_headers)
    async with listening(app, settings) as url:
        yield url


@asynccontextmanager
async def listening(app: web.Application, settings: HttpSettings) -> AsyncIterator[str]:
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_SHUTDOWN_S)
    await runner.setup()
    try:
        yield await _listen(runner, settings)
    finally:
        await runner.cleanup()


def _probe(check: Callable[[], bool], word: str) -> _Handler:
    async def answer(_: web.Request) -> web.Response:
        return web.Response(text=f"{word}\n") if check() else web.Response(status=503, text=f"not {word}\n")

    return answer


def _file(path: Path) -> _Handler:
    async def answer(_: web.Request) -> web.FileResponse:
        return web.FileResponse(
            path, headers={"Content-Type": f"{_TYPES.get(path.suffix, 'text/plain')}; charset=utf-8"}
        )

    return answer


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


async def _listen(runner: web.AppRunner, settings: HttpSettings) -> str:
    try:
        await web.TCPSite(runner, settings.host, settings.port).start()
    except (OSError, UnicodeError) as error:
        raise CannotListen(f"cannot serve HTTP on {settings.host}:{settings.port}: {_cause(error)}") from None
    host, port = runner.addresses[0][:2]
    host = _EVERY_INTERFACE.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _cause(error: OSError | UnicodeError) -> str:
    number = getattr(error, "errno", None) or 0
    if number == errno.EADDRINUSE:
        return "the port is in use. Stop what holds it, or set http.port (GALECAST_HTTP__PORT) to another"
    cause = os.strerror(number).lower() if number > 0 else "this machine has no such address"
    return f"{cause}. Check http.host and http.port"
