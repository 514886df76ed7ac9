"""`galecast state`."""

import asyncio
import json
import sys
from functools import partial
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from galecast.cli import options
from galecast.engine.assets import Asset, open_asset
from galecast.engine.state import snapshot
from galecast.errors import GalecastError, InputError, SnapshotError
from galecast.service.loss.recovery import recover
from galecast.service.state import admin
from galecast.settings.loading import Settings, load_settings
from galecast.terminal import ProgressReporter, some

app = typer.Typer(
    name="state", help="List, export, import, rebuild and reset the sites' state in Kafka.", no_args_is_help=True
)

_SUFFIX = ".snapshot"
_Config = Annotated[Path | None, typer.Option(help="The settings file.")]


@app.command("list")
def list_sites(
    config: _Config = None, as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines.")] = False
) -> None:
    """Show what is stored for each site, and check it."""
    settings = load_settings(config)

    async def read() -> list[admin.Listing]:
        return sorted([admin.listing(settings, *found) async for found in admin.stored_sites(settings)])

    rows = asyncio.run(read())
    if not rows:
        print(f"{settings.kafka.topic('state')} holds no site's state", file=sys.stderr)
    elif as_json:
        print("\n".join(json.dumps(row._asdict()) for row in rows))
    else:
        table = Table(*(name.replace("_", " ") for name in admin.Listing._fields), box=None)
        for row in rows:
            table.add_row(*(Text("" if cell is None else str(cell), overflow="fold") for cell in row))
        Console(width=None if sys.stdout.isatty() else 1000).print(table)


@app.command()
def export(
    directory: Annotated[Path, typer.Argument(help=f"Gets a SITE{_SUFFIX} for each site.")],
    config: _Config = None,
    site: Annotated[str | None, typer.Option(help="Only this site.")] = None,
) -> None:
    """Write the sites' state, as of their last commits, to files."""
    written, failed = asyncio.run(_export(load_settings(config), directory, site))
    if failed:
        raise GalecastError(f"exported {written} of {written + failed} sites")
    if not written:
        raise InputError("there is no state to export" + (f" for {site!r}" if site else ""))
    print(f"exported {written} to {directory}", file=sys.stderr)


async def _export(settings: Settings, directory: Path, only: str | None) -> tuple[int, int]:
    written = failed = 0
    async for _, stored in admin.stored_sites(settings, only):
        try:
            if saved := await asyncio.to_thread(admin.export, stored):
                _write(directory / f"{quote(stored.id, safe='')}{_SUFFIX}", saved)
                written += 1
        except (SnapshotError, OSError) as error:
            print(f"{stored.id}: {error}", file=sys.stderr)
            failed += 1
    return written, failed


def _write(file: Path, content: bytes) -> None:
    """An earlier export stays whole until this one is."""
    file.parent.mkdir(parents=True, exist_ok=True)
    unfinished = file.with_suffix(".partial")
    unfinished.write_bytes(content)
    unfinished.replace(file)


@app.command("import")
def import_sites(
    path: Annotated[Path, typer.Argument(help=f"A snapshot, or a directory of *{_SUFFIX} files.")],
    config: _Config = None,
    site: Annotated[str | None, typer.Option(help="Give one snapshot to this site, whichever it came from.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Replace state that is already there.")] = False,
) -> None:
    """Load exported state. Running workers pick it up."""
    settings = load_settings(config)
    files = sorted(path.glob(f"*{_SUFFIX}")) if path.is_dir() else [path]
    if not files or (site and len(files) > 1):
        raise InputError(f"{path} holds {len(files)} *{_SUFFIX} files" + (", and --site takes one" if site else ""))
    loaders = {}
    for file in files:  # check all before changing any
        loaded = _load(settings, file, site)
        if loaded.id in loaders:
            raise InputError(f"{path} holds two snapshots of {loaded.id!r}")
        loaders[loaded.id] = partial(_load, settings, file, loaded.id)
        if loaded.resets:
            print(f"{loaded.id}: the settings differ, which resets {'; '.join(loaded.resets)}", file=sys.stderr)
    cold = asyncio.run(recover(settings, loaders, replace=yes)).cold
    print(f"imported {len(loaders)} into {settings.kafka.topic('state')}", file=sys.stderr)
    if cold:
        advice = "Workers will not start until you import those too, or run `galecast state accept-loss --yes`"
        print(f"the state of {some(cold)} is still lost. {advice}", file=sys.stderr)


@app.command()
def accept_loss(
    config: _Config = None,
    yes: Annotated[bool, typer.Option("--yes", help="Confirm that there is no export to bring back.")] = False,
) -> None:
    """Let workers start after the state topic has lost records. Sites start from nothing, and repeat no origin."""
    settings = load_settings(config)
    if not yes:
        raise InputError("this starts sites from nothing: `galecast state import` brings an export back; add --yes")
    was_lost, cold = asyncio.run(recover(settings, {}, accept_loss=True))
    if not was_lost:
        print(f"{settings.kafka.topic('state')} has lost nothing, so nothing was changed", file=sys.stderr)
    else:
        print(f"workers can start. From nothing: {some(cold) or 'no site'}", file=sys.stderr)


def _load(settings: Settings, file: Path, site_id: str | None) -> Asset:
    try:
        saved = file.read_bytes()
        site_id = site_id or snapshot.unpack(saved)[0]["site"]
        if not saved:
            raise SnapshotError("this is not a galecast snapshot")
        return open_asset(site_id, settings.totals.get(site_id) or settings.sites[settings.choose_site(site_id)], saved)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except (SnapshotError, InputError) as error:
        raise InputError(f"{file}: {error}") from None


@app.command(cls=options.ReadsFiles)
def rebuild(
    scada: options.Scada = None,
    nwp: options.Nwp = None,
    config: options.Config = None,
    site: options.SiteId = None,
    assignments: options.Assignments = None,
    fetch_weather: options.FetchWeather = False,
    yes: Annotated[bool, typer.Option("--yes", help="Confirm that what it has learnt is to be replaced.")] = False,
) -> None:
    """Have a site learn again from files, while it runs. It keeps its newer readings and runs, and its origin."""
    from galecast import rebuilding
    from galecast.files.selection import select_site
    from galecast.weather.site_files import read_and_tell

    changes = options.overrides(assignments)
    if others := [key for key in changes if not key.startswith(("scada_file.", "nwp_file."))]:
        raise InputError(f"--set {others[0]}: a running site's own settings come from the settings file alone")
    selection = select_site(options.config_or_default(config, None), site, None, changes)
    if not scada:
        raise InputError("a rebuild needs readings: give --scada")
    if not yes:
        advice = "`galecast state export` keeps a copy; add --yes"
        raise InputError(f"this replaces what {selection.site_id!r} has learnt: {advice}")
    reporter = ProgressReporter(True)
    files = read_and_tell(selection, scada, nwp, reporter, fetch_weather=fetch_weather)
    with reporter.bar("learning", files.count()) as advance:
        done = asyncio.run(rebuilding.rebuild(selection.settings, files, advance))
    learnt = f"{done.from_files:,} readings in the files and {done.from_topics:,} messages in the topics"
    lines = [f"rebuilt {files.site_id} from {learnt}"]
    if done.left_out:
        lines.append(
            f"{done.left_out:,} readings are after the site's origin, and were left out: `galecast feed` sends them"
        )
    reporter.say(lines)


@app.command()
def reset(
    site: Annotated[str, typer.Option(help="The site's id.")],
    config: _Config = None,
    yes: Annotated[bool, typer.Option("--yes", help="Confirm that what it has learnt is to go.")] = False,
) -> None:
    """Make a site start again from nothing, or delete the state of one that the settings no longer have."""
    settings = load_settings(config)
    if not yes:
        raise InputError(f"this discards all that {site!r} has learnt: `galecast state export` keeps a copy; add --yes")
    asyncio.run(admin.reset_site(settings, site))
    print(f"reset {site}", file=sys.stderr)
