"""The files of a portfolio's members, which a `site` column tells apart."""

import csv
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from galecast.errors import InputError
from galecast.files.account import Account, listed
from galecast.files.arrivals import SiteFiles
from galecast.files.formats.opening import open_table
from galecast.files.formats.table import Table
from galecast.files.selection import Files, Selection, paths
from galecast.files.sources import Source
from galecast.settings.files import NwpFileSettings, ScadaFileSettings
from galecast.settings.loading import Settings
from galecast.terminal import ProgressReporter
from galecast.weather.site_files import read_and_tell

_SITE_COLUMN = "site"
FEW_MEMBERS = 16  # each of these reads the whole file. For more it is split first, or the cost would be quadratic


class _Part(NamedTuple):
    source: Source
    split: Path | None = None
    """A file of one member's rows alone."""


def read_members(
    settings: Settings, members: Sequence[str], scada: Files, nwp: Files, reporter: ProgressReporter, *, fetch: bool
) -> list[SiteFiles]:
    """A file with no `site` column belongs to the member that it is named after. Other weather is for them all."""
    of_scada = {member: settings.sites[member].scada_file for member in members}
    of_nwp, quiet = {member: settings.sites[member].nwp_file for member in members}, ProgressReporter(False)
    with TemporaryDirectory() as folder:
        readings = _share_out(paths(scada), of_scada, Path(folder, "scada"), is_weather=False)
        runs = _share_out(paths(nwp), of_nwp, Path(folder, "nwp"), is_weather=True)
        if readings and (absent := [member for member in members if member not in readings]):
            raise InputError(f"the SCADA files have no row for {listed(absent, 5)}: check their site column")

        def read(member: str) -> SiteFiles:
            selection, parts = Selection(settings, member, False), (readings.get(member, []), runs.get(member, []))
            if any(part.split for own in parts for part in own):
                with suppress(InputError):  # the file itself gives the error its true name and line
                    split = ([part.split or _as_given(part.source) for part in own] for own in parts)
                    return read_and_tell(selection, next(split), next(split), quiet, fetch_weather=fetch)
            whole = ([_as_given(part.source) for part in own] for own in parts)
            return read_and_tell(selection, next(whole), next(whole), reporter if fetch else quiet, fetch_weather=fetch)

        # Weather alone may be for only some of them. With no files at all, the reader says what it needs.
        fleet = [read(member) for member in members if member in readings or member in runs or not runs]
    if not fetch:
        reporter.say(fleet_summary(fleet))
    return fleet


def fleet_summary(fleet: Sequence[SiteFiles]) -> list[str]:
    """What was read for each member. Of a large fleet, only the warnings and how many rows had each problem."""
    if len(fleet) == 1:
        return fleet[0].summary()
    if len(fleet) <= FEW_MEMBERS:
        lines = ((files.site_id, line) for files in fleet for line in files.summary() if "of another site" not in line)
        return [line if line.startswith(" ") else f"{member}: {line}" for member, line in lines]
    lines_of_all, problems = [f"The files of {len(fleet):,} sites were read"], defaultdict[str, int](int)
    for files in fleet:
        for account in files.accounts:
            lines_of_all += [f"  {files.site_id}: {warning}" for warning in account.warnings()]
            for problem, count in account.problems.items():
                problems[problem] += count
    return lines_of_all + [f"  {count:,} rows {problem}" for problem, count in problems.items()]


def _share_out(
    sources: Sequence[Source],
    tables: Mapping[str, ScadaFileSettings | NwpFileSettings],
    folder: Path,
    *,
    is_weather: bool,
) -> dict[str, list[_Part]]:
    members, settings = list(tables), next(iter(tables.values()))
    if sources and len({(each.power, *each.where.items()) for each in tables.values()}) == len(members):
        return {member: list(map(_Part, sources)) for member in members}  # each names its own column or rows
    parts: dict[str, list[_Part]] = defaultdict(list)
    for number, source in enumerate(sources):
        table = None
        try:
            table = open_table(source, settings, Account("nwp_file" if is_weather else "scada_file", [source]))
        except InputError:
            if not is_weather:  # weather may be a grid, and its own reader will say if it is not
                raise
        column = next((h for h in table.headings if h.text == _SITE_COLUMN), None) if table else None
        if table and column:
            found = _split(table, column.place, members, folder / str(number))
        elif (stem := source.name.partition(".")[0]) in members:
            found = {stem: None}
        elif is_weather:
            found = dict.fromkeys(members)
        else:
            raise InputError(f"{source} has no site column to tell the members apart, and is not named after one")
        if not found:
            raise InputError(f"{source} has no row for any of {listed(members, 5)}: check its site column")
        for member, split in found.items():
            parts[member].append(_Part(source, split))
    return parts


def _split(table: Table, place: int, members: Sequence[str], folder: Path) -> dict[str, Path | None]:
    """The members that a table has rows for. A plain one with many is written out again, a file for each."""
    is_plain = not table.preamble and not any(heading.unit_text for heading in table.headings)
    places = [heading.place for heading in table.headings] if is_plain and len(members) > FEW_MEMBERS else [place]
    body, rows = table.fetch(places), defaultdict(list)
    for row, cell in enumerate(body.columns[place]):
        rows[cell.strip()].append(row)
    found: dict[str, Path | None] = {member: None for member in members if member in rows}
    if len(places) > 1 and len(found) > 1 and not body.skipped:
        folder.mkdir(parents=True)
        for number, member in enumerate(found):
            found[member] = path = folder / f"{number}.csv"
            with path.open("w", newline="", encoding="utf-8") as file:
                writer = csv.writer(file, delimiter=table.separator or ",")
                writer.writerow(heading.text for heading in table.headings)
                writer.writerows([body.columns[each][row] for each in places] for row in rows[member])
    return found


def _as_given(source: Source) -> Any:
    return source if isinstance(source, Path) else source.data
