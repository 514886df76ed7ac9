"""The `galecast` program: finds the command, and turns explained failures into exit statuses."""

import os
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from galecast.errors import GalecastError, InputError

COMMANDS = ("demo", "init", "backtest", "inspect", "serve", "doctor", "weather", "feed", "broker", "state", "schema")
"""Each is a module here with a Typer `app`."""


def _print_version(asked: bool) -> None:
    if asked:
        print(f"galecast {version('galecast')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Streaming wind-power forecasts with intervals. Start with `galecast demo`."""


def main() -> None:
    # The matrices are small: more BLAS threads would cost time, and make results depend on the number of cores.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    program = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    # Loading only the command that was named saves most of a second.
    for command in [name for name in COMMANDS if name in sys.argv[1:2]] or COMMANDS:
        program.add_typer(import_module(f"galecast.cli.{command}").app)
    try:
        program(prog_name="galecast")
    except GalecastError as error:
        print(f"galecast: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
