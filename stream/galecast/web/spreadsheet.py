"""A published forecast as CSV, one row a step."""

import csv
import io
from datetime import datetime, timedelta
from typing import Any

from galecast.times import format_time

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def forecast_csv(forecast: dict[str, Any]) -> str:
    """The columns depend on the site's levels alone, so that a program reading them is never surprised."""
    columns = {"mean_kw": forecast["mean_kw"], "median_kw": forecast["median_kw"]}
    for interval in forecast["intervals"]:
        percent = f"{interval['level'] * 100:.10g}"
        columns[f"lower_{percent}_kw"], columns[f"upper_{percent}_kw"] = interval["lower_kw"], interval["upper_kw"]
    possible = forecast.get("possible") or forecast
    columns |= {
        "possible_mean_kw": possible["mean_kw"],
        "possible_median_kw": possible["median_kw"],
        "ramp_up": forecast["ramps"]["up"],
        "ramp_down": forecast["ramps"]["down"],
        "cut_out": forecast["cut_out"] or [None] * len(forecast["mean_kw"]),
    }
    origin, step = datetime.fromisoformat(forecast["origin"]), timedelta(seconds=forecast["step_s"])
    site, flags = _as_text(forecast["site"]), " ".join(forecast["flags"])
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["site", "origin", "time", *columns, "flags"])
    for lead, values in enumerate(zip(*columns.values(), strict=True), start=1):
        writer.writerow([site, forecast["origin"], format_time(origin + lead * step), *values, flags])
    return text.getvalue()


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell
