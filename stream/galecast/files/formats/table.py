"""A table of text cells, whichever format it came from."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse, islice
from typing import NamedTuple

import numpy as np

from galecast.errors import InputError
from galecast.files.account import listed, quoted
from galecast.files.cells.numbers import is_missing
from galecast.files.cells.vocabulary import words_of
from galecast.files.series import Integers, Mask
from galecast.files.sources import Source
from galecast.settings.files import Column
from galecast.units import Unit, find_unit, split_unit

HEAD_ROWS = 150  # the header and enough rows to judge the columns by must lie within these
_SIGNAL_NUMBER = re.compile(r"(?<=\.) \(\d+\)$")  # as in Vestas's "T01_Ambient WindSpeed Avg. (25)"


@dataclass(frozen=True, eq=False)
class Heading:
    """A column's name and place, with a sample of its cells."""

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
    def name(self) -> str:
        """The text without its unit."""
        return split_unit(_SIGNAL_NUMBER.sub("", self.text))[0]

    @cached_property
    def words(self) -> tuple[str, ...]:
        return words_of(self.name)

    def holds(self, test: Callable[[str], object]) -> bool:
        cells = self.sample[:30]
        return 2 * sum(bool(test(cell)) for cell in cells) >= max(1, len(cells))

    def __str__(self) -> str:
        return quoted(self.text) if self.text else f"column {self.place + 1}"


class Body(NamedTuple):
    """The cells of the columns that were asked for."""

    lines: Integers
    columns: dict[int, list[str]]
    skipped: dict[str, list[int]]
    """The lines that are not rows of this table, by the reason."""

    def only(self, rows: Mask, reason: str) -> "Body":
        kept = np.flatnonzero(rows).tolist()
        columns = {place: [column[row] for row in kept] for place, column in self.columns.items()}
        others = {} if rows.all() else {reason: self.lines[~rows].tolist()}
        return Body(self.lines[rows], columns, self.skipped | others)


class Series(NamedTuple):
    """A whole column."""

    name: str
    cells: list[str]
    unit_text: str = ""


@dataclass(frozen=True)
class Table:
    """A file of any format, as headings and a way to fetch chosen columns."""

    path: Source
    headings: list[Heading]
    fetch: Callable[[Sequence[int]], Body]
    """Reads the columns at these places. The others are never held in memory."""
    preamble: Sequence[list[str]] = ()
    separator: str | None = None
    """None where numbers are stored as numbers."""

    @classmethod
    def of(cls, path: Source, series: Sequence[Series], lines: Integers | None = None) -> "Table":
        """From columns that are already in memory."""
        numbers = np.arange(1, len(series[0].cells) + 1) if lines is None else lines
        headings = [Heading(i, each.name, _first_values(each.cells), each.unit_text) for i, each in enumerate(series)]
        return cls(path, headings, lambda places: Body(numbers, {i: series[i].cells for i in places}, {}))

    def reshaped(self, series: Sequence[Series], lines: Integers, skipped: dict[str, list[int]]) -> "Table":
        """The same file with other columns."""
        new = Table.of(self.path, series, lines)
        return replace(self, headings=new.headings, fetch=lambda places: new.fetch(places)._replace(skipped=skipped))

    @property
    def has_header(self) -> bool:
        return any(heading.text for heading in self.headings)

    def find(self, column: Column, setting: str) -> Heading:
        """The column that a setting names."""
        wanted = " ".join(str(column).split())
        for same in (str, str.casefold, words_of, _words_without_unit) if isinstance(column, str) else ():
            found = [h for h in self.headings if same(wanted) and same(h.text) == same(wanted)]
            if len(found) > 1:
                places = " or ".join(str(heading.place + 1) for heading in found)
                raise InputError(f"{self.path}: several columns are {quoted(wanted)}: set {setting} to {places}")
            if found:
                return found[0]
        if found := [heading for heading in self.headings if str(heading.place + 1) == wanted]:
            return found[0]
        raise InputError(f"{self.path}: {setting} names {quoted(wanted)}, which is not there. {self.inventory()}")

    def column_for(self, heading: Heading) -> Column:
        """What a setting would call a column: its name if it has one to itself, or else its position."""
        namesakes = sum(other.text == heading.text for other in self.headings)
        return heading.text if heading.text and namesakes == 1 else heading.place + 1

    def inventory(self) -> str:
        if not self.has_header:
            return f"It has no header, so name its {len(self.headings)} columns by position, from 1"
        return f"Its columns are {listed((heading.text for heading in self.headings), 60)}"

    def stated(self, label: str) -> str | None:
        """The value of a line above the header, such as `# Time zone: UTC`."""
        for row in self.preamble:
            if match := re.fullmatch(rf"(?i)[#\s]*(?:{label})\s*[:=\t][\s:=]*(.+)", "\t".join(row).strip()):
                return match[1].strip()
        return None


def _first_values(cells: Iterable[str]) -> list[str]:
    return list(islice(filterfalse(is_missing, cells), HEAD_ROWS))


def _words_without_unit(text: str) -> tuple[str, ...]:
    return words_of(split_unit(text)[0])
