"""A fan chart in terminal characters, which reads without colour too."""

import math
from collections.abc import Sequence

import numpy as np
from rich.text import Text

from galecast.messages.forecast import Forecast
from galecast_models.interface import HOUR_S, Floats

_EIGHTHS = " ▁▂▃▄▅▆▇█"
_AXIS_WIDTH = 9
_MEASURED, _MEDIAN, _BAND = "green", "bold", "blue"
NARROW, WIDE = 0.5, 0.9
_KEY = (
    ("█", _MEASURED, "measured"),
    ("━", _MEDIAN, "median"),
    ("▒", _BAND, f"{NARROW:.0%}"),
    ("░", _BAND, f"{WIDE:.0%}"),
)


def fan_chart(measured_kw: Sequence[float], forecast: Forecast, width: int, height: int) -> Text:
    """As many steps of measurements, on the left, as the forecast has on the right."""
    columns, row_kw = max(1, (width - _AXIS_WIDTH - 1) // 2), forecast.capacity_kw / height

    def in_rows(values_kw: Sequence[float] | Floats) -> Floats:
        return np.interp(np.linspace(0, len(values_kw) - 1, columns), np.arange(len(values_kw)), values_kw) / row_kw

    bands = {each.level: (in_rows(each.lower_kw), in_rows(each.upper_kw)) for each in forecast.intervals}
    past = in_rows(measured_kw[-len(forecast.median_kw) :])
    median_rows = np.minimum(in_rows(forecast.median_kw).astype(int), height - 1)
    chart = Text(no_wrap=True, overflow="crop")
    for row in reversed(range(height)):
        label = {height - 1: f"{forecast.capacity_kw / 1000:.1f} MW", 0: "0"}.get(row, "")
        chart.append(f"{label} {'┤' if label else '│'}".rjust(_AXIS_WIDTH), "dim")
        chart.append("".join(_bar(level - row) for level in past), _MEASURED)
        chart.append("┊", "dim")
        narrow, wide = ((lower <= row + 0.5) & (row + 0.5 <= upper) for lower, upper in (bands[NARROW], bands[WIDE]))
        for on_median, in_narrow, in_wide in zip(median_rows == row, narrow, wide, strict=True):
            chart.append(*(("━", _MEDIAN) if on_median else ("▒" if in_narrow else "░" if in_wide else " ", _BAND)))
        chart.append("\n")
    span = f"{len(forecast.median_kw) * forecast.step_s // HOUR_S} h"
    chart.append(
        " " * _AXIS_WIDTH + f"−{span}".ljust(columns - 1) + "now" + f"+{span}".rjust(columns - 1) + "\n", "dim"
    )
    chart.append(" " * _AXIS_WIDTH)
    for mark, style, meaning in _KEY:
        chart.append(mark, style).append(f" {meaning}  ", "dim")
    return chart


def _bar(share: float) -> str:
    return " " if math.isnan(share) else _EIGHTHS[round(8 * min(max(share, 0), 1))]
