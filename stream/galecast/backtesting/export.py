"""Forecasts written to a file: the messages as JSON lines, or a row a lead or a block as CSV or Parquet."""

import csv
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import tzinfo
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
import orjson

from galecast.errors import InputError
from galecast.files.output import output_file
from galecast.messages.forecast import Forecast
from galecast.messages.forecast_table import as_text, number_columns, power_columns
from galecast.messages.product import Issue
from galecast.messages.product_table import issue_csv
from galecast.times import format_time, from_epoch

Writer: TypeAlias = Callable[[Any], object]
"""It takes forecasts, or else the issues of a product."""

_ROW_GROUP = 2**17
_LABELS = ("site", "model", "flags", "origin", "time", "lead_s")
_BLOCK_LABELS = ("site", "product", "flags", "origin", "issued_at", "time", "duration_s")


@contextmanager
def forecast_writer(path: Path, product_zone: tzinfo | None = None) -> Iterator[Writer]:
    """The format is that of the name's ending, and JSON lines for any other. With a zone, it writes a product."""
    ending = path.suffix.lower()
    if ending in (".xlsx", ".xls", ".gz", ".zip", ".tsv"):
        raise InputError(f"cannot write forecasts as {ending}: name a .jsonl, .csv or .parquet file")
    if ending == ".parquet":
        with _parquet_writer(path, _block_columns if product_zone else _lead_columns) as write:
            yield write
        return
    with output_file(path) as file:
        if ending != ".csv":
            yield lambda forecast: file.write(forecast.to_json() + b"\n")
        else:
            yield _issue_csv_writer(file, product_zone) if product_zone else _csv_writer(file)


def _texts(forecast: Forecast) -> list[str]:
    return [as_text(text) for text in (forecast.site, forecast.model, " ".join(forecast.flags))]


@lru_cache(maxsize=1024)  # a horizon's worth: the next forecast has all but one of the same times
def _time_text(seconds: int) -> bytes:
    return format_time(from_epoch(seconds)).encode()


def _csv_writer(file: BinaryIO) -> Writer:
    header_is_due = True

    def write(forecast: Forecast) -> None:
        nonlocal header_is_due
        columns, origin_s = number_columns(forecast), int(forecast.origin.timestamp())
        if header_is_due:
            file.write(",".join([*_LABELS, *columns]).encode() + b"\n")
            header_is_due = False
        labels = io.StringIO()
        csv.writer(labels).writerow([*_texts(forecast), format_time(forecast.origin)])
        start = labels.getvalue().removesuffix("\r\n").encode()
        # orjson prints numbers many times faster than Python does.
        rows = orjson.dumps(np.column_stack(list(columns.values())), option=orjson.OPT_SERIALIZE_NUMPY)
        for lead, row in enumerate(rows[2:-2].replace(b"null", b"").split(b"],["), start=1):
            lead_s = lead * forecast.step_s
            file.write(b"%b,%b,%d,%b\n" % (start, _time_text(origin_s + lead_s), lead_s, row))

    return write


def _issue_csv_writer(file: BinaryIO, zone: tzinfo) -> Writer:
    places = count()
    return lambda issue: file.write(issue_csv(issue, zone, "MW", header=not next(places)).encode())


def _lead_columns(arrow: Any, held: list[Forecast]) -> dict[str, Any]:
    numbers, horizon = [number_columns(forecast) for forecast in held], len(held[0].mean_kw)
    own = np.repeat(np.arange(len(held)), horizon)
    origin_s = np.array([int(forecast.origin.timestamp()) for forecast in held])[own]
    lead_s = np.tile(np.arange(1, horizon + 1) * held[0].step_s, len(held))
    texts = [arrow.array(column).take(own) for column in zip(*map(_texts, held), strict=True)]
    times = [arrow.array(1000 * s, arrow.timestamp("ms", "UTC")) for s in (origin_s, origin_s + lead_s)]
    columns = dict(zip(_LABELS, [*texts, *times, lead_s], strict=True))
    for name in numbers[0]:
        values = np.concatenate([each[name] for each in numbers])
        columns[name] = arrow.array(values, mask=np.isnan(values))
    return columns


def _block_columns(arrow: Any, held: list[Issue]) -> dict[str, Any]:
    rows = [
        (issue.site, issue.product, " ".join(issue.flags), issue.origin, issue.issued_at, *block)
        for issue in held
        for block in zip(issue.time, issue.duration_s, strict=True)
    ]
    numbers = [power_columns(issue) for issue in held]
    columns = dict(zip(_BLOCK_LABELS, map(arrow.array, zip(*rows, strict=True)), strict=True))
    return columns | {name: np.concatenate([each[name] for each in numbers]) for name in numbers[0]}


@contextmanager
def _parquet_writer(path: Path, columns_of: Callable[[Any, list[Any]], dict[str, Any]]) -> Iterator[Writer]:
    try:
        import pyarrow as arrow
        from pyarrow.parquet import ParquetWriter
    except ImportError:
        raise InputError(f"writing {path} needs pyarrow: pip install 'galecast[files]'") from None
    held: list[Forecast | Issue] = []
    writer = None

    def flush() -> None:
        nonlocal writer
        table = arrow.table(columns_of(arrow, held))
        writer = writer or ParquetWriter(file, table.schema, compression="zstd")
        writer.write_table(table)
        held.clear()

    def write(forecast: Forecast | Issue) -> None:
        held.append(forecast)
        if len(held) * len(forecast.mean_kw) >= _ROW_GROUP:
            flush()

    with output_file(path) as file:
        try:
            yield write
            if held:
                flush()
        finally:
            (writer or ParquetWriter(file, arrow.schema([]))).close()
