"""The columns of one file that are used."""

import re
from collections.abc import Iterable

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account, counted, is_systematic, quoted
from galecast.files.cells.codes import OVERFLOW, find_codes, is_suspect
from galecast.files.cells.numbers import decimal_mark, doubtful_cell, is_number, numbers_in, parse_numbers
from galecast.files.formats.table import Heading, Table
from galecast.files.series import Integers, Mask
from galecast.settings.files import TableSettings
from galecast_models.interface import Floats

_DECLARED_CODE = re.compile(r"(?i)(?:missing|no[ _]?data|fill[ _]?value|fehlwert)\D*?(-?\d+(?:\.\d+)?)\W*$")


class Extract:
    """Keeps nothing else of the table, so that many large files can be read together."""

    def __init__(self, table: Table, headings: Iterable[Heading], settings: TableSettings, account: Account) -> None:
        self.path = table.path
        self.account = account
        self._decimal, self._separator = settings.decimal, table.separator
        self._file_mark = decimal_mark(cell for heading in table.headings for cell in heading.sample[:50])
        self._missing_texts = {text.strip().lower() for text in settings.missing if not is_number(text)}
        self._missing_numbers = [*numbers_in(settings.missing), *_declared_codes(table)]
        body = table.fetch(sorted({heading.place for heading in headings}))
        self.places = account.places(self.path, body.lines)
        self._columns = body.columns
        for problem, lines in body.skipped.items():
            places = account.places(self.path, np.array(lines))
            account.count(f"skipped: {problem}", places, np.ones(len(lines), bool))

    def keep(self, rows: Mask, reason: str) -> None:
        self.account.count(f"skipped: {reason}", self.places, ~rows)
        kept = np.flatnonzero(rows).tolist()
        self.places = self.places[rows]
        self._columns = {place: [column[row] for row in kept] for place, column in self._columns.items()}

    def cells(self, heading: Heading) -> list[str]:
        return self._columns[heading.place]

    def labels(self, heading: Heading, numbers: dict[str, int], default: str = "") -> Integers:
        """A number for each row's label. New labels are added to `numbers`."""
        cells = self.cells(heading)
        found = {cell: numbers.setdefault(cell.strip() or default, len(numbers)) for cell in dict.fromkeys(cells)}
        return np.array([found[cell] for cell in cells], np.int64)

    def numbers(self, heading: Heading) -> tuple[Floats, Mask]:
        """A column's values, and which of its cells are neither a number nor missing."""
        cells = self.cells(heading)
        if self._missing_texts:
            cells = ["" if cell.strip().lower() in self._missing_texts else cell for cell in cells]
        values, unreadable = parse_numbers(cells, self._decimal or self._mark(heading))
        if is_systematic(unreadable) and len(cells) > 1:
            example, section = quoted(cells[int(unreadable.argmax())]), self.account.section
            advice = f"name another column in {section}, or set {section}.decimal or {section}.missing"
            raise InputError(f"{self.path}: {heading} does not hold numbers, such as {example}: {advice}")
        values[np.isin(values, self._missing_numbers)] = np.nan
        return values, unreadable

    def codes(self, heading: Heading, values: Floats, impossible: Mask) -> Mask:
        """Which of a column's values are the file's own way to say that there is none."""
        found = {f"{code:.12g}": values == code for code in find_codes(values, impossible)}
        found["an overflow"] = np.abs(values) >= OVERFLOW
        for name, rows in found.items():
            if rows.any():
                self.account.note(f"{name} in {heading} is read as missing, in {counted(int(rows.sum()), 'row')}")
        coded: Mask = np.any(list(found.values()), axis=0)
        return coded

    def _mark(self, heading: Heading) -> str:
        if self._separator is None:
            return decimal_mark(self.cells(heading)) or "."
        mark = decimal_mark(self.cells(heading)) or self._file_mark
        if mark is None and (cell := doubtful_cell(self.cells(heading), self._separator == ",")):
            self.account.ask(
                "decimal",
                f"{self.path}: {quoted(cell)} in {heading} may have a decimal mark or a thousands mark: "
                f'set {self.account.section}.decimal to "." or ","',
            )
        if mark == ",":
            self.account.note("numbers have a decimal comma")
        return mark or "."


def _declared_codes(table: Table) -> list[float]:
    """As in `# Missing value: -1`. Any other number after those words is more likely a count."""
    numbers = [float(found[1]) for row in table.preamble if (found := _DECLARED_CODE.search(" ".join(row)))]
    return [number for number in numbers if number < 0 or is_suspect(number)]
