"""The scale of a temperature whose column names none."""

import re

import numpy as np

from galecast.files.formats.table import Heading
from galecast.units import Unit, unit_named
from galecast_models.interface import Floats

_HOTTEST_C, _HOTTEST_MEDIAN_C = 57, 42  # the record, and more than any place has for half of a day
_MAGNUS_B, _MAGNUS_C = 17.625, 243.04  # of Magnus's formula for the pressure of vapour, in °C
_CELSIUS, _FAHRENHEIT = unit_named("°C"), unit_named("°F")


def scale_in_name(heading: Heading) -> Unit | None:
    """As in `temp_f`. For other columns, one letter is too little to go by."""
    found = re.search(r"(?i)(?:temp|temperature|tmp|[\s_])([cfk])$", heading.text)
    return unit_named(found[1]) if found else None


def is_fahrenheit(temperature: Floats, dew_point: Floats | None, humidity: Floats | None) -> bool:
    """By heat that no place has, or because only that scale gives the humidity from the dew point."""
    if not len(known := temperature[~np.isnan(temperature) & (temperature < 150)]):
        return False
    if np.mean(known > _HOTTEST_C) > 0.02 or (len(known) >= 24 and np.median(known) > _HOTTEST_MEDIAN_C):
        return True
    if dew_point is None or humidity is None:
        return False
    rows = np.isfinite(temperature + dew_point + humidity) & (np.abs(temperature) < 150) & (np.abs(dew_point) < 150)
    as_c, as_f = (
        np.abs(100 * _vapour(unit.convert(dew_point[rows])) / _vapour(unit.convert(temperature[rows])) - humidity[rows])
        for unit in (_CELSIUS, _FAHRENHEIT)
    )
    return bool(3 * as_f.sum() < as_c.sum())


def _vapour(celsius: Floats) -> Floats:
    return np.exp(_MAGNUS_B * celsius / (_MAGNUS_C + celsius))
