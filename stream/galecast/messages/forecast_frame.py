"""A forecast as the columns of a frame."""

from datetime import timedelta
from typing import Any

from galecast.messages.forecast import Forecast
from galecast.messages.forecast_table import number_columns


def frame_columns(forecast: Forecast) -> dict[str, Any]:
    """Those of the CSV and Parquet files."""
    leads_s = [forecast.step_s * lead for lead in range(1, len(forecast.mean_kw) + 1)]
    same = {
        "site": forecast.site,
        "model": forecast.model,
        "flags": " ".join(forecast.flags),
        "origin": forecast.origin,
    }
    return {
        **{name: [value] * len(leads_s) for name, value in same.items()},
        "time": [forecast.origin + timedelta(seconds=lead_s) for lead_s in leads_s],
        "lead_s": leads_s,
        **number_columns(forecast),
    }
