"""A published forecast as CSV, one row a step."""

import csv
import io
import math
from datetime import timedelta

from galecast.messages.forecast import Forecast
from galecast.messages.forecast_table import as_text, number_columns
from galecast.times import format_time


def forecast_csv(forecast: Forecast) -> str:
    columns, step = number_columns(forecast), timedelta(seconds=forecast.step_s)
    site, origin, flags = as_text(forecast.site), format_time(forecast.origin), " ".join(forecast.flags)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["site", "origin", "time", *columns, "flags"])
    for lead, values in enumerate(zip(*(series.tolist() for series in columns.values()), strict=True), start=1):
        cells = (None if math.isnan(value) else value for value in values)
        writer.writerow([site, origin, format_time(forecast.origin + lead * step), *cells, flags])
    return text.getvalue()
