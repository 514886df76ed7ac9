"""The scores that a newcomer needs. `galecast backtest` gives the rest."""

from rich import box
from rich.table import Column, Table
from rich.text import Text

from galecast.backtesting.scoring import Scores
from galecast.demo.fan import WIDE
from galecast.times import format_duration


def scorecard_table(scores: Scores) -> Table:
    headings = ("lead", "galecast error", "persistence error", "gain", f"inside the {WIDE:.0%} interval")
    table = Table(*(Column(heading, justify="right") for heading in headings), box=box.SIMPLE_HEAD, show_edge=False)
    for lead in scores.leads:
        inside = next(interval.coverage for interval in lead.intervals if interval.level == WIDE)
        gain = Text(f"{lead.improvement:+.1f}%", "green" if lead.improvement > 0 else "red")
        errors = f"{lead.nmae:.1f}%", f"{lead.persistence_nmae:.1f}%"
        table.add_row(format_duration(lead.lead_s), *errors, gain, f"{inside:.0f}%")
    return table
