"""NetCDF, as CF, wgrib2, THREDDS and cfgrib write it."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4  # noqa: F401  (so that its absence is an ImportError)
import numpy as np
import xarray

from galecast.errors import InputError
from galecast.files.account import Account
from galecast.files.formats.places import Place
from galecast.files.nwp.columns import recognise
from galecast.files.nwp.grids.geometry import nearest_point, no_coordinates, turn_at
from galecast.files.nwp.grids.values import Value

_HEIGHT = re.compile(r"height(?!.*(msl|sea|layer)).*|heightAboveGround|lv_HTGL.*")
_METRES = {"km": 1000, "ft": 0.3048, "feet": 0.3048, "foot": 0.3048}
_ALOFT = re.compile(
    r"(?i)isobaric|hybrid|sigma|plev|pressure|(model_?)?level$|lev$|bottom_top|generalVertical|altitude"
)
_SAYS_ALOFT = re.compile(
    r"(?i)tropopause|max(imum)?[ _]?wind|\d ?(mb|hpa)\b|isobaric|hybrid|sigma|boundary.layer|cloud"
)
_SAYS_STATISTIC = re.compile(r"(?i)(?<![a-z])(max|min|maximum|minimum|spread|std|standard_deviation|gust)(?![a-z])")
_MEMBERS = ("number", "member", "realization", "ens", "ensemble", "ensemble_member")
_ISSUES = ("forecast_reference_time", "reftime", "reference_time", "init_time")
_ALONG_GRID = re.compile(r"[xy]_wind|grid_(east|north)ward_wind")
_X_AXES = ("x", "rlon", "west_east", "xc", "x_0", "grid_longitude")


def read_netcdf(path: Path, copy: Path, site: Place | None, account: Account) -> tuple[list[Value], list[str]]:
    """The values, and the names of all the variables."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the libraries warn one another of their future defaults
        dataset = xarray.open_dataset(copy, engine="netcdf4", decode_timedelta=True)
    with dataset:
        point, turn = _nearest(path, dataset, site, account)
        point = point.set_coords([name for name in (*_ISSUES, *_MEMBERS, "valid_time") if name in point.data_vars])
        values = []
        for key, array in point.data_vars.items():
            for field, height_m, level in _levels(str(key), array):
                own_turn = turn if _is_along_grid(str(key), array, dataset) else 0.0
                if own_turn is None:
                    account.warn(
                        f"{key} is relative to the grid, and one point cannot show how to turn it to true north"
                    )
                unit = str(array.attrs.get("units", ""))
                for issued, valid, member, value in _entries(path, str(key), level):
                    values.append(Value(issued, valid, member, field, height_m, unit, value, own_turn or 0.0))
        return values, list(map(str, dataset.data_vars))


def _nearest(path: Path, dataset: Any, site: Place | None, account: Account) -> tuple[Any, float | None]:
    """The dataset at one point, and the turn of its x axis there."""
    latitude, longitude = (_coordinate(dataset, name) for name in ("latitude", "longitude"))
    if latitude is None or longitude is None:
        if any(dataset.sizes.get(name, 0) > 1 for name in (*_X_AXES, "values", "ncells")):
            raise no_coordinates(path, "grid")
        return dataset, None
    is_regular = not set(latitude.dims) & set(longitude.dims) and bool(latitude.dims)
    latitude, longitude = xarray.broadcast(latitude, longitude)
    north, east, dimensions = latitude.values, longitude.values, latitude.dims
    index = nearest_point(path, north, east, site, account)
    point = dataset.isel(dict(zip(dimensions, index, strict=True)))
    if is_regular or north.ndim != 2:
        return point, 0.0 if is_regular else None
    axis = next((axis for axis, name in enumerate(dimensions) if name in _X_AXES), 1)
    turn, along = turn_at(north, east, index, axis), dataset[dimensions[axis]].values
    return point, turn and turn + np.pi * bool(along[-1] < along[0])


def _coordinate(dataset: Any, name: str) -> Any:
    names = (name, name[:3], f"x{name[:3]}", "xlong" if name == "longitude" else name)
    found = (k for k, v in dataset.variables.items() if k.lower() in names or v.attrs.get("standard_name") == name)
    coordinate = next((dataset[key].reset_coords(drop=True) for key in found), None)
    return None if coordinate is None else coordinate.isel(Time=0, missing_dims="ignore")  # WRF repeats them


def _is_along_grid(key: str, array: Any, dataset: Any) -> bool:
    if "GRIB_uvRelativeToGrid" in array.attrs:
        return bool(array.attrs["GRIB_uvRelativeToGrid"])
    is_from_wrf = "MAP_PROJ" in dataset.attrs and key in ("U10", "V10")
    return is_from_wrf or bool(_ALONG_GRID.match(str(array.attrs.get("standard_name", key))))


def _levels(key: str, array: Any) -> Iterator[tuple[str, int | None, Any]]:
    """The field, a height, and the array at that height. Nothing for the upper air."""
    found = recognise(key) or recognise(str(array.attrs.get("standard_name", "")))
    # xarray gives every variable all the scalar coordinates, of which the file lists its own.
    own = [name for name in array.coords if name in array.encoding.get("coordinates", name).split()]
    vertical = [name for name in (*array.dims, *own) if not _HEIGHT.fullmatch(name)]
    said = " ".join([key, *(str(array.attrs.get(name, "")) for name in ("long_name", "level", "GRIB_typeOfLevel"))])
    if found is None or (found.model and not found.model.startswith(("height", "at_mean"))):
        return
    is_aloft = _SAYS_ALOFT.search(said) or any(_is_aloft(array, name, found.height_m) for name in vertical)
    if is_aloft or _SAYS_STATISTIC.search(said):
        return
    field = (
        "pressure_msl"
        if re.search("msl|sea_level", f"{key} {array.attrs.get('standard_name')}".lower())
        else found.field
    )
    heights = next(
        (array[name] for name in (*array.dims, *own) if _HEIGHT.fullmatch(name) and name in array.coords), None
    )
    if heights is not None:
        heights = heights.astype(float) * _METRES.get(str(heights.attrs.get("units")).lower(), 1)
    if heights is not None and heights.ndim:
        for place, height in enumerate(heights.values):
            yield field, round(float(height)), array.isel({heights.dims[0]: place})
    else:
        yield field, found.height_m or (None if heights is None else round(float(heights))), array


def _is_aloft(array: Any, name: str, named_height_m: int | None) -> bool:
    if named_height_m and name not in array.dims:
        return False
    attributes = array[name].attrs
    return bool(_ALOFT.match(name) or _SAYS_ALOFT.search(name) or attributes.get("units") in ("Pa", "hPa", "millibars"))


def _entries(path: Path, key: str, array: Any) -> Iterator[tuple[str, str, str, float]]:
    """The issue time, valid time and member of each value that is there."""
    valid, issued = _times(array)
    member = next((array[name] for name in _MEMBERS if name in array.coords or name in array.dims), None)
    known = {name for each in (valid, issued, member) if each is not None for name in each.dims}
    if valid is None or any(size > 1 for name, size in array.sizes.items() if name not in known):
        raise InputError(f"{path}: cannot tell the valid times of {key!r}, whose dimensions are {array.dims}")
    issues, times, members = (_labels(each, array) for each in (issued, valid, member))
    entries = zip(issues, times, members, array.values.ravel().tolist(), strict=True)
    return (entry for entry in entries if not np.isnan(entry[-1]))


def _times(array: Any) -> tuple[Any, Any]:
    """The valid times, and the issue times if the file has them."""
    dated = {name: array[name] for name in array.coords if array[name].dtype.kind == "M"}
    steps = [array[name] for name in array.coords if array[name].dtype.kind == "m"]
    issue = next((k for k, v in dated.items() if k in _ISSUES or v.attrs.get("standard_name") in _ISSUES), None)
    if issue is None and (steps or "valid_time" in dated) and "time" in dated:
        issue = "time"
    issued = dated.pop(issue, None)
    valid = dated.get("valid_time", next(iter(dated.values()), issued + steps[0] if steps and issue else None))
    if issued is None and valid is not None and valid.attrs.get("reference_time_type") == 3:  # wgrib2: one run
        issued = valid.copy(data=np.full(valid.shape, np.datetime64(int(valid.attrs["reference_time"]), "s")))
    return valid, issued


def _labels(coordinate: Any, like: Any) -> list[str]:
    if coordinate is None:
        return [""] * like.size
    values = coordinate.broadcast_like(like).transpose(*like.dims).values.ravel()
    if values.dtype.kind != "M":
        return list(map(str, values))
    return [f"{stamp}Z" for stamp in np.datetime_as_string(values + np.timedelta64(500, "ms"), unit="s")]
