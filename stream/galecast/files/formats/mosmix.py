"""DWD's MOSMIX, which is KML with a placemark for each station."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from galecast.errors import InputError
from galecast.files.account import Account, counted, quoted
from galecast.files.formats.elements import Element
from galecast.files.formats.places import Place, note_place
from galecast.files.formats.table import Series, Table

_COLUMNS = {
    "FF": "wind_speed_10m (m/s)",
    "DD": "wind_direction_10m (°)",
    "TTT": "temperature_2m (K)",
    "PPPP": "pressure_msl (Pa)",
}


class _Station(NamedTuple):
    name: str
    place: Place
    values: dict[str, str]
    """By the name of a column, with spaces between."""


def read_mosmix(path: Path, elements: Iterable[Element], site: Place | None, account: Account) -> Table:
    """Of the station nearest the site."""
    times: list[str] = []
    stations: list[_Station] = []
    texts: dict[str, str] = {}  # the latest of each element
    values: dict[str, str] = {}
    for name, attributes, text in elements:
        texts[name] = text.strip()
        if name == "TimeStep":
            times.append(texts[name])
        elif name == "Forecast" and (column := _COLUMNS.get(attributes.get("elementName", ""))):
            values[column] = texts.get("value", "")
        elif name == "Placemark":
            stations.append(_Station(texts.get("description", ""), _place(path, texts.get("coordinates", "")), values))
            values = {}
    if not (times and stations and texts.get("IssueTime")):
        raise InputError(f"{path} is KML, but not MOSMIX with an issue time, time steps and a station")
    if site is None and len(stations) > 1:
        advice = f"set {account.section}.latitude and {account.section}.longitude to the site's"
        account.ask("latitude", f"{path} has {counted(len(stations), 'station')}: {advice}")
    station = min(stations, key=lambda each: float(site.km_to(*each.place)) if site else 0)
    note_place(f"station {quoted(station.name)} at", station.place, site, account)
    series = [Series(column, text.split()) for column, text in station.values.items()]
    if ragged := next((each for each in series if len(each.cells) != len(times)), None):
        raise InputError(f"{path} has {len(ragged.cells)} values of {ragged.name} for {len(times)} times")
    return Table.of(path, [Series("issued_at", [texts["IssueTime"]] * len(times)), Series("time", times), *series])


def _place(path: Path, coordinates: str) -> Place:
    try:
        longitude, latitude = map(float, coordinates.split(",")[:2])
    except ValueError:
        raise InputError(f"{path} has a station with the coordinates {quoted(coordinates)}") from None
    return Place(latitude, longitude)
