"""A table of text cells, whichever format it came from, and the search for its header."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from galecast.errors import InputError
from galecast.files.account import listed, quoted
from galecast.files.content import MAX_CELLS, too_large
from galecast.files.numbers import is_missing, is_number
from galecast.files.series import Integers
from galecast.files.spellings import is_stamp
from galecast.files.units import Unit, find_unit, split_unit
from galecast.settings.files import Column

Row: TypeAlias = tuple[int, list[str]]
"""A line number and its cells."""

HEAD_ROWS = 150  # the header and enough rows to judge the columns by must lie within these
_JUDGED_CELLS = 12  # a row's time is near its start, and wide exports have hundreds of cells
TIME_WORDS = frozenset(
    [
        "time",
        "timestamp",
        "date",
        "datetime",
        "stamp",
        "dt",
        "ts",
        "tmstamp",
        "utc",
        "epoch",
        "zeit",
        "datum",
        "dat",
        "uhrzeit",
        "zeitstempel",
        "zeitpunkt",
        "heure",
        "horodatage",
        "horodate",
        "fecha",
        "hora",
        "data",
        "ora",
        "tid",
        "tijd",
        "dato",
        "tarih",
        "saat",
        "czas",
        "时间",
        "日期",
        "время",
        "дата",
    ]
)


def words_of(name: str) -> tuple[str, ...]:
    """In lower case and without accents, split at punctuation, capitals and digits."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


@dataclass(frozen=True)
class Heading:
    place: int
    text: str
    """Empty in a file with no header."""
    sample: Sequence[str]
    """The first cells that are not missing."""
    unit_text: str = ""

    @cached_property
    def unit(self) -> Unit | None:
        return find_unit(self.unit_text) or split_unit(self.text)[1]

    @cached_property
    def words(self) -> tuple[str, ...]:
        return words_of(split_unit(self.text)[0])

    def holds(self, test: Callable[[str], bool]) -> bool:
        cells = self.sample[:30]
        return 2 * sum(map(test, cells)) >= max(1, len(cells))

    def __str__(self) -> str:
        return quoted(self.text) if self.text else f"column {self.place + 1}"


class Body(NamedTuple):
    lines: Integers
    columns: dict[int, list[str]]
    skipped: dict[str, list[int]]
    """The lines that are not rows of this table, by the reason."""


@dataclass(frozen=True)
class Table:
    path: Path
    headings: list[Heading]
    fetch: Callable[[Sequence[int]], Body]
    """Reads the columns at these places. The others are never held in memory."""
    preamble: Sequence[list[str]] = ()
    separator: str | None = None
    """None where numbers are stored as numbers."""

    def find(self, column: Column, setting: str) -> Heading:
        """The column that a setting names."""
        wanted = " ".join(str(column).split())
        for same in (str, str.casefold, words_of, lambda text: words_of(split_unit(text)[0])):
            found = [h for h in self.headings if same(wanted) and same(h.text) == same(wanted)]
            if len(found) > 1 and isinstance(column, str):
                places = " or ".join(str(heading.place + 1) for heading in found)
                raise InputError(f"{self.path}: several columns are {quoted(wanted)}: set {setting} to {places}")
            if found and isinstance(column, str):
                return found[0]
        if wanted.isdecimal() and 0 < int(wanted) <= len(self.headings):
            return self.headings[int(wanted) - 1]
        raise InputError(f"{self.path}: {setting} names {quoted(wanted)}, which is not there. {self.inventory()}")

    def inventory(self) -> str:
        if not any(heading.text for heading in self.headings):
            return f"It has no header, so name its {len(self.headings)} columns by position, from 1"
        return f"Its columns are {listed((heading.text for heading in self.headings), 60)}"

    def stated(self, label: str) -> str | None:
        """The value of a line above the header, such as `# Time zone: UTC`."""
        for row in self.preamble:
            if match := re.fullmatch(rf"(?i)[#\s]*(?:{label})\s*[:=\t][\s:=]*(.+)", "\t".join(row).strip()):
                return match[1].strip()
        return None


def is_data(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:_JUDGED_CELLS] if cell.strip()]
    if len(cells) < 2 or not filled or filled[0].lstrip().startswith("#"):
        return False
    numbers = sum(map(is_number, filled))
    return numbers >= max(2, len(filled) / 2) or any(map(is_stamp, filled))


def table_from_rows(path: Path, rows: Callable[[], Iterator[Row]], separator: str | None) -> Table:
    """Find the header among titles, comments and units. `rows` gives the rows that are not empty, afresh."""
    head = [cells for _, cells in islice(rows(), HEAD_ROWS)]
    data = [place for place, cells in enumerate(head) if is_data(cells)]
    if not data:
        shown = listed(head[0]) if head else "empty"
        raise InputError(f"{path} has no rows with a time and a value. Its first line is {shown}")
    header = _find_header(head, data)
    start = next(place for place in data if place > header) if header < 0 else header + 1
    units: list[str] = []
    while header >= 0 and start not in data and not any(map(is_number, head[start])):
        units = units or (head[start] if _is_units(head[start]) else [])
        if not _is_units(head[start]) and any(re.search(r"\d", cell) for cell in head[start]):
            break
        start += 1
    sample = [head[place] for place in data if place >= start]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    names = [" ".join(cell.split()) for cell in head[header]] if header >= 0 else _declared_names(head[:start], width)
    names[0] = names[0].lstrip("#% ")
    headings = [
        Heading(i, name, [r[i] for r in sample if i < len(r) and not is_missing(r[i])], "".join(units[i : i + 1]))
        for i, name in enumerate(names)
    ]

    def fetch(places: Sequence[int]) -> Body:
        return _gather(path, islice(rows(), start, None), names, min(width, len(names)), places)

    return Table(path, headings, fetch, head[: header if header >= 0 else start], separator)


def _find_header(head: list[list[str]], data: list[int]) -> int:
    """The fullest row of names above the data, preferring one that names a time. -1 if there is none."""
    dated = [place for place in data if any(map(is_stamp, head[place][:_JUDGED_CELLS]))] or data
    shapes = {place: _shape(head[place]) for place in dated}
    usual = Counter(reversed(shapes.values())).most_common(1)[0][0]
    first = next(place for place in dated if shapes[place] == usual)
    width = sum(bool(cell.strip()) for cell in head[first])

    def merit(place: int) -> tuple[bool, int, int]:
        names_time = any(TIME_WORDS & set(words_of(cell)) for cell in head[place])
        return names_time, min(width, sum(bool(cell.strip()) for cell in head[place])), place

    def could_be_header(place: int) -> bool:
        cells = head[place]
        if cells[0].lstrip().startswith("#") and len(cells) != len(head[first]):
            return False
        wide_enough = len(cells) > 1 and 2 * merit(place)[1] >= width
        named = wide_enough and not any(map(is_stamp, cells[:_JUDGED_CELLS])) and not is_number(cells[0])
        return named and (merit(place)[0] or not (any(map(is_number, cells)) or _is_units(cells)))

    return max(filter(could_be_header, range(first)), key=merit, default=-1)


def _declared_names(comments: list[list[str]], width: int) -> list[str]:
    """Some files with no header have a line such as `#channel Power kW` for each column."""
    found = [re.match(r"#\s*(?:channel|column)\b[\s\d:=]*(.+)", " ".join(cells), re.IGNORECASE) for cells in comments]
    names = [" ".join(match[1].split()) for match in found if match]
    return names if len(names) == width else [""] * width


def _shape(cells: list[str]) -> tuple[int, bool]:
    """Where a row has its date, and whether it has numbers: a title may hold a date too."""
    place = next((place for place, cell in enumerate(cells[:_JUDGED_CELLS]) if is_stamp(cell)), -1)
    return place, any(is_number(cell) or is_missing(cell) for cell in cells if cell)


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells[1:] if cell.strip()]
    return 2 * sum(find_unit(cell) is not None for cell in filled) >= max(1, len(filled))


def _gather(path: Path, rows: Iterable[Row], names: list[str], width: int, places: Sequence[int]) -> Body:
    lines: list[int] = []
    columns: dict[int, list[str]] = {place: [] for place in places}
    skipped: dict[str, list[int]] = {}
    appends = [(place, column.append) for place, column in columns.items()]
    most_rows, named, foreign = MAX_CELLS // len(columns), set(names) - {""}, False
    for line, cells in rows:
        if cells[0].startswith("#") and not is_missing(cells[0]):
            continue
        if cells[0] in named and not is_data(cells):
            foreign = [" ".join(cell.split()) for cell in cells[: len(names)]] != names
            continue
        if foreign or len(cells) != len(names):
            if problem := "under another header" if foreign else _misfit(cells, len(names), width, places):
                skipped.setdefault(problem, []).append(line)
                continue
            cells = cells + [""] * (len(names) - len(cells))
        lines.append(line)
        if len(lines) > most_rows:
            raise too_large(path, f"{MAX_CELLS:,} cells in the columns that are used")
        for place, append in appends:
            append(cells[place])
    return Body(np.array(lines, np.int64), columns, skipped)


def _misfit(cells: list[str], names: int, width: int, places: Sequence[int]) -> str | None:
    """Empty cells at the end may come or go. A short row is whole only if its last cell cannot have been cut."""
    if any(cell.strip() for cell in cells[names:]):
        return "more cells than the header has"
    return "cut short" if len(cells) < width and len(cells) - 1 <= max(places) else None
