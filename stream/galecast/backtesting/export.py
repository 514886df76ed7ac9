"""Forecasts written to a file: the messages as JSON lines, or a row a lead as CSV or Parquet."""

import csv
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, TypeAlias

import numpy as np
import orjson

from galecast.errors import InputError
from galecast.files.output import output_file
from galecast.messages.forecast import Forecast
from galecast.messages.forecast_table import as_text, number_columns
from galecast.times import format_time, from_epoch

Writer: TypeAlias = Callable[[Forecast], object]

_ROW_GROUP = 2**17
_LABELS = ("site", "model", "flags", "origin", "time", "lead_s")


@contextmanager
def forecast_writer(path: Path) -> Iterator[Writer]:
    """The format is that of the name's ending, and JSON lines for any other."""
    ending = path.suffix.lower()
    if ending in (".xlsx", ".xls", ".gz", ".zip", ".tsv"):
        raise InputError(f"cannot write forecasts as {ending}: name a .jsonl, .csv or .parquet file")
    if ending == ".parquet":
        with _parquet_writer(path) as write:
            yield write
    else:
        with output_file(path) as file:
            yield _csv_writer(file) if ending == ".csv" else lambda forecast: file.write(forecast.to_json() + b"\n")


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


@contextmanager
def _parquet_writer(path: Path) -> Iterator[Writer]:
    try:
        import pyarrow as arrow
        from pyarrow.parquet import ParquetWriter
    except ImportError:
        raise InputError(f"writing {path} needs pyarrow: pip install 'galecast[files]'") from None
    held: list[Forecast] = []
    writer = None

    def flush() -> None:
        nonlocal writer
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
        table = arrow.table(columns)
        writer = writer or ParquetWriter(file, table.schema, compression="zstd")
        writer.write_table(table)
        held.clear()

    def write(forecast: Forecast) -> None:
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
