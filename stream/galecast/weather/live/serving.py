"""Running the fetcher until it is stopped, with its metrics and a probe."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from galecast.errors import GalecastError
from galecast.kafka.tasks import until_one_ends
from galecast.metrics import WeatherMetrics
from galecast.service.reloading import follow_settings
from galecast.settings.loading import Settings
from galecast.weather.live.fetcher import Fetcher

log = logging.getLogger(__name__)


async def fetch_until_stopped(
    fetcher: Fetcher,
    settings: Settings,
    metrics: WeatherMetrics,
    *,
    config: Path | None,
    stop: asyncio.Event,
    reload: asyncio.Event,
) -> None:
    """`config`, which the settings came from, is read again when it changes or `reload` is set."""
    await until_one_ends(stop.wait(), fetcher.run(), follow_settings(config, reload, settings, fetcher.adopt, metrics))
    log.info("stopped")


def port_of(settings: Settings) -> int:
    """By default the one after the worker's, so that both can run on one machine from one file."""
    if settings.weather is not None and settings.weather.port is not None:
        return settings.weather.port
    return settings.http.port and settings.http.port + 1


@asynccontextmanager
async def metrics_server(settings: Settings, metrics: WeatherMetrics) -> AsyncIterator[None]:
    async def scrape(_: web.Request) -> web.Response:
        return web.Response(body=metrics.render(), headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def alive(_: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    app = web.Application()
    app.router.add_get("/metrics", scrape)
    app.router.add_get("/healthz", alive)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        host, port = settings.http.host, port_of(settings)
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError, OverflowError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number).lower() if number > 0 else "this machine has no such address"
            advice = "Check http.host, or set weather.port (GALECAST_WEATHER__PORT) to another"
            raise GalecastError(f"cannot serve metrics on {host}:{port}: {cause}. {advice}") from None
        host, port = runner.addresses[0][:2]
        log.info("serving", extra={"url": f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"})
        yield
    finally:
        await runner.cleanup()
