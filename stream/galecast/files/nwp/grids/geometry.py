"""The point of a grid that is nearest the site, and how the grid lies there."""

from pathlib import Path

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account
from galecast.files.formats.places import Place
from galecast.files.nwp.columns import SECTION
from galecast_models.interface import Floats

_LONE_POINT_KM = 50  # for a file of one point, which has no spacing to judge by

Index = tuple[int, ...]


def no_coordinates(path: Path, grid: str) -> InputError:
    return InputError(
        f"{path} has no coordinates for the points of its {grid}, so the site cannot be found on it: "
        "regrid it to latitude and longitude, as `cdo remapnn` does"
    )


def nearest_point(path: Path, north: Floats, east: Floats, site: Place | None, account: Account) -> Index:
    if site is None:
        if north.size > 1:
            account.ask("latitude", f"{path} is a grid: set {SECTION}.latitude and {SECTION}.longitude to the site's")
        return (0,) * north.ndim
    distances = site.km_to(north, east)
    index = tuple(map(int, np.unravel_index(np.nanargmin(distances), distances.shape)))
    point = Place(float(north[index]), float(east[index]))
    if distances[index] > _reach_km(point, north, east, index):
        raise InputError(
            f"{path} does not cover the site: its nearest point, {point}, is {distances[index]:,.0f} km away. "
            f"Check {SECTION}.latitude and {SECTION}.longitude"
        )
    account.note(f"grid point {point}, {distances[index]:.1f} km from the site")
    return index


def turn_at(north: Floats, east: Floats, index: Index, axis: int) -> float | None:
    """Radians from the east to the way that an axis runs, anticlockwise. None if it has only one point."""
    before, after = _neighbours(north.shape, index, axis)
    if before == after:
        return None
    latitude, longitude = np.radians(north[index]), np.radians(east[index])
    up, across = np.radians([north[before], north[after]]), np.radians([east[before], east[after]]) - longitude
    # On the plane that touches the Earth at the point, which serves at the poles too.
    eastward = np.cos(up) * np.sin(across)
    northward = np.sin(up) * np.cos(latitude) - np.cos(up) * np.cos(across) * np.sin(latitude)
    return float(np.arctan2(northward[1] - northward[0], eastward[1] - eastward[0]))


def _reach_km(point: Place, north: Floats, east: Floats, index: Index) -> float:
    """How far from a point the site may be. Toward the poles, meridians close in and parallels do not."""
    around = point.km_to(north, east)
    if not (around > 0).any():
        return _LONE_POINT_KM
    if north.ndim == 1:  # the points are in no order, but among the nearest are some to the north or south
        return max(2 * float(around[around > 0].min()), float(np.sort(around)[:9].max()) * (north.size > 9))
    spacings = [around[each] for axis in range(north.ndim) for each in _neighbours(north.shape, index, axis)]
    return max(2 * float(around[around > 0].min()), float(np.nanmax(spacings)))


def _neighbours(shape: Index, index: Index, axis: int) -> list[Index]:
    """On either side. At an edge, the point itself is one."""
    places = max(index[axis] - 1, 0), min(index[axis] + 1, shape[axis] - 1)
    return [(*index[:axis], place, *index[axis + 1 :]) for place in places]
