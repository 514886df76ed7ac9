"""`galecast doctor`."""

import asyncio
import json
from collections.abc import Iterator
from typing import Annotated

import typer

from galecast.cli import options
from galecast.inspecting.doctor.checkup import Outcome, check_up
from galecast.inspecting.reading import printable
from galecast.service.audit import Finding
from galecast.settings.loading import load_settings

app = typer.Typer()


@app.command()
def doctor(
    config: options.Config = None,
    records: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many of each input partition's newest records to read.")
    ] = 5000,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines.")] = False,
) -> None:
    """Check a deployment, and say what to do about each finding. It changes nothing."""

    async def has_errors() -> bool:
        found: list[Finding] = []
        async for outcome in check_up(lambda: load_settings(options.config_or_default(config, None)), records):
            print(*(_as_json if as_json else _as_text)(outcome), sep="\n", flush=True)
            found += outcome.findings
        return any(finding.is_error for finding in found)

    raise typer.Exit(asyncio.run(has_errors()))


def _level(finding: Finding) -> str:
    return "error" if finding.is_error else "warning"


def _as_text(outcome: Outcome) -> Iterator[str]:
    if not outcome.findings:
        yield f"{'ok':8}{outcome.check}"
    for finding in outcome.findings:
        yield f"{_level(finding):8}{outcome.check}: {printable(finding.problem)}"
        yield f"{'':8}-> {finding.advice}"


def _as_json(outcome: Outcome) -> Iterator[str]:
    rows = [{"level": _level(each), "problem": each.problem, "advice": each.advice} for each in outcome.findings]
    return (json.dumps({"check": outcome.check} | row) for row in rows or [{"level": "ok"}])
