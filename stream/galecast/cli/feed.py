"""`galecast feed`."""

import sys
from typing import Annotated

import typer

from galecast.cli import options
from galecast.messages.inputs import Message

app = typer.Typer()


@app.command(cls=options.ReadsFiles)
def feed(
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
    history: Annotated[bool, typer.Option("--history", help="Have the service learn, and publish nothing.")] = False,
    speed: Annotated[float | None, typer.Option(metavar="N", help="Pace the messages at N times real time.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the messages as JSON lines instead.")] = False,
) -> None:
    """Publish files to the input topics, in the order in which they would have arrived."""
    from galecast.feeding import api

    def show(message: Message) -> None:
        sys.stdout.buffer.write(message.to_json() + b"\n")
        if speed:
            sys.stdout.buffer.flush()

    count = api.feed(
        scada,
        nwp,
        config=options.config_or_default(config, capacity_kw),
        site=site,
        capacity_kw=capacity_kw,
        overrides=options.overrides(assignments, issued_at),
        history=history,
        speed=speed,
        dry_run=show if dry_run else None,
        progress=True,
        fetch_weather=fetch_weather,
        latitude=latitude,
        longitude=longitude,
    )
    sys.stdout.flush()
    print(f"{'Printed' if dry_run else 'Published'} {count:,} message{'' if count == 1 else 's'}", file=sys.stderr)
