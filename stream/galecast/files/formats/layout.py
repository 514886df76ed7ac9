"""Finding the header and the data among titles, comments and units."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, islice
from pathlib import Path
from typing import TypeAlias

import numpy as np

from galecast.errors import InputError
from galecast.files.account import listed
from galecast.files.cells import vocabulary
from galecast.files.cells.numbers import is_missing, is_number
from galecast.files.cells.spellings import is_stamp
from galecast.files.formats.content import MAX_CELLS, too_large
from galecast.files.formats.table import Body, Heading, Table
from galecast.units import find_unit

Row: TypeAlias = tuple[int, list[str]]
"""A line number and its cells."""

HEAD_ROWS = 150  # the header and enough rows to judge the columns by must lie within these
_JUDGED_CELLS = 12  # a row's time is near its start, and wide exports have hundreds of cells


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
    start = data[0] if header < 0 else header + 1
    while start not in data and _continues_header(head[start]):
        start += 1
    below = head[header + 1 : start] if header >= 0 else []
    units = next(filter(_is_units, below), [])
    sample = [head[place] for place in data if place >= start]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    own = _tidy(head[header]) if header >= 0 else _declared_names(head[:start], width)
    names = _told_apart(own, [*(row for row in below if row is not units), *head[max(0, header - 1) : max(0, header)]])
    headings = [
        Heading(i, name, [r[i] for r in sample if i < len(r) and not is_missing(r[i])], "".join(units[i : i + 1]))
        for i, name in enumerate(names)
    ]

    is_aligned = separator in (" ", "  ")

    def fetch(places: Sequence[int]) -> Body:
        return _gather(path, islice(rows(), start, None), own, min(width, len(names)), places, is_aligned)

    return Table(path, headings, fetch, head[: header if header >= 0 else start], separator)


def _tidy(names: list[str]) -> list[str]:
    return [" ".join(name.split()) for name in (names[0].lstrip("#% "), *names[1:])]


def _continues_header(cells: list[str]) -> bool:
    """A line of units or of more names, as opposed to a bad first row, which must be reported."""
    is_words = len(cells) > 1 and not any(map(is_number, cells))
    return cells[0].startswith("#") or (is_words and (_is_units(cells) or not re.search(r"\d", cells[0])))


def _told_apart(names: list[str], neighbours: list[list[str]]) -> list[str]:
    """Join a header of two rows, such as turbines over signals. A merged cell has its text in the first column."""

    def spread(cells: list[str]) -> list[str]:
        return list(accumulate(_tidy(cells), lambda last, cell: cell or last, initial=""))[1:]

    for other in neighbours if len(set(names[1:])) < len(names[1:]) else ():
        if len(other) == len(names):
            joined = [f"{label} {name}".strip() for label, name in zip(spread(other), spread(names), strict=True)]
            if len(set(joined)) == len(joined):
                return joined
    return names


def _find_header(head: list[list[str]], data: list[int]) -> int:
    """The fullest row of names above the data, preferring one that names a time. -1 if there is none."""
    dated = [place for place in data if any(map(is_stamp, head[place][:_JUDGED_CELLS]))] or data
    shapes = {place: (_shape(head[place]), len(head[place]) if dated is data else 0) for place in dated}
    usual = Counter(reversed(shapes.values())).most_common(1)[0][0]
    first = next(place for place in dated if shapes[place] == usual)
    width = sum(bool(cell.strip()) for cell in head[first])

    def merit(place: int) -> tuple[bool, int, int]:
        names_time = any(map(vocabulary.names_time, head[place]))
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


def _gather(
    path: Path, rows: Iterable[Row], names: list[str], width: int, places: Sequence[int], is_aligned: bool
) -> Body:
    lines: list[int] = []
    columns: dict[int, list[str]] = {place: [] for place in places}
    skipped: dict[str, list[int]] = {}
    appends = [(place, column.append) for place, column in columns.items()]
    most_rows, named, foreign = MAX_CELLS // len(columns), set(names) - {""}, False
    for line, cells in rows:
        if cells[0].lstrip("# ") in named and not is_data(cells):  # files joined end to end, or a second table
            foreign = _tidy(cells[: len(names)]) != names
            continue
        if cells[0].startswith("#") and not is_missing(cells[0]):
            continue
        if foreign or len(cells) != len(names):
            if problem := "under another header" if foreign else _misfit(cells, len(names), width, places, is_aligned):
                skipped.setdefault(problem, []).append(line)
                continue
            cells = cells + [""] * (len(names) - len(cells))
        lines.append(line)
        if len(lines) > most_rows:
            raise too_large(path, f"{MAX_CELLS:,} cells in the columns that are used")
        for place, append in appends:
            append(cells[place])
    return Body(np.array(lines, np.int64), columns, skipped)


def _misfit(cells: list[str], names: int, width: int, places: Sequence[int], is_aligned: bool) -> str | None:
    """Empty cells at the end may come or go. A short row is whole only if its last cell cannot have been cut."""
    if any(cell.strip() for cell in cells[names:]):
        return "more cells than the header has"
    if is_aligned:  # between spaces, an empty cell leaves no trace and moves those after it
        return "fewer cells than the header has"
    return "cut short" if len(cells) < width and len(cells) - 1 <= max(places) else None
