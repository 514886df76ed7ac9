"""`galecast backtest`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from galecast.engine.site import Site
from galecast.errors import Rejected
from galecast.files.arrivals import read_site_files
from galecast.settings.loading import load_settings
from galecast.times import parse_duration

app = typer.Typer()


@app.command()
def backtest(
    config: Annotated[Path, typer.Option()],
    scada: Annotated[list[Path], typer.Option()],
    forecasts: Annotated[Path, typer.Option()],
    nwp: Annotated[list[Path] | None, typer.Option()] = None,
    site: str | None = None,
    model: str | None = None,
    every: str = "1s",
) -> None:
    """Replay files through the engine."""
    settings = load_settings(config)
    site_id = settings.choose_site(site)
    chosen = settings.sites[site_id].model_copy(update={"model": model} if model else {})
    engine = Site(site_id, chosen)
    files = read_site_files(site_id, chosen, scada, nwp or [])
    with forecasts.open("wb") as out:
        for message in files.messages(every_s=int(parse_duration(every).total_seconds())):
            with contextlib.suppress(Rejected):
                for forecast in engine.apply(message):
                    out.write(forecast.to_json() + b"\n")
