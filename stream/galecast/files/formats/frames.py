"""A pandas or Polars frame as the table that a file of it would be."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from galecast.errors import InputError
from galecast.files.cells.numbers import is_missing
from galecast.files.cells.periods import period_columns
from galecast.files.formats.table import HEAD_ROWS, Body, Heading, Table
from galecast.files.sources import Frame
from galecast_models.interface import HOUR_S

_Texts = Callable[[int | None], list[str]]
"""Gives so many of a column's first cells, or all of them."""


def read_frame(frame: Frame) -> Table:
    columns = _of_pandas(frame.data) if frame.library == "pandas" else _of_polars(frame.data)
    if not columns or not columns[0][2](1):
        raise InputError(f"{frame} is empty")
    headings = [
        Heading(place, " ".join(name.split()), [cell for cell in texts(HEAD_ROWS) if not is_missing(cell)], unit)
        for place, (name, unit, texts) in enumerate(columns)
    ]

    def fetch(places: Sequence[int]) -> Body:
        cells = {place: columns[place][2](None) for place in places}
        return Body(np.arange(len(cells[places[0]])), cells, {})

    return Table(frame, headings, fetch)


def _of_pandas(data: Any) -> list[tuple[str, str, _Texts]]:
    """Each column's name, unit and cells. The index comes first, unless it only numbers the rows."""

    def texts(column: Any, count: int | None) -> list[str]:
        column = column.iloc[:count]
        if column.dtype.kind == "m":
            column = column.dt.total_seconds() / HOUR_S
        return list(column.astype(str).where(column.notna(), "").to_numpy())

    data = data.to_frame() if data.ndim == 1 else data
    levels = [data.index.get_level_values(level) for level in range(data.index.nlevels)]
    are_periods = period_columns(["", *map(str, data.columns)])  # as after a pivot, where the numbers are names
    named = [
        *((level.name or "time", level.to_series()) for level in levels if level.name or level.dtype.kind not in "iu"),
        *(data.rename(columns=str) if are_periods else data).items(),
    ]
    return [(_label(name), "h" if column.dtype.kind == "m" else "", partial(texts, column)) for name, column in named]


def _label(name: object) -> str:
    """pandas numbers the columns of a file that has no header, and gives a header of several rows as a tuple."""
    if isinstance(name, tuple):
        return " ".join(str(part) for part in name if not str(part).startswith("Unnamed: "))
    return "" if isinstance(name, int) else str(name)


def _of_polars(data: Any) -> list[tuple[str, str, _Texts]]:
    import polars

    def texts(column: Any, count: int | None) -> list[str]:
        column = column[:count]
        if column.dtype == polars.Duration:
            column = column.dt.total_seconds() / HOUR_S
        if column.dtype.is_nested() or column.dtype in (polars.Object, polars.Binary):
            return [""] * len(column)
        return list(column.cast(polars.String).fill_null("").to_list())

    data = data.to_frame() if isinstance(data, polars.Series) else data.lazy().collect()
    return [(column.name, "h" if column.dtype == polars.Duration else "", partial(texts, column)) for column in data]
