"""The columns of one file that are used."""

from collections.abc import Iterable

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account, is_systematic, listed, quoted
from galecast.files.cells.numbers import decimal_mark, doubtful_cell, parse_numbers
from galecast.files.formats.table import Heading, Table
from galecast.files.series import Integers, Mask
from galecast_models.interface import Floats

_SITE_COLUMN = "site"


class Extract:
    """Keeps nothing else of the table, so that many large files can be read together."""

    def __init__(self, table: Table, headings: Iterable[Heading], site_id: str, account: Account) -> None:
        self.path = table.path
        self.account = account
        self._separator = table.separator
        self._file_mark = decimal_mark(cell for heading in table.headings for cell in heading.sample[:50])
        sites = [heading for heading in table.headings if heading.text == _SITE_COLUMN][:1]
        body = table.fetch(sorted({heading.place for heading in (*headings, *sites)}))
        self.places = account.places(self.path, body.lines)
        self._columns = body.columns
        for problem, lines in body.skipped.items():
            places = account.places(self.path, np.array(lines))
            if is_systematic(np.arange(len(lines) + len(body.lines)) < len(lines)):
                cause = f"{len(lines):,} rows do not fit the header: {problem} (first at line {lines[0]})"
                raise InputError(
                    f"{self.path}: {cause}. Is the separator also used inside values, or are there two tables?"
                )
            account.count(f"skipped: {problem}", places, np.ones(len(lines), bool))
        if sites:
            self._keep_own_site(self.cells(sites[0]), site_id)

    def cells(self, heading: Heading) -> list[str]:
        return self._columns[heading.place]

    def labels(self, heading: Heading, numbers: dict[str, int], default: str = "") -> Integers:
        """A number for each row's label. New labels are added to `numbers`."""
        cells = self.cells(heading)
        found = {cell: numbers.setdefault(cell.strip() or default, len(numbers)) for cell in dict.fromkeys(cells)}
        return np.array([found[cell] for cell in cells], np.int64)

    def numbers(self, heading: Heading, decimal: str | None) -> tuple[Floats, Mask]:
        """A column's values, and which of its cells are neither a number nor missing."""
        cells = self.cells(heading)
        values, unreadable = parse_numbers(cells, decimal or self._mark(heading))
        if is_systematic(unreadable) and len(cells) > 1:
            example = quoted(cells[int(unreadable.argmax())])
            advice = f"name another column in {self.account.section}, or set {self.account.section}.decimal"
            raise InputError(f"{self.path}: {heading} does not hold numbers, such as {example}: {advice}")
        return values, unreadable

    def _mark(self, heading: Heading) -> str:
        if self._separator is None:
            return decimal_mark(self.cells(heading)) or "."
        mark = decimal_mark(self.cells(heading)) or self._file_mark
        if mark is None and (cell := doubtful_cell(self.cells(heading), self._separator == ",")):
            raise InputError(
                f"{self.path}: {quoted(cell)} in {heading} may have a decimal mark or a thousands mark: "
                f'set {self.account.section}.decimal to "." or ","'
            )
        if mark == ",":
            self.account.note("numbers have a decimal comma")
        return mark or "."

    def _keep_own_site(self, cells: list[str], site_id: str) -> None:
        names = dict.fromkeys(cell.strip() for cell in set(cells) if cell.strip())
        if len(names) < 2:
            return
        if site_id not in names:
            raise InputError(f"{self.path} has the sites {listed(sorted(names))}: name one of them with --site")
        own = np.array([cell.strip() == site_id for cell in cells])
        self.account.count("skipped: of another site", self.places, ~own, cells)
        kept = np.flatnonzero(own).tolist()
        self.places = self.places[own]
        self._columns = {place: [column[row] for row in kept] for place, column in self._columns.items()}
