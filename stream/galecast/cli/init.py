"""`galecast init`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from galecast.cli import options
from galecast.errors import InputError

app = typer.Typer()


@app.command(cls=options.ReadsFiles)
def init(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="A SCADA export, or several of one site.")],
    config: Annotated[Path, typer.Option(metavar="FILE", help="Where to write.")] = options.DEFAULT_CONFIG,
    site: Annotated[str | None, typer.Option(metavar="ID", help="The site's id.")] = None,
    capacity_kw: Annotated[float | None, typer.Option(metavar="N", help="Without it, the capacity is guessed.")] = None,
    assignments: options.Assignments = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the settings file if there is one.")] = False,
) -> None:
    """Inspect a SCADA export, and write commented settings for it."""
    from galecast.files.output import check_outputs, output_file
    from galecast.starter_settings import starter_settings

    check_outputs([config], files)
    if config.exists() and not force:
        raise InputError(f"{config} is already there: name another with --config, or replace it with --force")
    draft = starter_settings(files, site, capacity_kw, options.overrides(assignments))
    with output_file(config) as file:
        file.write(draft.text.encode())
    shown = [] if config == options.DEFAULT_CONFIG else ["--config", str(config)]
    command = shlex.join(["galecast", "backtest", *shown, "--scada", *map(str, files), "--report", "report.html"])
    doubts = [f"  {doubt}" for doubt in draft.doubts]
    check = "Check in it:" if doubts else "Nothing in it is a guess."
    print(*draft.summary, f"Wrote {config}. {check}", *doubts, f"Next: {command}", sep="\n", file=sys.stderr)
