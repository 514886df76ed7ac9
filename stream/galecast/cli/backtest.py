"""`galecast backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from galecast.cli import options

app = typer.Typer()


@app.command(cls=options.ReadsFiles)
def backtest(
    scada: options.Scada = None,
    nwp: options.Nwp = None,
    config: options.Config = None,
    site: options.SiteId = None,
    capacity_kw: options.Capacity = None,
    assignments: options.Assignments = None,
    issued_at: options.IssuedAt = None,
    fetch_weather: options.FetchWeather = False,
    latitude: options.Latitude = None,
    longitude: options.Longitude = None,
    model: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Repeat it to compare models.")] = None,
    product: Annotated[str | None, typer.Option(metavar="ID", help="Score this product as it is issued.")] = None,
    every: Annotated[str | None, typer.Option(metavar="1h", help="Keep only origins at multiples of this.")] = None,
    warm_up: Annotated[
        str | None, typer.Option(metavar="30d", help="Score nothing before. Default: a quarter of the data, up to 90d.")
    ] = None,
    forecasts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the forecasts: .jsonl, .csv or .parquet.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write one self-contained HTML page.")] = None,
    workers: Annotated[int, typer.Option(metavar="N", min=1, help="Processes for a portfolio's members.")] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print every score as JSON.")] = False,
) -> None:
    """Replay files through the engine, with no broker, and score the forecasts against persistence."""
    from galecast.backtesting import api

    result = api.backtest(
        scada,
        nwp,
        config=options.config_or_default(config, capacity_kw),
        site=site,
        capacity_kw=capacity_kw,
        overrides=options.overrides(assignments, issued_at),
        models=model or (),
        every=every,
        warm_up=warm_up,
        forecasts=forecasts,
        report=report,
        progress=True,
        fetch_weather=fetch_weather,
        latitude=latitude,
        longitude=longitude,
        product=product,
        workers=workers,
    )
    print(result.to_json() if as_json else result)
