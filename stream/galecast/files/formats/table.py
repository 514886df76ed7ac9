"""A table of text cells, whichever format it came from."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from galecast.errors import InputError
from galecast.files.account import listed, quoted
from galecast.files.cells.vocabulary import words_of
from galecast.files.series import Integers
from galecast.files.sources import Source
from galecast.settings.files import Column
from galecast.units import Unit, find_unit, split_unit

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
        if wanted.isdecimal() and 0 < int(wanted) <= len(self.headings):
            return self.headings[int(wanted) - 1]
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


def _words_without_unit(text: str) -> tuple[str, ...]:
    return words_of(split_unit(text)[0])
