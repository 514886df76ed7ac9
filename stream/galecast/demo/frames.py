"""One live forecast, as a terminal's chart or as a line."""

import math

from rich import box
from rich.console import ConsoleDimensions, Group
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from galecast.demo import sample
from galecast.demo.fan import WIDE, fan_chart
from galecast.demo.script import Script
from galecast.messages.forecast import Forecast
from galecast.messages.inputs import Reading
from galecast_models.interface import HOUR_S

_LEADS_H = (1, 4, 24)
_WIDEST = 110
_CHART_ROWS = range(4, 15)
_OTHER_ROWS = 15  # the frame's own, and the lines above it


class Frames:
    """Each live forecast of the demo, as a line of text or a chart."""

    def __init__(self, script: Script) -> None:
        self._script = script
        own = (message for message in (*script.history, *script.live) if message.site == sample.SITE_ID)
        readings = [message for message in own if isinstance(message, Reading)]
        self._power_kw = {reading.time: reading.power_kw for reading in readings if reading.power_kw is not None}

    def step(self, forecast: Forecast) -> int:
        return (forecast.origin - self._script.live_from) // sample.SITE.step

    def line(self, forecast: Forecast) -> str:
        ahead = (f"in {hours} h {median} ({span})" for hours, median, span in _ahead(forecast))
        return "  ".join([f"{forecast.origin:%Y-%m-%d %H:%M}Z", self._measured(forecast), *ahead, *forecast.flags])

    def chart(self, forecast: Forecast, link: tuple[str, str], screen: ConsoleDimensions) -> Panel:
        width = min(screen.width, _WIDEST)
        height = min(max(screen.height - _OTHER_ROWS, _CHART_ROWS[0]), _CHART_ROWS[-1])
        times = (forecast.origin - back * sample.SITE.step for back in reversed(range(len(forecast.median_kw))))
        fan = fan_chart([self._power_kw.get(time, math.nan) for time in times], forecast, width - 4, height)
        figures = Table.grid(expand=True, padding=(0, 1))
        for _ in range(1 + len(_LEADS_H)):
            figures.add_column(ratio=1, no_wrap=True)
        ahead = _ahead(forecast)
        figures.add_row(
            Text.assemble(("now ", "dim"), (self._measured(forecast), "bold green")),
            *(Text.assemble((f"in {hours} h ", "dim"), (median, "bold")) for hours, median, _ in ahead),
        )
        figures.add_row(" ".join(forecast.flags), *(f"{WIDE:.0%}: {span}" for *_, span in ahead), style="dim")
        step, steps = self.step(forecast), self._script.steps
        return Panel(
            Group(fan, figures, ProgressBar(steps, step, complete_style="cyan", finished_style="green")),
            box.ROUNDED,
            title=Text(f"{forecast.origin:%a %d %b %Y, %H:%M} UTC · forecast {step} of {steps}", "not dim bold"),
            title_align="left",
            subtitle=Text.assemble("watch it at ", link, style="not dim"),
            subtitle_align="right",
            border_style="dim",
            width=width,
        )

    def _measured(self, forecast: Forecast) -> str:
        power_kw = self._power_kw.get(forecast.origin)
        return "no data" if power_kw is None else f"{max(power_kw, 0) / 1000:.2f} MW"


def _ahead(forecast: Forecast) -> list[tuple[int, str, str]]:
    """The lead, the median and the wide interval."""
    _, lower_kw, upper_kw = next(interval for interval in forecast.intervals if interval.level == WIDE)
    return [
        (hours, f"{forecast.median_kw[at] / 1000:.2f} MW", f"{lower_kw[at] / 1000:.1f} to {upper_kw[at] / 1000:.1f}")
        for hours, at in ((hours, hours * HOUR_S // forecast.step_s - 1) for hours in _LEADS_H)
    ]
