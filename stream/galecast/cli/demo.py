"""`galecast demo`."""

import logging
import signal
from typing import Annotated

import typer

from galecast.demo import sample
from galecast.demo.run import run_demo
from galecast.demo.script import MAX_STEPS

app = typer.Typer()


@app.command()
def demo(
    no_broker: Annotated[bool, typer.Option("--no-broker", help="Run the engine in process, without Kafka.")] = False,
    steps: Annotated[
        int | None,
        typer.Option(
            min=1, max=MAX_STEPS, help=f"End after this many live steps. The usual replay has {sample.LIVE_STEPS}."
        ),
    ] = None,
) -> None:
    """Watch it forecast a real wind farm, through Kafka, for about a minute."""
    # A log line would tear the display, and the service rides out what it only warns of.
    logging.basicConfig(level=logging.ERROR)
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    # SIGTERM stops it as Ctrl-C does, even as a script's background job, which starts with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    run_demo(broker=not no_broker, steps=steps)
