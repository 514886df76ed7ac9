"""An issue of a product as a table with a row for each block, in the product's local time."""

import csv
import io
from datetime import timedelta, tzinfo
from typing import Literal, TypeAlias, get_args

import numpy as np

from galecast.messages.forecast_table import as_text, power_columns
from galecast.messages.product import Issue
from galecast_models.interface import HOUR_S, Floats

TableUnit: TypeAlias = Literal["MW", "MWh"]
TABLE_UNITS: tuple[TableUnit, ...] = get_args(TableUnit)
_PLACES = 7  # finer than a published power, even of the smallest site


def block_columns(issue: Issue, unit: TableUnit) -> dict[str, Floats]:
    """Mean power over each block, or its energy."""
    scale = (np.array(issue.duration_s) / HOUR_S if unit == "MWh" else 1) / 1000
    return {
        name.replace("_kw", f"_{unit.lower()}"): (values_kw * scale).round(_PLACES)
        for name, values_kw in power_columns(issue).items()
    }


def issue_csv(issue: Issue, zone: tzinfo, unit: TableUnit, *, header: bool = True) -> str:
    """Each time has its offset, so the hour that comes twice in autumn is told apart."""
    columns, text = block_columns(issue, unit), io.StringIO()
    writer = csv.writer(text)
    if header:
        writer.writerow(["site", "product", "issued_at", "start", "end", *columns, "flags"])
    labels = as_text(issue.site), as_text(issue.product), issue.issued_at.astimezone(zone).isoformat()
    for end, duration_s, *values in zip(issue.time, issue.duration_s, *columns.values(), strict=True):
        times = (time.astimezone(zone).isoformat() for time in (end - timedelta(seconds=duration_s), end))
        numbers = (np.format_float_positional(value, trim="0") for value in values)
        writer.writerow([*labels, *times, *numbers, " ".join(issue.flags)])
    return text.getvalue()
