"""`galecast weather`."""

import asyncio
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from galecast.cli import options, signals
from galecast.errors import GalecastError, InputError
from galecast.logs import log_to_stderr
from galecast.messages.inputs import WeatherRun
from galecast.metrics import WeatherMetrics
from galecast.settings.loading import Settings, load_settings
from galecast.weather.live.fetcher import Fetcher
from galecast.weather.live.kafka_outlet import KafkaOutlet
from galecast.weather.live.outlets import DryOutlet
from galecast.weather.live.serving import fetch_until_stopped, metrics_server

app = typer.Typer()


@app.command()
def weather(
    config: options.Config = None,
    once: Annotated[bool, typer.Option("--once", help="Do one round, and exit with 0 if nothing failed.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the messages as JSON lines instead.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Also log what the Kafka client does.")] = False,
) -> None:
    """Publish each new weather run for every site that has coordinates, which are sent to Open-Meteo."""
    if not once:
        signals.ignore_hangup()
    config = options.config_or_default(config, None)
    settings, metrics = load_settings(config), WeatherMetrics()
    log_to_stderr(verbose=verbose)
    fetcher = Fetcher(settings, DryOutlet(_show) if dry_run else KafkaOutlet(settings), metrics)
    if not once:
        asyncio.run(_fetch_until_signalled(fetcher, settings, metrics, config, serves=not dry_run))
    elif failures := asyncio.run(fetcher.round()):
        kind = InputError if all(isinstance(failure, InputError) for failure in failures) else GalecastError
        raise kind("not every run was published: " + "; ".join(dict.fromkeys(map(str, failures))))


def _show(run: WeatherRun) -> None:
    sys.stdout.buffer.write(run.to_json() + b"\n")
    sys.stdout.buffer.flush()


async def _fetch_until_signalled(
    fetcher: Fetcher, settings: Settings, metrics: WeatherMetrics, config: Path | None, *, serves: bool
) -> None:
    stop, reload = signals.stop_and_reload()
    async with metrics_server(settings, metrics) if serves else nullcontext():
        await fetch_until_stopped(fetcher, settings, metrics, config=config, stop=stop, reload=reload)
