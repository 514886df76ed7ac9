"""What is particular to Open-Meteo's JSON and CSV."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from galecast.errors import InputError
from galecast.files.cells.vocabulary import words_of
from galecast.files.formats.layout import Row, table_from_rows
from galecast.files.formats.table import Table

_OFFSET = "utc_offset_seconds"


def read_json(path: Path, answer: Any) -> Table:
    """The same table as the CSV of that request gives."""
    if isinstance(answer, list) and len(answer) == 1:
        answer = answer[0]
    if not isinstance(answer, dict):
        raise InputError(f"{path} is a JSON list: only Open-Meteo's answer for one location can be read")
    blocks = [name for name in ("minutely_15", "hourly") if isinstance(answer.get(name), dict)]
    if not blocks:
        reason = f" ({str(answer['reason'])!r})" if "reason" in answer else ""
        raise InputError(f"{path} is JSON, but not an Open-Meteo answer with hourly or minutely_15 values{reason}")
    block = max(blocks, key=lambda name: any(key.startswith("wind") for key in answer[name]))
    series, units = answer[block], answer.get(f"{block}_units")
    if not all(isinstance(values, list) for values in series.values()) or len(set(map(len, series.values()))) != 1:
        raise InputError(f"{path}: the lists under {block} are not all of one length")
    names = [f"{name} ({units[name]})" if isinstance(units, dict) and name in units else name for name in series]
    body = [["" if value is None else str(value) for value in row] for row in zip(*series.values(), strict=True)]
    above = [[_OFFSET], [str(answer[_OFFSET])]] if _OFFSET in answer else []
    return table_from_rows(path, lambda: enumerate([*above, names, *body], start=-len(above)), None)


def main_block(rows: Callable[[], Iterator[Row]]) -> Callable[[], Iterator[Row]]:
    """The CSV has a table each for current, hourly and daily values: keep the longest with wind. Others pass whole."""
    if _OFFSET not in map(_key, next(rows(), (0, []))[1]):
        return rows
    blocks: list[list[Row]] = [[]]
    for row in rows():
        if {"time", "current_weather_time"} & {cell.strip().lower() for cell in row[1]}:
            blocks.append([])
        blocks[-1].append(row)
    main = max(blocks[1:], key=lambda block: ("wind" in "".join(block[0][1]).lower(), len(block)), default=[])
    return lambda: iter(blocks[0] + main)


def _key(name: str) -> str:
    return "_".join(words_of(name))


def stated_offset(table: Table) -> str | None:
    """Open-Meteo keeps one offset throughout a file, even across a clock change."""
    for names, values in zip(table.preamble, table.preamble[1:], strict=False):
        found = dict(zip(map(_key, names), map(str.strip, values), strict=False)).get(_OFFSET, "")
        if whole := re.fullmatch(r"(-?)([0-9]{1,5})([.,]0*)?", found):
            hours, minutes = divmod(int(whole[2]) // 60, 60)
            return f"UTC{whole[1] or '+'}{hours:02}:{minutes:02}" if hours or minutes else "UTC"
    return None
