"""`galecast serve`."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from galecast.cli import signals
from galecast.logs import log_to_stderr
from galecast.service import worker
from galecast.settings.loading import Settings, load_settings

app = typer.Typer()


@app.command()
def serve(
    config: Annotated[
        Path | None, typer.Option(help="The settings file. It is read again when it changes, and on SIGHUP.")
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Also log what the Kafka client does.")] = False,
) -> None:
    """Forecast from Kafka's SCADA and NWP topics until SIGTERM or Ctrl-C. Start more workers to scale out."""
    signals.ignore_hangup()
    settings = load_settings(config)
    log_to_stderr(verbose=verbose)
    asyncio.run(_serve_until_signalled(settings, config))


async def _serve_until_signalled(settings: Settings, config: Path | None) -> None:
    stop, reload = signals.stop_and_reload()
    await worker.serve(settings, stop=stop, config=config, reload=reload)
