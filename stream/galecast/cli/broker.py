"""`galecast broker`."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from galecast.broker.local import local_broker
from galecast.errors import GalecastError

app = typer.Typer()


@app.command()
def broker(
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 9092,
    directory: Annotated[
        Path | None, typer.Option("--dir", help="Keep the data here. Without it, the data goes when the broker stops.")
    ] = None,
) -> None:
    """Run Apache Kafka on loopback, until Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), local_broker(port, directory) as kafka:
        print(f"Kafka is ready on {kafka.bootstrap_servers}", flush=True)
        while kafka.running:
            time.sleep(0.5)
        raise GalecastError("Kafka stopped by itself" + (f": see {kafka.log_file}" if directory else ""))
