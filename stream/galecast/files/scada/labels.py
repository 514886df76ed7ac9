"""What it means that a time has several rows: they are turbines, which add up, or fuels or regions, which do not."""

import re
from collections.abc import Collection, Sequence

from galecast.files.account import listed, quoted
from galecast.files.cells import vocabulary
from galecast.files.cells.fuels import names_other_fuel, names_wind
from galecast.files.cells.numbers import is_number
from galecast.files.cells.spellings import is_clock, is_stamp
from galecast.files.cells.vocabulary import words_of
from galecast.files.formats.extract import Extract
from galecast.files.formats.table import Heading, Table
from galecast.files.scada.columns import SECTION
from galecast.files.shapes.subset import distinct_labels, labelled
from galecast.settings.files import TableSettings

_NUMBERED = re.compile(r"\D.{0,30}\d\w?")
_FUEL_COLUMN = re.compile(r"\b(fuel\w*|technology|(production|generation|psr|resource) ?type|energietrager|filiere)\b")
_WIND_CODES = ("B18", "B19")  # ENTSO-E's, for offshore and onshore
_MOST_COLUMNS = 6
_REPEATED = 1.5  # rows for each time: more than slips or a clock change would give


def label_columns(table: Table, taken: Collection[Heading], settings: TableSettings) -> list[Heading]:
    """Those that might tell rows apart, should the times turn out to repeat."""

    def is_text(cell: str) -> bool:
        return not (is_number(cell) or is_stamp(cell) or is_clock(cell))

    settled = [*taken, *(table.find(column, f"{SECTION}.where") for column in settings.where)]
    free = [heading for heading in table.headings if heading not in settled]
    return [h for h in free if h.words == ("id",) or _names_regions(h) or h.holds(is_text)][:_MOST_COLUMNS]


def settle_labels(
    extract: Extract, times: Sequence[Heading], labels: list[Heading], turbine: Heading | None, is_turbine_set: bool
) -> Heading | None:
    """Keep the rows of wind alone, ask which of several regions is meant, and give the column of turbines."""
    if labels and _count(extract, times) * _REPEATED > len(extract.places):
        labels = [heading for heading in labels if _FUEL_COLUMN.search(" ".join(heading.words))]
    if turbine and not is_turbine_set and _mixes_fuels(extract.cells(turbine)):  # as a column called Asset may
        labels, turbine = [turbine, *labels], None
    has_fuels = False  # if so, what is left is power stations
    for heading in labels:
        names = distinct_labels(extract.cells(heading))
        if _are_fuels(heading, names) and (len(names) == 1 or _tells_apart(extract, times, heading)):
            is_coded = _FUEL_COLUMN.search(" ".join(heading.words))
            winds = [name for name in names if names_wind(name) or (is_coded and name in _WIND_CODES)]
            _keep_one(extract, heading, winds or names, is_plain=len(winds) == 1)
            has_fuels = True
    for heading in sorted(labels, key=lambda heading: not _could_be_turbines(heading)):
        if _tells_apart(extract, [*times, *filter(None, [turbine])], heading):
            if turbine is None and not has_fuels and _could_be_turbines(heading):
                turbine = heading
            else:
                _keep_one(extract, heading, distinct_labels(extract.cells(heading)), is_plain=False)
    return turbine


def _keep_one(extract: Extract, heading: Heading, names: list[str], is_plain: bool) -> None:
    if not is_plain:
        column = heading.text or str(heading.place + 1)
        extract.account.ask(
            f"where {column}",
            f"{extract.path} has rows for {listed(names)} in {heading}, which are not a farm's turbines: choose with "
            f'{SECTION}.where, as in {{ "{column}" = "{names[0]}" }}, or set {SECTION}.turbine to have them all summed',
        )
    extract.keep(labelled(extract.cells(heading), names[0]), f"{heading} is not {quoted(names[0])}")


def _tells_apart(extract: Extract, keys: Sequence[Heading], heading: Heading) -> bool:
    if not 1 < _count(extract, [heading]) <= max(len(extract.places) / 2, 20):
        return False
    least = _REPEATED * _count(extract, keys)
    return len(extract.places) > least and _count(extract, [*keys, heading]) > least


def _count(extract: Extract, headings: Sequence[Heading]) -> int:
    """Of the distinct rows that these columns make."""
    columns = list(map(extract.cells, headings))
    return len(set(columns[0] if len(columns) == 1 else zip(*columns, strict=True)))


def _are_fuels(heading: Heading, names: list[str]) -> bool:
    if _FUEL_COLUMN.search(" ".join(heading.words)):
        return len(names) > 1 or any(map(names_other_fuel, names))
    return len(names) > 1 and any(map(names_other_fuel, names))


def _mixes_fuels(cells: list[str]) -> bool:
    names = distinct_labels(cells)
    return any(map(names_wind, names)) and any(map(names_other_fuel, names))


def _names_regions(heading: Heading) -> bool:
    return bool(vocabulary.REGION_COLUMN.fullmatch(" ".join(heading.words)))


def _could_be_turbines(heading: Heading) -> bool:
    is_region = _names_regions(heading) or heading.holds(
        lambda c: vocabulary.REGION_NAME.fullmatch(" ".join(words_of(c)))
    )
    return not is_region and (heading.words == ("id",) or heading.holds(lambda c: _NUMBERED.fullmatch(c.strip())))
