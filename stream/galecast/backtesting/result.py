"""What a backtest returns."""

import io
from dataclasses import dataclass
from datetime import datetime

import orjson
from rich.console import Console
from rich.table import Table

from galecast.backtesting.scoring import Scores
from galecast.backtesting.tables import comparison_table, detail_table, lead_table, limit_table, source_table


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
