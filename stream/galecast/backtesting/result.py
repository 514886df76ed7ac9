"""What a backtest returns."""

import io
from dataclasses import dataclass, field
from datetime import datetime
from html import escape
from typing import Any

import orjson
from rich.console import Console
from rich.table import Table

from galecast.backtesting.notebook import html_table, score_columns
from galecast.backtesting.products import ProductScores, product_columns
from galecast.backtesting.scorecard import MemberShare
from galecast.backtesting.scoring import Scores
from galecast.backtesting.tables import (
    comparison_table,
    detail_table,
    lead_table,
    limit_table,
    member_table,
    product_table,
    source_table,
)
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
    """Of the forecasts of each step."""
    members: tuple[MemberShare, ...] = ()
    """Of a portfolio."""
    product: str | None = None
    product_scores: dict[str, ProductScores] = field(default_factory=dict)
    """By model."""

    def to_json(self) -> str:
        """Every score. One that has no value is null."""
        return orjson.dumps(self, option=orjson.OPT_UTC_Z | orjson.OPT_SERIALIZE_NUMPY).decode()

    def to_pandas(self) -> Any:
        """The scores, with a row for each model and lead."""
        return pandas_frame(self._columns())

    def to_polars(self) -> Any:
        """The scores, with a row for each model and lead."""
        return polars_frame(self._columns())

    def _columns(self) -> dict[str, list[Any]]:
        return score_columns(self.models) if self.product is None else product_columns(self.product_scores)

    def _repr_html_(self) -> str:
        """What a notebook shows. It has the account of the files, which nothing else there would print."""
        account = escape("\n".join(self.summary))
        return f"<p><b>{escape(heading(self))}</b></p>{''.join(map(html_table, tables(self)))}<pre>{account}</pre>"

    def __str__(self) -> str:
        console = Console(file=io.StringIO(), width=120, markup=False, color_system=None)
        with console.capture() as captured:
            console.print(heading(self), "", *tables(self), sep="\n", soft_wrap=True)
        return "\n".join(line.rstrip() for line in captured.get().splitlines()).rstrip()


def is_scored(result: BacktestResult) -> bool:
    scores = result.models if result.product is None else result.product_scores
    return any(each.leads for each in scores.values())


def heading(result: BacktestResult) -> str:
    subject = result.site if result.product is None else f"{result.product} of {result.site}"
    facts = f"{subject}, {result.capacity_kw:,.10g} kW, {' against '.join(result.models)}"
    if not is_scored(result):
        return f"{facts}: too few readings to score any forecast"
    return f"{facts}: origins from {result.scored_from:%Y-%m-%d %H:%M}Z"


def tables(result: BacktestResult) -> list[Table]:
    first, *others = result.models.values()
    if not is_scored(result):
        return []
    members = [member_table(result.members)] if result.members else []
    if result.product is not None:
        return [product_table(result.product_scores), *members]
    main = [comparison_table(result.models)] if others else [lead_table(first), detail_table(first)]
    limits = [limit_table(result.models)] if first.limits else []
    return [*main, *limits, *members, *(source_table(scores) for scores in result.models.values() if scores.sources)]
