"""Workbooks and Parquet, which need the `files` extra."""

import io
from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from galecast.errors import InputError
from galecast.files.account import listed
from galecast.files.formats.content import MAX_CELLS, MAX_ROWS, needing_extra, too_large
from galecast.files.formats.layout import Row, is_data, table_from_rows
from galecast.files.formats.table import HEAD_ROWS, Body, Heading, Table


def read_workbook(path: Path, content: bytes, sheet: str | None, section: str) -> Table:
    with needing_extra(path, "files", "a workbook"):
        from python_calamine import CalamineWorkbook

        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names if sheet in (None, name)}
    if not sheets:
        raise InputError(f"{path} has no such sheet: set {section}.sheet to one of {listed(book.sheet_names)}")
    sizes = {name: sum(is_data(cells) for _, cells in islice(_rows(rows), HEAD_ROWS)) for name, rows in sheets.items()}
    # A cover sheet may hold a date or two.
    tables = [name for name, size in sizes.items() if size > max(sizes.values()) / 4] or list(sheets)[:1]
    if len(tables) > 1:
        raise InputError(f"{path} has data on several sheets: set {section}.sheet to one of {listed(tables)}")
    return table_from_rows(path, partial(_rows, sheets[tables[0]]), None)


def _rows(sheet: Sequence[Sequence[object]]) -> Iterator[Row]:
    for number, values in enumerate(sheet, start=1):
        cells = list(map(_text, values))
        if any(cells):
            yield number, cells


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def read_parquet(path: Path, content: bytes) -> Table:
    with needing_extra(path, "files", "Parquet"):
        from pyarrow.parquet import ParquetFile

        file = ParquetFile(io.BytesIO(content))
        if file.metadata.num_rows > MAX_ROWS:
            raise too_large(path, f"{MAX_ROWS:,} rows")
        if not file.metadata.num_rows:
            raise InputError(f"{path} has no rows")
        names = file.schema_arrow.names
        head = next(file.iter_batches(HEAD_ROWS))
        headings = [Heading(i, name.strip(), list(filter(None, _texts(head[i])))) for i, name in enumerate(names)]

    def fetch(places: Sequence[int]) -> Body:
        if file.metadata.num_rows * len(places) > MAX_CELLS:
            raise too_large(path, f"{MAX_CELLS:,} cells in the columns that are used")
        with needing_extra(path, "files", "Parquet"):
            columns = {place: _texts(file.read([names[place]])[0]) for place in places}
        return Body(np.arange(1, file.metadata.num_rows + 1), columns, {})

    return Table(path, headings, fetch)


def _texts(column: Any) -> list[str]:
    """Arrow writes a time with its offset if it has a zone, and a float so that it reads back the same."""
    try:
        return list(column.cast("string").fill_null("").to_pylist())
    except (NotImplementedError, ValueError):  # lists, structs and blobs
        return [""] * len(column)
