"""MET Norway's Locationforecast: its compact and complete JSON, and its classic XML."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from galecast.errors import InputError
from galecast.files.account import Account
from galecast.files.formats.elements import Element
from galecast.files.formats.places import Place, note_place
from galecast.files.formats.table import Series, Table

# For each column: its name in the JSON, and its element and attribute in the XML.
_COLUMNS = {
    "wind_speed_10m (m/s)": ("wind_speed", "windSpeed", "mps"),
    "wind_direction_10m (°)": ("wind_from_direction", "windDirection", "deg"),
    "temperature_2m (°C)": ("air_temperature", "temperature", "value"),
    "pressure_msl (hPa)": ("air_pressure_at_sea_level", "pressure", "value"),
    "humidity_2m (%)": ("relative_humidity", "humidity", "value"),
}


def is_locationforecast(answer: Any) -> bool:
    return isinstance(answer, dict) and isinstance(answer.get("properties"), dict)


def read_json(path: Path, answer: Any, site: Place | None, account: Account) -> Table:
    try:
        longitude, latitude = map(float, answer["geometry"]["coordinates"][:2])
        issued_at, rows = answer["properties"]["meta"]["updated_at"], []
        for entry in answer["properties"]["timeseries"]:
            details = entry["data"]["instant"]["details"]
            rows.append({"time": entry["time"]} | {column: details.get(key) for column, (key, *_) in _COLUMNS.items()})
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is GeoJSON, but not a whole Locationforecast ({error!r})") from None
    note_place("a forecast for", Place(latitude, longitude), site, account)
    return _table(path, str(issued_at), rows)


def read_xml(path: Path, elements: Iterable[Element], site: Place | None, account: Account) -> Table:
    """It counts as issued when the last of its models' runs ended."""
    rows, runs_ended = [], []
    held: dict[str, dict[str, str]] = {}  # the elements inside the present time
    for name, attributes, _ in elements:
        held[name] = attributes
        if name == "model":
            runs_ended.append(attributes.get("runended", ""))
        elif name == "time":
            if "windSpeed" in held:  # the others are of spans, and have only rain
                values = {column: held.get(inner, {}).get(key) for column, (_, inner, key) in _COLUMNS.items()}
                rows.append({"time": attributes.get("to"), **values})
                where = held.get("location", {})
            held = {}
    table = _table(path, max(runs_ended, default="") or held.get("weatherdata", {}).get("created", ""), rows)
    with suppress(KeyError, ValueError):
        note_place("a forecast for", Place(float(where["latitude"]), float(where["longitude"])), site, account)
    return table


def _table(path: Path, issued_at: str, rows: Sequence[Mapping[str, object]]) -> Table:
    if not rows:
        raise InputError(f"{path} is a Locationforecast with no wind in it")
    series = [Series(name, ["" if row[name] is None else str(row[name]) for row in rows]) for name in rows[0]]
    return Table.of(path, [Series("issued_at", [issued_at] * len(rows)), *series])
