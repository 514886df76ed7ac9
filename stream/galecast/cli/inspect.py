"""`galecast inspect`."""

import asyncio
from enum import StrEnum
from typing import Annotated

import typer

from galecast.cli import options
from galecast.inspecting.report import inspect_topic
from galecast.settings.loading import load_settings

app = typer.Typer()


class _Feed(StrEnum):
    SCADA = "scada"
    NWP = "nwp"


@app.command()
def inspect(
    config: options.Config = None,
    topic: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the feed's topic in the settings.")
    ] = None,
    feed: Annotated[_Feed, typer.Option(help="What the records are meant to be.")] = _Feed.SCADA,
    count: Annotated[int, typer.Option(metavar="N", min=1, max=10_000, help="How many of the newest records.")] = 20,
) -> None:
    """Show how a topic's newest records would be read, and propose a mapping. It writes and commits nothing."""
    settings = load_settings(options.config_or_default(config, None))
    print(*asyncio.run(inspect_topic(settings, "nwp" if feed is _Feed.NWP else "scada", topic, count)), sep="\n")
