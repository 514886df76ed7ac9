"""`galecast serve`."""

import asyncio
import gc
from pathlib import Path
from typing import Annotated

import typer

from galecast.cli import signals
from galecast.crew.front import serve_crew
from galecast.errors import InputError
from galecast.logs import log_to_stderr
from galecast.service import worker
from galecast.settings.loading import Settings, load_settings

app = typer.Typer()

# At Python's own threshold, every few steps of a large fleet would stop for a look at all of its objects.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


@app.command()
def serve(
    config: Annotated[
        Path | None, typer.Option(help="The settings file. It is read again when it changes, and on SIGHUP.")
    ] = None,
    workers: Annotated[
        int, typer.Option(metavar="N", min=1, max=256, help="Run this many, behind one page and one scrape target.")
    ] = 1,
    verbose: Annotated[bool, typer.Option("--verbose", help="Also log what the Kafka client does.")] = False,
) -> None:
    """Forecast from Kafka's SCADA and NWP topics until SIGTERM or Ctrl-C. Start more workers to scale out."""
    signals.ignore_hangup()
    settings = load_settings(config)
    log_to_stderr(verbose=verbose)
    if workers == 1:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        asyncio.run(_serve_until_signalled(settings, config))
        return
    if config is not None and not config.is_file():
        raise InputError(f"each worker reads the settings for itself, so {config} must be an ordinary file")
    options = [*(["--config", str(config)] if config else []), *(["--verbose"] if verbose else [])]
    asyncio.run(_keep_until_signalled(settings, workers, options))


async def _serve_until_signalled(settings: Settings, config: Path | None) -> None:
    stop, reload = signals.stop_and_reload()
    await worker.serve(settings, stop=stop, config=config, reload=reload)


async def _keep_until_signalled(settings: Settings, workers: int, options: list[str]) -> None:
    stop, reload = signals.stop_and_reload()
    await serve_crew(settings.http, workers, options, stop=stop, reload=reload)
