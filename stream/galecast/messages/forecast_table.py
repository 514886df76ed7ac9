"""A forecast as a table with a row for each lead, for every CSV and Parquet file that holds one."""

import numpy as np

from galecast.messages.forecast import Forecast
from galecast.messages.forecast_schema import bounds_of
from galecast.messages.product import Issue
from galecast_models.interface import Floats

_FORMULA_STARTS = ("=", "+", "-", "@")
_SERIES = [
    name for name, hint in Forecast.__annotations__.items() if (bounds := bounds_of(hint)) and bounds.dimensions == 1
]


def number_columns(forecast: Forecast) -> dict[str, Floats]:
    """They depend on the site's levels alone, so that a program reading them is never surprised. NaN means null."""
    columns = power_columns(forecast)
    possible = forecast.possible or forecast
    columns |= {"possible_mean_kw": possible.mean_kw, "possible_median_kw": possible.median_kw}
    columns |= {"ramp_up": forecast.ramps.up, "ramp_down": forecast.ramps.down}
    for name in _SERIES:
        series = getattr(forecast, name)
        columns[name] = np.full(len(forecast.mean_kw), np.nan) if series is None else series
    return columns


def power_columns(output: Forecast | Issue) -> dict[str, Floats]:
    columns = {"mean_kw": output.mean_kw, "median_kw": output.median_kw}
    for level, lower_kw, upper_kw in output.intervals:
        columns[f"lower_{100 * level:.10g}_kw"], columns[f"upper_{100 * level:.10g}_kw"] = lower_kw, upper_kw
    return columns


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) or cell[:1].isspace() else cell
