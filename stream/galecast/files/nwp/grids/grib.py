"""GRIB, a message at a time. Only the fields near the ground are unpacked."""

from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import eccodes
import numpy as np

from galecast.files.account import Account
from galecast.files.formats.places import Place
from galecast.files.nwp.columns import recognise
from galecast.files.nwp.grids.geometry import nearest_point, no_coordinates, turn_at
from galecast.files.nwp.grids.values import Value

_NO_VALUE = 3e38
_RELATIVE_TO_GRID = 8  # the flag itself: ecCodes has no uvRelativeToGrid for some grids
_MEANS = (
    None,
    0,
    1,
)  # of the products that are derived from an ensemble. The others are its spread, extremes and so on


def read_grib(path: Path, copy: Path, site: Place | None, account: Account) -> tuple[list[Value], list[str]]:
    """The values, and the names of all the fields."""
    values, names = [], []
    points: dict[str, tuple[int, float]] = {}
    with closing(_messages(copy)) as messages:
        for message in messages:
            names.append(str(_get(message, "cfVarName")))
            if (meaning := _meaning(message)) is None:
                continue
            if (grid := _get(message, "md5GridSection")) not in points:
                points[grid] = _find_point(path, message, site, account)
            place, turn = points[grid]
            eccodes.codes_set(message, "missingValue", _NO_VALUE)
            value = float(eccodes.codes_get_values(message)[place])
            issued, valid = _stamp(message, "data"), _stamp(message, "validity")
            member, unit = str(_get(message, "number") or 0), _get(message, "units")
            if value != _NO_VALUE:
                values.append(Value(issued, valid, member, *meaning, unit, value, turn))
    return values, names


def _messages(path: Path) -> Generator[Any, None, None]:
    eccodes.codes_grib_multi_support_on()  # NOAA puts u and v in one message
    with path.open("rb") as file:
        try:
            while (message := eccodes.codes_grib_new_from_file(file)) is not None:
                try:
                    yield message
                finally:
                    eccodes.codes_release(message)
        finally:
            eccodes.codes_grib_multi_support_reset_file(file)
            eccodes.codes_grib_multi_support_off()


def _get(message: Any, key: str) -> Any:
    is_there = eccodes.codes_is_defined(message, key) and not eccodes.codes_is_missing(message, key)
    return eccodes.codes_get(message, key) if is_there else None


def _meaning(message: Any) -> tuple[str, int | None] | None:
    """The field and its height. None for the upper air, and for a maximum, a spread or a probability."""
    found = recognise(_get(message, "cfVarName") or "") or recognise(_get(message, "shortName") or "")
    is_statistic = (
        _get(message, "stepType") not in ("instant", "avg")
        or _get(message, "derivedForecast") not in _MEANS
        or _get(message, "dataType") == "es"
        or _get(message, "probabilityType") is not None
        or _get(message, "percentileValue") not in (None, 50)
    )
    if found is None or found.model or is_statistic:
        return None
    match _get(message, "typeOfLevel"):
        case "heightAboveGround":
            return found.field, round(_get(message, "level"))
        case "surface" | "meanSea" as level if found.field == "pressure":
            return "pressure_msl" if level == "meanSea" or "msl" in _get(message, "shortName") else "pressure", None
        case "surface" if found.height_m or found.field != "temperature":  # that would be the ground's own
            return found.field, found.height_m
    return None


def _stamp(message: Any, kind: str) -> str:
    return f"{_get(message, f'{kind}Date')}T{_get(message, f'{kind}Time'):04}Z"


def _find_point(path: Path, message: Any, site: Place | None, account: Account) -> tuple[int, float]:
    """Its place among the values, and the turn of its wind components."""
    if not eccodes.codes_is_defined(message, "latitudes"):
        raise no_coordinates(path, f"grid ({_get(message, 'gridType')})")
    north, east = (eccodes.codes_get_array(message, key) for key in ("latitudes", "longitudes"))
    across, up, by_column = (_get(message, key) for key in ("Ni", "Nj", "jPointsAreConsecutive"))
    if across and up and across * up == north.size:
        north, east = (each.reshape((across, up) if by_column else (up, across)) for each in (north, east))
    index = nearest_point(path, north, east, site, account)
    place = int(np.ravel_multi_index(index, north.shape))
    is_relative = (_get(message, "resolutionAndComponentFlags") or 0) & _RELATIVE_TO_GRID
    if not is_relative or _get(message, "gridType").startswith(("regular", "reduced")):
        return place, 0.0
    turn = turn_at(north, east, index, 0 if by_column else north.ndim - 1)
    if turn is None:
        account.warn("the wind is relative to a grid of one column, and cannot be turned to true north")
        return place, 0.0
    return place, turn + np.pi * bool(_get(message, "iScansNegatively"))
