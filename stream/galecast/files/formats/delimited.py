"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from galecast.errors import InputError
from galecast.files.formats.content import MAX_ROWS, too_large
from galecast.files.formats.layout import Row, is_data, table_from_rows
from galecast.files.formats.open_meteo import main_block
from galecast.files.formats.table import HEAD_ROWS, Table

# In order of preference: a comma or a space may also turn up inside the cells of any before it.
_SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
_MAX_LINE = 2**17
_CELL_LINES = 20  # that a quoted cell may span
_CLOCK = re.compile(r"\d[AB]?:\d\d")
_DATE_THEN_TIME = re.compile(r"(?i)(\d[-./]\d+(?= +\d\d?[ab]?:\d\d)|\bdat(?:e|um)(?= +(?:time|zeit|heure)\b)) +")
_WIDE_SPACE = re.compile(r"\s{2,}")


def read_delimited(path: Path, content: bytes, encoding: str) -> Table:
    if (content.count(b"\n") or content.count(b"\r")) > MAX_ROWS:
        raise too_large(path, f"{MAX_ROWS:,} rows")
    rows = partial(_rows, path, content, encoding)
    data_rows = {
        separator: sum(is_data(cells) for _, cells in islice(rows(separator), HEAD_ROWS)) for separator in _SEPARATORS
    }
    most = max(data_rows.values())
    separator = next(separator for separator, count in data_rows.items() if 2 * count > most or not most)
    return table_from_rows(path, main_block(partial(rows, separator)), separator)


def _rows(path: Path, content: bytes, encoding: str, separator: str) -> Iterator[Row]:
    """Row by row and not through one `csv.reader`, in which a stray quote swallows all the rows after it."""
    text = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace")
    lines = enumerate(iter(partial(text.readline, _MAX_LINE), ""), start=1)
    waiting: list[tuple[int, str]] = []
    blank = f' \t\n\0\x1a\ufeff"{separator}'
    while entry := waiting.pop(0) if waiting else next(lines, None):
        number, line = entry
        if len(line) == _MAX_LINE:
            raise InputError(f"{path} is not a table of text: line {number} has over {_MAX_LINE:,} characters")
        if not line.strip(blank):
            continue
        if '"' in line and line.count('"') % 2:
            waiting += islice(lines, _CELL_LINES - len(waiting))
            line += _rest_of_cell(waiting)
        yield number, _split(line.rstrip("\n\x1a").lstrip("\ufeff"), separator)


def _rest_of_cell(waiting: list[tuple[int, str]]) -> str:
    """Take the lines up to the one that closes the quote, unless they look like rows in their own right."""
    for count, (_, line) in enumerate(waiting, start=1):
        if _CLOCK.search(line.partition('"')[0]):
            break
        if line.count('"') % 2:
            rest = "".join(line for _, line in waiting[:count])
            del waiting[:count]
            return rest
    return ""


def _split(line: str, separator: str) -> list[str]:
    if separator == "  " or (separator == " " and '"' not in line):
        whole = _DATE_THEN_TIME.sub("\\1\0", line.strip())  # one cell, however the header and the rows space it
        cells = _WIDE_SPACE.split(whole) if separator == "  " else whole.split()
        return [cell.strip('"').replace("\0", " ") for cell in cells]
    if '"' not in line:
        return line.split(separator)
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)
    # A spreadsheet that took a whole line for one cell saves it in quotes.
    is_wrapped = len(cells) == 1 and separator == "," and line.startswith('"') and cells[0] != line
    return _split(cells[0], separator) if is_wrapped else cells
