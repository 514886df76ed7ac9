"""The two ways from messages to forecasts: through Kafka and the service, or straight through the engine."""

import asyncio
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial
from typing import NamedTuple, TypeVar

from galecast.codecs.decoding import feed_of
from galecast.engine.assets import Asset, open_asset
from galecast.errors import GalecastError
from galecast.feeding.producer import publish
from galecast.kafka.connection import Connection
from galecast.messages.forecast import Forecast
from galecast.messages.forecast_schema import read_forecast, read_issue
from galecast.messages.inputs import Contribution, Message
from galecast.messages.outputs import Output
from galecast.messages.product import Issue
from galecast.metrics import Metrics, SiteGauges
from galecast.service.worker import serve
from galecast.settings.loading import Settings
from galecast.web.fleet import Fleet
from galecast.web.server import http_server
from galecast.web.view import site_view

_PATIENCE_S = 300
_Result = TypeVar("_Result")


class Pipeline(NamedTuple):
    """The page's address, and the two ends through which the demo drives a forecaster."""

    url: str
    send: Callable[[AsyncIterable[Message]], Awaitable[object]]
    receive: Callable[[], Awaitable[Forecast | Issue]]


@asynccontextmanager
async def through_kafka(settings: Settings) -> AsyncIterator[Pipeline]:
    """The real service, with forecasts read back from their topic as any consumer would."""
    stop = asyncio.Event()
    ready: asyncio.Future[str] = asyncio.get_running_loop().create_future()
    service = asyncio.create_task(serve(settings, stop=stop, started=ready.set_result))
    try:
        url = await _unless_it_ends(service, asyncio.shield(ready))
        connection = Connection(settings.kafka)
        async with connection.consumer(auto_offset_reset="earliest", isolation_level="read_committed") as consumer:
            consumer.subscribe([forecasts := settings.kafka.topic("forecasts"), settings.kafka.topic("products")])

            async def receive() -> Forecast | Issue:
                record = await _unless_it_ends(service, consumer.getone())
                return read_forecast(record.value) if record.topic == forecasts else read_issue(record.value)

            yield Pipeline(url, partial(publish, settings), receive)
    finally:
        stop.set()
        await service


@asynccontextmanager
async def in_process(settings: Settings) -> AsyncIterator[Pipeline]:
    """The same engine, metrics and page, with no broker."""
    assets = {asset_id: open_asset(asset_id, asset) for asset_id, asset in settings.assets.items()}
    metrics, fleet = Metrics(), Fleet(settings.assets)
    published: asyncio.Queue[Forecast | Issue] = asyncio.Queue()

    engine = ThreadPoolExecutor(1, "engine")  # so that the page and Ctrl-C work through a refit

    def apply(asset: Asset, message: Message) -> list[Output]:
        with metrics.update_seconds.time():
            return asset.take(message)  # the demo has no samples to gather

    async def deliver(message: Message) -> None:
        asset = assets[message.site]
        for output in await asyncio.wrap_future(engine.submit(apply, asset, message)):
            if isinstance(output, Contribution):
                await deliver(output)
                continue
            if isinstance(output, Issue):
                metrics.issues.labels(output.product).inc()
            else:
                (metrics.forecasts if asset.id in settings.sites else metrics.portfolio_forecasts).inc()
                metrics.set_site(asset.id, SiteGauges.of(asset))
                fleet.update(asset.id, site_view(asset))
            published.put_nowait(output)

    async def send(messages: AsyncIterable[Message]) -> None:
        async for message in messages:
            await deliver(message)
            metrics.messages.labels(feed_of(message)).inc()

    metrics.ready.set(1)
    server = http_server(settings.http, metrics=metrics.render, alive=lambda: True, ready=lambda: True, fleet=fleet)
    try:
        async with server as url:
            yield Pipeline(url, send, published.get)
    finally:
        engine.shutdown(wait=False)


async def _unless_it_ends(service: asyncio.Task[None], wanted: Awaitable[_Result]) -> _Result:
    waiting = asyncio.ensure_future(wanted)
    try:
        await asyncio.wait([service, waiting], timeout=_PATIENCE_S, return_when=asyncio.FIRST_COMPLETED)
        if waiting.done():
            return waiting.result()
        raise GalecastError("Kafka or the service stopped answering; `galecast demo --no-broker` needs neither")
    finally:
        waiting.cancel()
