"""Options that several commands share."""

import re
import tomllib
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from galecast.errors import InputError

DEFAULT_CONFIG = Path("galecast.toml")

Config = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The settings. Default: galecast.toml, if it is here.")
]
Scada = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Readings: one file or several.")]
Nwp = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Weather forecasts: one file or several.")]
SiteId = Annotated[str | None, typer.Option("--site", metavar="ID", help="Needed if the settings have several.")]
Capacity = Annotated[float | None, typer.Option(metavar="N", help="The site's capacity, in place of a settings file.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A setting of the site, such as scada_file.timezone=Europe/Berlin."
    ),
]
IssuedAt = Annotated[
    str | None, typer.Option(metavar="TIME", help="When a run that does not say was issued: RFC 3339, or now.")
]
FetchWeather = Annotated[
    bool,
    typer.Option(
        "--fetch-weather",
        help="Fetch what was forecast at the time from Open-Meteo, which is sent the site's coordinates. "
        "Its free tier is for non-commercial use.",
    ),
]
Latitude = Annotated[float | None, typer.Option(metavar="DEGREES", help="Where the site is. South is negative.")]
Longitude = Annotated[float | None, typer.Option(metavar="DEGREES", help="Where the site is. West is negative.")]


class ReadsFiles(TyperCommand):
    """A command whose `--scada` and `--nwp` each take several files."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Let `--scada *.csv` stand for the option repeated before each file."""
        spread: list[str] = []
        for word in args:
            if len(spread) > 1 and spread[-2] in ("--scada", "--nwp") and not word.startswith("-"):
                spread.append(spread[-2])
            spread.append(word)
        return super().parse_args(ctx, spread)

    def invoke(self, ctx: Any) -> Any:
        """Someone with no settings file yet needs to know where a setting goes."""
        try:
            return super().invoke(ctx)
        except InputError as error:
            named = re.findall(r"\b(?:(?:scada|nwp)_file\.\w+|(?<=set )step\b)", str(error))
            if not named or not re.search(r"(?i)\b(set|check) ((scada|nwp)_file|step\b)", str(error)):
                raise
            table, _, key = named[0].rpartition(".")
            place = f"{key} under [sites.ID{'.' if table else ''}{table}] in the settings file"
            others = " The others go likewise." if len(set(named)) > 1 else ""
            raise InputError(f"{error}\nUse --set {named[0]}=VALUE, or put {place}.{others}") from None


def config_or_default(config: Path | None, capacity_kw: float | None) -> Path | None:
    return DEFAULT_CONFIG if config is None and capacity_kw is None and DEFAULT_CONFIG.is_file() else config


def overrides(assignments: Sequence[str] | None, issued_at: str | None = None) -> dict[str, object]:
    """Values are text, which the settings convert, except for lists and tables, which are written as in TOML."""
    found: dict[str, object] = {}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        try:
            found[key] = tomllib.loads(f"value = {text}")["value"] if text.startswith(("[", "{", '"')) else text
        except tomllib.TOMLDecodeError:
            equals = ""
        if not equals:
            raise InputError(f"--set {assignment!r}: write KEY=VALUE, with any list as in TOML")
    if issued_at is not None:
        found["nwp_file.issued_at"] = datetime.now(UTC).replace(microsecond=0) if issued_at == "now" else issued_at
        found["nwp_file.min_lead"] = None
    return found
