"""The demo from start to end: the broker, the history, the live days and the scorecard."""

import asyncio
import os
import socket
import sys
import time
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, ExitStack
from datetime import datetime

from galecast.backtesting.scorecard import Scorecard
from galecast.broker.jars import class_path, kafka_jars
from galecast.broker.java import find_java
from galecast.broker.local import BrokerUnavailable, local_broker
from galecast.demo import market, sample
from galecast.demo.display import Display
from galecast.demo.pipelines import Pipeline, in_process, through_kafka
from galecast.demo.script import Script
from galecast.messages.forecast import Forecast
from galecast.messages.inputs import Message
from galecast.service.warm_up import warm_up
from galecast.settings.http import HttpSettings
from galecast.settings.kafka import KafkaSettings
from galecast.settings.loading import Settings, load_settings

_STEP_PAUSE_S = 0.1  # three days in three quarters of a minute
_INTERRUPTED = 130


def run_demo(*, broker: bool, steps: int | None) -> None:
    http, display = _http_settings(), Display()
    try:
        display.introduce()
        compiled = ThreadPoolExecutor(1).submit(warm_up, [sample.SITE])  # while Kafka is fetched and started
        with ExitStack() as stack:
            kafka = _start_kafka(stack, display) if broker else None
            with display.waiting("Compiling the model, which is slow the first time only"):
                compiled.result()
            asyncio.run(_play(kafka, http, steps, display))
    except KeyboardInterrupt:
        display.stopped()
        # All is cleaned up by now, and an ordinary exit would wait for a thread that is compiling the model.
        os._exit(0 if display.serving else _INTERRUPTED)


def _http_settings() -> HttpSettings:
    """The environment may move the page, but never points the demo at a Kafka that is not its own."""
    http = load_settings().http
    try:
        socket.create_server(
            (http.host, http.port), family=socket.AF_INET6 if ":" in http.host else socket.AF_INET
        ).close()
        port = http.port
    except OSError:
        port = 0
    return HttpSettings(host=http.host, port=port, clock="replay", notice=f"{sample.CAVEAT} {sample.CREDIT}")


def _start_kafka(stack: ExitStack, display: Display) -> KafkaSettings | None:
    try:
        # A download shows its own progress, so these come before the spinner.
        find_java()
        class_path(kafka_jars())
        with display.waiting("Starting Apache Kafka"):
            servers = stack.enter_context(local_broker()).bootstrap_servers
    except BrokerUnavailable as error:
        display.warn(f"Kafka is unavailable, so the engine runs in this process: {' '.join(str(error).split())}")
        return None
    display.done(f"Apache Kafka is running on {servers}")
    return KafkaSettings(bootstrap_servers=servers, partitions=1)


async def _play(kafka: KafkaSettings | None, http: HttpSettings, steps: int | None, display: Display) -> None:
    settings = Settings(
        kafka=kafka or KafkaSettings(),
        http=http,
        sites={sample.SITE_ID: sample.SITE} | dict.fromkeys(market.PAIRS, market.PAIR),
        portfolios={market.PORTFOLIO_ID: market.PORTFOLIO},
        products={market.PRODUCT_ID: market.PRODUCT},
    )
    async with AsyncExitStack() as stack:
        with display.waiting("Starting the forecaster"):
            script = Script.of(steps or sample.LIVE_STEPS)
            pipeline = await stack.enter_async_context((through_kafka if kafka else in_process)(settings))
        display.started(pipeline.url, has_kafka=kafka is not None)
        card, last = Scorecard(sample.SITE, since=script.scored_from), market.LastIssue(script.end)
        with display.learning(script) as show:
            await _replay(pipeline, script.history, 0, card, show, last)
        with display.replaying(script, pipeline.url) as show:
            await _replay(pipeline, script.live, _STEP_PAUSE_S, card, show, last)
        while last.issue is None:
            last.hear(await pipeline.receive())
        display.day_ahead(last.issue)
        display.scorecard(script, card.scores())
        if steps is None and sys.stdout.isatty():
            display.keep_serving(pipeline.url)
            await asyncio.Event().wait()


async def _replay(
    pipeline: Pipeline,
    messages: Sequence[sample.Recorded],
    pause_s: float,
    card: Scorecard,
    show: Callable[[Forecast], None],
    last: market.LastIssue,
) -> None:
    """Send the messages, and follow the farm's forecasts to the last."""

    async def follow(last_origin: datetime) -> None:
        while True:
            forecast = await pipeline.receive()
            if not isinstance(forecast, Forecast) or forecast.site != sample.SITE_ID:
                last.hear(forecast)
                continue
            card.add(forecast)
            show(forecast)
            if forecast.origin >= last_origin:
                return

    for message in messages:
        if message.site == sample.SITE_ID:
            card.add(message)
    both = [
        asyncio.ensure_future(pipeline.send(_paced(messages, pause_s))),
        asyncio.ensure_future(follow(sample.arrival(messages[-1]))),
    ]
    try:
        await asyncio.gather(*both)
    finally:
        for task in both:
            task.cancel()
        await asyncio.wait(both)


async def _paced(messages: Sequence[Message], pause_s: float) -> AsyncIterator[Message]:
    due = time.monotonic()
    for message in messages:
        await asyncio.sleep(due - time.monotonic())
        yield message
        due += pause_s * (message.site == sample.SITE_ID)
