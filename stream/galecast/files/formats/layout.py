"""Finding the header and the data among titles, comments and units."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, islice
from pathlib import Path
from typing import TypeAlias

import numpy as np

from galecast.errors import InputError
from galecast.files.account import is_systematic, listed
from galecast.files.cells import vocabulary
from galecast.files.cells.numbers import is_missing, is_number, numbers_in
from galecast.files.cells.periods import period_columns
from galecast.files.cells.spellings import is_clock, is_stamp
from galecast.files.formats.content import MAX_CELLS, too_large
from galecast.files.formats.table import HEAD_ROWS, Body, Heading, Table
from galecast.units import find_unit

Row: TypeAlias = tuple[int, list[str]]
"""A line number and its cells."""

_JUDGED_CELLS = 12  # a row's time is near its start, and wide exports have hundreds of cells
_SAYS_HEIGHT = re.compile(r"(?i)height|h(ö|oe)he|hauteur|altura|level|altitude")


def is_data(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:_JUDGED_CELLS] if cell.strip()]
    if len(cells) < 2 or not filled or filled[0].lstrip().startswith("#"):
        return False
    numbers = sum(map(is_number, filled))
    return (
        numbers >= max(2, len(filled) / 2) or any(map(is_stamp, filled)) or (numbers > 0 and any(map(is_clock, filled)))
    )


def table_from_rows(path: Path, rows: Callable[[], Iterator[Row]], separator: str | None) -> Table:
    """Find the header among titles, comments and units. `rows` gives the rows that are not empty, afresh."""
    head = [cells for _, cells in islice(rows(), HEAD_ROWS)]
    data = [place for place, cells in enumerate(head) if is_data(cells)]
    if not data:
        shown = listed(head[0]) if head else "empty"
        raise InputError(f"{path} has no rows with a time and a value. Its first line is {shown}")
    header = _find_header(head, data)
    start = data[0] if header < 0 else header + 1
    while start < data[-1] and (
        _is_heights(head[start], head[header]) or (start not in data and _continues_header(head[start]))
    ):
        start += 1
    below = head[header + 1 : start] if header >= 0 else []
    units = next(filter(_is_units, below), [])
    heights = next((row for row in below if _is_heights(row, head[header])), [])
    sample = [head[place] for place in data if place >= start]
    width = Counter(map(len, sample)).most_common(1)[0][0]
    own = _tidy(head[header]) if header >= 0 else _declared_names(head[:start], width)
    neighbours = [*(row for row in below if row is not units), *head[max(0, header - 1) : max(0, header)]]
    names = _at_heights(own, heights) if heights else _told_apart(own, neighbours)
    if width == len(names) + 1 and _has_row_names(names, sample):
        names, units = ["", *names], ["", *units]
    if periods := period_columns(names):  # the day on which the clocks go forward has an hour less
        width = min(width, periods.places[0] + periods.fewest)
    headings = [
        Heading(i, name, [r[i] for r in sample if i < len(r) and not is_missing(r[i])], "".join(units[i : i + 1]))
        for i, name in enumerate(names)
    ]

    is_aligned = separator in (" ", "  ")

    def fetch(places: Sequence[int]) -> Body:
        body = _gather(path, islice(rows(), start, None), own, len(names), width, places, is_aligned)
        _check_fit(path, body)
        return body

    return Table(path, headings, fetch, head[: header if header >= 0 else start], separator)


def _tidy(names: list[str]) -> list[str]:
    return [" ".join(name.split()) for name in (names[0].lstrip("#% "), *names[1:])]


def _continues_header(cells: list[str]) -> bool:
    """A line of units or of more names, as opposed to a bad first row, which must be reported."""
    is_words = len(cells) > 1 and not any(map(is_number, cells))
    return cells[0].startswith("#") or (is_words and (_is_units(cells) or not re.search(r"\d", cells[0])))


def _is_heights(cells: list[str], names: list[str]) -> bool:
    """A row of heights under the names, as opposed to a first row that has lost its time."""
    words = [cell for cell in cells if cell.strip() and _height_m(cell) is None]
    if len(cells) != len(names) or not any(map(_height_m, cells)) or any(map(is_stamp, words)):
        return False
    in_metres = len(words) <= 1 and any(cell.strip().endswith("m") and _height_m(cell) for cell in cells)
    has_namesakes = len(set(names[1:])) < len(names[1:])
    return in_metres or any(map(_SAYS_HEIGHT.search, words)) or (has_namesakes and not words and not cells[0].strip())


def _height_m(cell: str) -> int | None:
    (number,) = numbers_in([cell.strip().removesuffix("m")])
    return round(number) if 0 <= number < 1000 else None


def _at_heights(names: list[str], heights: list[str]) -> list[str]:
    found = map(_height_m, heights)
    return [name if height is None else f"{name} {height}m" for name, height in zip(names, found, strict=True)]


def _has_row_names(names: list[str], sample: list[list[str]]) -> bool:
    """R writes a label before each row, and no name for it in the header."""
    labels = [cells[0].strip() for cells in sample]
    named = len(names) - (not names[-1])  # a separator may end every line
    if len(set(labels)) < 0.9 * len(labels) or not any("".join(cells[named:]).strip() for cells in sample):
        return False
    if all(label.isdecimal() and not is_stamp(label) for label in labels):
        return True
    time = next((place for place, name in enumerate(names) if vocabulary.names_time(name)), None)
    first = [*sample[0], *[""] * len(names)]
    return is_stamp(first[0]) if time is None else is_stamp(first[time + 1]) and not is_stamp(first[time])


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
        if place and _is_heights(cells, head[place - 1]) and not merit(place)[0]:
            return False
        wide_enough = len(cells) > 1 and 2 * merit(place)[1] >= width
        named = wide_enough and not any(map(is_stamp, cells[:_JUDGED_CELLS])) and not is_number(cells[0])
        is_dated = merit(place)[0] or any(map(vocabulary.names_day_or_hour, cells))
        return named and (is_dated or not (any(map(is_number, cells)) or _is_units(cells)))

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
    path: Path, rows: Iterable[Row], header: list[str], count: int, width: int, places: Sequence[int], is_aligned: bool
) -> Body:
    """There are `count` columns, and most rows have `width` cells."""
    lines: list[int] = []
    columns: dict[int, list[str]] = {place: [] for place in places}
    skipped: dict[str, list[int]] = {}
    appends = [(place, column.append) for place, column in columns.items()]
    most_rows, named, foreign = MAX_CELLS // len(columns), set(header) - {""}, False
    for line, cells in rows:
        if cells[0].lstrip("# ") in named and not is_data(cells):  # files joined end to end, or a second table
            foreign = _tidy(cells[: len(header)]) != header
            continue
        if cells[0].startswith("#") and not is_missing(cells[0]):
            continue
        if foreign or len(cells) != count:
            if problem := "under another header" if foreign else _misfit(cells, count, width, places, is_aligned):
                skipped.setdefault(problem, []).append(line)
                continue
            cells = cells + [""] * (count - len(cells))
        lines.append(line)
        if len(lines) > most_rows:
            raise too_large(path, f"{MAX_CELLS:,} cells in the columns that are used")
        for place, append in appends:
            append(cells[place])
    return Body(np.array(lines, np.int64), columns, skipped)


def _check_fit(path: Path, body: Body) -> None:
    for problem, lines in body.skipped.items():
        if is_systematic(np.arange(len(lines) + len(body.lines)) < len(lines)):
            cause = f"{len(lines):,} rows do not fit the header: {problem} (first at line {lines[0]})"
            raise InputError(f"{path}: {cause}. Is the separator also used inside values, or are there two tables?")


def _misfit(cells: list[str], names: int, width: int, places: Sequence[int], is_aligned: bool) -> str | None:
    """Empty cells at the end may come or go. A short row is whole only if its last cell cannot have been cut."""
    if any(cell.strip() for cell in cells[names:]):
        return "more cells than the header has"
    if is_aligned:  # between spaces, an empty cell leaves no trace and moves those after it
        return "fewer cells than the header has"
    return "cut short" if len(cells) < min(width, names) and len(cells) - 1 <= max(places) else None
