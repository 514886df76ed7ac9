"""GRIB and NetCDF at the site's coordinates, which need the `grids` extra."""

import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account, listed
from galecast.files.formats.content import format_of, needing_extra
from galecast.files.formats.layout import table_from_rows
from galecast.files.formats.table import Table
from galecast.files.nwp.columns import SECTION, recognise
from galecast.settings.files import NwpFileSettings
from galecast_models.interface import Floats

_KM_PER_DEGREE = 111.2
_LONE_POINT_KM = 25  # for a file of one point, which has no spacing to judge by
_HEIGHT = re.compile(r"height.*|heightAboveGround|lv_HTGL.*")
_MEMBERS = ("number", "member", "realization", "ens", "ensemble_member")
_ISSUES = ("forecast_reference_time", "reftime", "reference_time", "init_time")


class GridPoint:
    """The values nearest to the site, from any number of files."""

    def __init__(self, settings: NwpFileSettings, account: Account) -> None:
        self._settings, self._account = settings, account
        self._values: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
        """By issue time (empty if unknown) and valid time, then by the name of a column."""
        self._paths: dict[bool, Path] = {}

    def add(self, path: Path, content: bytes) -> None:
        is_grib = format_of(content) == "grib"
        with tempfile.TemporaryDirectory() as folder, needing_extra(path, "grids", "GRIB" if is_grib else "NetCDF"):
            copy = Path(folder, "grid")  # the libraries read only unpacked files, and write an index beside them
            copy.write_bytes(content)
            names: list[str] = []
            used = 0
            for dataset in _open(copy, is_grib):
                with closing(dataset):
                    names += map(str, dataset.data_vars)
                    used += self._add_point(path, self._nearest(path, dataset))
        if not used:
            raise InputError(f"{path} has no wind or weather at a height above ground. It has {listed(names)}")

    def tables(self) -> Iterator[Table]:
        """One of the values with an issue time, and one of those without."""
        for has_issue, path in self._paths.items():
            values = {key: row for key, row in sorted(self._values.items()) if bool(key[0]) == has_issue}
            names = sorted({name for row in values.values() for name in row})
            rows = [
                ["issued_at", "time", *names],
                *([*key, *(row.get(n, "") for n in names)] for key, row in values.items()),
            ]
            cells = [row[0 if has_issue else 1 :] for row in rows]
            yield table_from_rows(path, partial(enumerate, cells), None)

    def _nearest(self, path: Path, dataset: Any) -> Any:
        latitude, longitude = (_coordinate(dataset, name) for name in ("latitude", "longitude"))
        site = self._settings.latitude, self._settings.longitude
        if latitude is None or longitude is None:
            return dataset
        latitude, longitude = latitude.broadcast_like(longitude), longitude.broadcast_like(latitude)
        north, east = latitude.values, longitude.transpose(*latitude.dims).values
        if site[0] is None or site[1] is None:
            if north.size > 1:
                raise InputError(f"{path} is a grid: set {SECTION}.latitude and {SECTION}.longitude to the site's")
            return dataset.squeeze(latitude.dims)
        distances = _km_between(north, east, site[0], site[1])
        place = np.unravel_index(np.nanargmin(distances), distances.shape)
        around = _km_between(north, east, north[place], east[place])
        spacing = around[around > 0].min() if north.size > 1 else _LONE_POINT_KM
        point = _place_name(north[place], (east[place] + 180) % 360 - 180)
        if distances[place] > 2 * spacing:
            raise InputError(
                f"{path} does not cover the site: its nearest point, {point}, is {distances[place]:,.0f} km away. "
                f"Check {SECTION}.latitude and {SECTION}.longitude"
            )
        self._account.note(f"grid point {point}, {distances[place]:.1f} km from the site")
        return dataset.isel(dict(zip(latitude.dims, place, strict=True)))

    def _add_point(self, path: Path, point: Any) -> int:
        columns = _columns(point.set_coords([name for name in (*_ISSUES, "valid_time") if name in point.data_vars]))
        for name, array in columns.items():
            valid, issued = _times(array)
            if valid is None or set(array.dims) - set(valid.dims) - set(() if issued is None else issued.dims):
                raise InputError(f"{path}: cannot tell the valid times of {name!r}, whose dimensions are {array.dims}")
            issues = [""] * array.size if issued is None else _stamps(issued, array)
            self._paths.setdefault(issued is not None, path)
            for issue, time, value in zip(issues, _stamps(valid, array), array.values.ravel(), strict=True):
                if not np.isnan(value):
                    self._values[issue, time][name] = f"{value:.7g}"
        return len(columns)


def _open(path: Path, is_grib: bool) -> list[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the libraries warn one another of their future defaults
        if is_grib:
            import cfgrib

            return list(cfgrib.open_datasets(str(path), backend_kwargs={"errors": "raise"}, decode_timedelta=True))
        import netCDF4  # noqa: F401  (so that its absence is an ImportError)
        import xarray

        return [xarray.open_dataset(path, engine="netcdf4", decode_timedelta=True)]


def _coordinate(dataset: Any, name: str) -> Any:
    names = (name, name[:3], f"x{name[:3]}", "xlong" if name == "longitude" else name)
    found = (k for k, v in dataset.variables.items() if k.lower() in names or v.attrs.get("standard_name") == name)
    return next((dataset[key].reset_coords(drop=True) for key in found), None)


def _place_name(north: float, east: float) -> str:
    return f"{abs(north):.3f}°{'S' if north < 0 else 'N'} {abs(east):.3f}°{'W' if east < 0 else 'E'}"


def _km_between(north: Floats, east: Floats, latitude: float, longitude: float) -> Floats:
    """Exact enough near the site, which is all that matters."""
    across = ((east - longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
    distances: Floats = _KM_PER_DEGREE * np.hypot(north - latitude, across)
    return distances


def _columns(point: Any) -> dict[str, Any]:
    """Each variable at each height, under a name such as `wind_speed_100m (m/s)`. An ensemble gives its mean."""
    found = {}
    for key, array in point.data_vars.items():
        variable = recognise(key) or recognise(str(array.attrs.get("standard_name", "")))
        heights = next((array[name] for name in array.coords if _HEIGHT.fullmatch(name)), None)
        aloft = any(re.match(r"isobaric|hybrid|plev|(pressure_)?level?$|lev$", name) for name in array.coords)
        if variable is None or aloft or (variable.model and not variable.model.startswith(("height", "at_mean"))):
            continue
        field = "pressure_msl" if re.search("msl|sea_level", f"{key} {variable.model}".lower()) else variable.field
        for height in [variable.height_m] if heights is None else np.atleast_1d(heights.values):
            level = array.sel({heights.name: height}) if heights is not None and heights.ndim else array
            found[field, f"_{height:.0f}m" if height else ""] = level.load(), array.attrs.get("units", "")
    members = [name for name in _MEMBERS if name in point.dims]
    for field, height in list(found) if members else ():
        if field == "wind_u" and ("wind_v", height) in found:  # the mean of the components would understate it
            (east, unit), (north, _) = found[field, height], found["wind_v", height]
            found.setdefault(("wind_speed", height), (np.hypot(east, north), unit))
    return {
        f"{field}{height} ({unit})" if unit else f"{field}{height}": array.mean([m for m in members if m in array.dims])
        for (field, height), (array, unit) in found.items()
        if not (members and field == "wind_direction")
    }


def _times(array: Any) -> tuple[Any, Any]:
    """The valid times, and the issue times if the file has them. An analysis has none: it is hindsight."""
    dated = {name: array[name] for name in array.coords if array[name].dtype.kind == "M"}
    steps = [array[name] for name in array.coords if array[name].dtype.kind == "m"]
    issue = next((k for k, v in dated.items() if k in _ISSUES or v.attrs.get("standard_name") in _ISSUES), None)
    if issue is None and (steps or "valid_time" in dated) and "time" in dated:
        issue = "time"
    issued = dated.pop(issue, None)
    valid = dated.get("valid_time", next(iter(dated.values()), issued + steps[0] if steps and issue else None))
    if issued is None and valid is not None and valid.attrs.get("reference_time_type") == 3:  # wgrib2: one run
        issued = valid.copy(data=np.full(valid.shape, np.datetime64(int(valid.attrs["reference_time"]), "s")))
    is_analysis = issued is not None and valid is not None and valid.size > 1 and bool((issued == valid).all())
    return valid, None if is_analysis else issued


def _stamps(times: Any, like: Any) -> list[str]:
    values = times.broadcast_like(like).transpose(*like.dims).values.ravel()
    return [f"{stamp}Z" for stamp in np.datetime_as_string(values + np.timedelta64(500, "ms"), unit="s")]
