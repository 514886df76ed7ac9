"""The values at the site from any number of grids, as tables."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from galecast.errors import InputError
from galecast.files.account import Account, listed
from galecast.files.formats.content import format_of, needing_extra
from galecast.files.formats.places import Place
from galecast.files.formats.table import Series, Table
from galecast.files.nwp.columns import HIGHEST_M
from galecast.files.nwp.grids.values import Value

_Row = dict[tuple[str, int | None], Value]
"""By field and height."""


class GridPoint:
    """A run may come as a file for each variable, step or member."""

    def __init__(self, site: Place | None, account: Account) -> None:
        self._site, self._account = site, account
        self._rows: dict[tuple[str, str, str], _Row] = defaultdict(dict)
        """By issue time, valid time and member."""
        self._paths: dict[bool, Path] = {}

    def add(self, path: Path, content: bytes) -> None:
        values, names = self._read(path, content)
        values = [value for value in values if (value.height_m or 0) <= HIGHEST_M]
        if not values:
            raise InputError(f"{path} has no wind or weather near the ground. It has {listed(dict.fromkeys(names))}")
        if all(value.issued == value.valid for value in values) and len({value.valid for value in values}) > 1:
            values = [value._replace(issued="") for value in values]  # an analysis is hindsight
        primes = next(
            "'" * times for times in count() if not any(self._differs(value, "'" * times) for value in values)
        )
        if primes:
            self._account.warn(
                f"{path.name} has other values for the same times, and is taken for an ensemble's member"
            )
        for value in values:
            self._paths.setdefault(bool(value.issued), path)
            self._rows[value.issued, value.valid, value.member + primes].setdefault(
                (value.field, value.height_m), value
            )

    def tables(self) -> Iterator[Table]:
        """One of the values with an issue time, and one of those without."""
        for has_issue, path in self._paths.items():
            rows = {key: self._cells(row) for key, row in sorted(self._rows.items()) if bool(key[0]) == has_issue}
            issued, valid, members = map(list, zip(*rows, strict=True))
            names = sorted({name for cells in rows.values() for name in cells})
            series = [Series("time", valid), *(Series(n, [cells.get(n, "") for cells in rows.values()]) for n in names)]
            series += [Series("issued_at", issued)] * has_issue + [Series("member", members)] * (len(set(members)) > 1)
            yield Table.of(path, series)

    def _read(self, path: Path, content: bytes) -> tuple[list[Value], list[str]]:
        is_grib = format_of(content) == "grib"
        with tempfile.TemporaryDirectory() as folder, needing_extra(path, "grids", "GRIB" if is_grib else "NetCDF"):
            copy = Path(folder, "grid")  # the libraries read only unpacked files
            copy.write_bytes(content)
            if is_grib:
                from galecast.files.nwp.grids.grib import read_grib

                return read_grib(path, copy, self._site, self._account)
            from galecast.files.nwp.grids.netcdf import read_netcdf

            return read_netcdf(path, copy, self._site, self._account)

    def _differs(self, value: Value, primes: str) -> bool:
        held = self._rows.get((value.issued, value.valid, value.member + primes), {}).get((value.field, value.height_m))
        return held is not None and held.value != value.value

    def _cells(self, row: _Row) -> dict[str, str]:
        """Under names such as `wind_speed_100m (m/s)`, with the wind turned to true north."""
        cells = {}
        for (field, height_m), each in row.items():
            value = each.value
            if abs(each.turn) > 1e-9 and field in ("wind_u", "wind_v"):
                other = row.get(("wind_v" if field == "wind_u" else "wind_u", height_m))
                across = math.nan if other is None else -other.value if field == "wind_u" else other.value
                value = value * math.cos(each.turn) + across * math.sin(each.turn)
                self._account.note("the wind is relative to the grid, and is turned to true north")
            name = field + (f"_{height_m}m" if height_m else "") + (f" ({each.unit})" if each.unit else "")
            cells[name] = f"{value:.7g}"
        return cells
