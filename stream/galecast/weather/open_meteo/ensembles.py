"""An ensemble's members, summed up as one run."""

from collections.abc import Mapping

import numpy as np

from galecast_models.interface import Floats

_LEAST_SHARE = 0.5  # of the members that an hour needs: the spread of a few says little. Assumed
_DIGITS = 2  # Open-Meteo's own for m/s


def mean_and_spread(members: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each variable is (members, times). The speed is the mean of the speeds, which opposing winds do not cancel."""
    fields = {name: _mean(values) for name, values in members.items()}
    speeds, angles = members["wind_speed"], np.radians(members["wind_direction"])
    count = np.isfinite(speeds).sum(axis=0)
    variance = _mean((speeds - fields["wind_speed"]) ** 2) * count / np.maximum(count - 1, 1)
    fields["wind_speed_spread"] = np.where(count > 1, np.sqrt(variance), np.nan)
    fields["wind_direction"] = np.degrees(np.arctan2(_mean(np.sin(angles)), _mean(np.cos(angles)))).round() % 360
    return {name: values.round(_DIGITS) for name, values in fields.items()}


def _mean(values: Floats) -> Floats:
    count = np.isfinite(values).sum(axis=0)
    return np.where(count >= _LEAST_SHARE * len(values), np.nansum(values, axis=0) / np.maximum(count, 1), np.nan)
