"""Scores for a notebook: as HTML, and as the columns of a frame."""

import math
from collections.abc import Mapping
from dataclasses import asdict, fields
from html import escape
from typing import Any

from rich.table import Table

from galecast.backtesting.scoring import LeadScores, Scores

_PLAIN = [field.name for field in fields(LeadScores) if field.type in (int, float) and field.name != "lead_s"]


def html_table(table: Table) -> str:
    def row(tag: str, cells: tuple[object, ...]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    caption = f"<caption>{escape(str(table.title))}</caption>" if table.title else ""
    head = row("th", tuple(column.header for column in table.columns))
    body = "".join(row("td", cells) for cells in zip(*(column.cells for column in table.columns), strict=True))
    return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"


def score_columns(models: Mapping[str, Scores]) -> dict[str, list[Any]]:
    """A row for each model and lead."""
    rows = [{"model": model, **_flat(lead)} for model, scores in models.items() for lead in scores.leads]
    names = dict.fromkeys(["model", "lead_s", *_PLAIN, *(name for row in rows for name in row)])
    return {name: [row.get(name, math.nan) for row in rows] for name in names}


def _flat(lead: LeadScores) -> dict[str, float]:
    flat = {name: getattr(lead, name) for name in ("lead_s", *_PLAIN)}
    for name, test in (("against_persistence", lead.against_persistence), ("against_first", lead.against_first)):
        flat |= {f"{name}_{key}": value for key, value in asdict(test).items()} if test else {}
    for band in lead.intervals:
        flat |= {f"{key}_{100 * band.level:.10g}": value for key, value in asdict(band).items() if key != "level"}
    return flat
