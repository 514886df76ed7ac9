"""What a backtest returns."""

import io
from dataclasses import dataclass
from datetime import datetime
from html import escape
from typing import Any

import orjson
from rich.console import Console
from rich.table import Table

from galecast.backtesting.notebook import html_table, score_columns
from galecast.backtesting.scoring import Scores
from galecast.backtesting.tables import comparison_table, detail_table, lead_table, limit_table, source_table
from galecast.frames import pandas_frame, polars_frame


@dataclass(frozen=True)
class BacktestResult:
    """`print` it for the tables that the command shows."""

    site: str
    capacity_kw: float
    step_s: int
    scored_from: datetime
    summary: tuple[str, ...]
    """What was read and how, and what the engine then refused."""
    models: dict[str, Scores]

    def to_json(self) -> str:
        """Every score. One that has no value is null."""
        return orjson.dumps(self, option=orjson.OPT_UTC_Z | orjson.OPT_SERIALIZE_NUMPY).decode()

    def to_pandas(self) -> Any:
        """The scores, with a row for each model and lead."""
        return pandas_frame(score_columns(self.models))

    def to_polars(self) -> Any:
        """The scores, with a row for each model and lead."""
        return polars_frame(score_columns(self.models))

    def _repr_html_(self) -> str:
        """What a notebook shows. It has the account of the files, which nothing else there would print."""
        account = escape("\n".join(self.summary))
        return f"<p><b>{escape(heading(self))}</b></p>{''.join(map(html_table, tables(self)))}<pre>{account}</pre>"

    def __str__(self) -> str:
        console = Console(file=io.StringIO(), width=120, markup=False, color_system=None)
        with console.capture() as captured:
            console.print(heading(self), "", *tables(self), sep="\n", soft_wrap=True)
        return "\n".join(line.rstrip() for line in captured.get().splitlines()).rstrip()


def heading(result: BacktestResult) -> str:
    facts = f"{result.site}, {result.capacity_kw:,.10g} kW, {' against '.join(result.models)}"
    if not any(scores.leads for scores in result.models.values()):
        return f"{facts}: too few readings to score any forecast"
    return f"{facts}: origins from {result.scored_from:%Y-%m-%d %H:%M}Z"


def tables(result: BacktestResult) -> list[Table]:
    first, *others = result.models.values()
    if not first.leads:
        return []
    main = [comparison_table(result.models)] if others else [lead_table(first), detail_table(first)]
    limits = [limit_table(result.models)] if first.limits else []
    return [*main, *limits, *(source_table(scores) for scores in result.models.values() if scores.sources)]
