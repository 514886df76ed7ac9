"""The demo's portfolio and its day-ahead product. The portfolio is the same farm again, as two pairs of turbines."""

from datetime import datetime, time, timedelta

from rich import box
from rich.table import Column, Table

from galecast.demo import sample
from galecast.demo.fan import WIDE
from galecast.engine.products.calendar import next_issue_s
from galecast.files.arrivals import read_site_files
from galecast.messages.forecast import Forecast
from galecast.messages.product import Issue
from galecast.settings.portfolios import PortfolioSettings
from galecast.settings.products import ProductSettings
from galecast.settings.site import SiteSettings
from galecast_models.interface import DAY_S

PAIR = SiteSettings(capacity_kw=4100, step=timedelta(hours=1))
PAIRS = {"north-pair": ("R80711", "R80790"), "south-pair": ("R80721", "R80736")}
"""With their turbines."""
SCADA = sample.SCADA.with_name("pairs.csv")
PORTFOLIO_ID, PORTFOLIO = "both-pairs", PortfolioSettings(sites=tuple(PAIRS))
PRODUCT_ID = "day-ahead"
PRODUCT = ProductSettings(
    sites=(PORTFOLIO_ID,), resolution=PAIR.step, timezone="Europe/Paris", at=(time(11, 30),), days=(1,)
)
_SHOWN_HOURS = slice(3, None, 4)


def messages() -> list[sample.Recorded]:
    """Those of both pairs, in the order in which they would have arrived."""
    fleet = (read_site_files(pair, PAIR, [SCADA], [sample.NWP]) for pair in PAIRS)
    return sorted((message for files in fleet for message in files.messages()), key=sample.arrival)


class LastIssue:
    """Listens for the portfolio's last issue before the replay ends."""

    def __init__(self, end: datetime) -> None:
        self.issue: Issue | None = None
        after_last_origin_s = (int(end.timestamp()) // PAIR.step_s + 1) * PAIR.step_s
        self._issued_s = next_issue_s(PRODUCT, after_last_origin_s - DAY_S)

    def hear(self, output: Forecast | Issue) -> None:
        if isinstance(output, Issue) and output.issued_at.timestamp() == self._issued_s:
            self.issue = output


def issue_table(issue: Issue) -> Table:
    ends = (f"{end.astimezone(PRODUCT.zone):%H:%M}" for end in issue.time[_SHOWN_HOURS])
    columns = (Column(heading, justify="right") for heading in ends)
    table = Table("hour ending", *columns, box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    _, lower_kw, upper_kw = next(interval for interval in issue.intervals if interval.level == WIDE)
    table.add_row("median, MW", *(f"{kw / 1000:.1f}" for kw in issue.median_kw[_SHOWN_HOURS]))
    spans = zip(lower_kw[_SHOWN_HOURS] / 1000, upper_kw[_SHOWN_HOURS] / 1000, strict=True)
    table.add_row(f"{WIDE:.0%} interval", *(f"{lower:.1f}-{upper:.1f}" for lower, upper in spans))
    return table
