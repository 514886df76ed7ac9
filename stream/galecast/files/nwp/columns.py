"""Which columns of a weather file hold what: the field, its height, its model and its age."""

import re
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from galecast.errors import InputError
from galecast.files.cells.spellings import is_stamp
from galecast.files.cells.units import split_unit
from galecast.files.formats.table import Heading, Table
from galecast.settings.files import NwpFileSettings

SECTION = "nwp_file"

_FIELDS = {
    "wind_speed": r"wind_?speed|ws|wspd|si|speed|ff|wind(?=_\d)|windgeschwindigkeit",
    "wind_direction": r"wind_?dir(?:ection)?|wd|wdir|direction|dd|windrichtung",
    "wind_u": r"wind_u(?:_component)?|u_component_of_wind|u_?wind|eastward_wind|ugrd|u",
    "wind_v": r"wind_v(?:_component)?|v_component_of_wind|v_?wind|northward_wind|vgrd|v",
    "temperature": r"(?:air_)?temperature|temperatur|temp|tmp|t",
    "pressure": r"(?:surface_)?(?:air_)?pressure(?:_msl)?|pres|sp|msl|prmsl|luftdruck",
    "humidity": r"(?:relative_?)?humidity|rh|r",
}
_NAME = {
    field: re.compile(
        rf"(?:(?P<before>\d+)_?m?_?)?(?:{names})(?:_?(?:at_)?(?P<height>\d+)_?(?:m|maboveground)?)?"
        r"(?:_previous_day(?P<days>\d+))?(?:_(?P<model>[a-z][a-z0-9_]*))?"
    )
    for field, names in _FIELDS.items()
}
_NOT_A_MODEL = re.compile(
    r"(^|_)(member\d*|max|min|std|spread|gusts?|hpa|units?|previous|error|surface|obs|observed|measured|actual)(_|$)"
)
_NO_MODEL = ("mean", "avg", "forecast", "fcst", "nwp", "hub", "hub_height", "agl")
_ISSUE = re.compile(
    r"(forecast_?|model_?)?(issued?|run|init|initial|initiali[sz]ation|ref|reference|base|analysis|origin|cycle)"
    r"(_?(at|time|date|datetime|timestamp))?(_utc)?"
)
_LEAD = re.compile(r"(forecast_)?(lead|lead_?time|step|horizon|hors|fhr|fxx)(_h|_hours?)?|forecast_hour")
_SOURCE = re.compile(r"source|model|provider|nwp_model")


class Variable(NamedTuple):
    field: str
    height_m: int | None
    model: str
    days_old: int
    """Open-Meteo's `previous_dayN` is what was forecast N days before the valid time."""


class Feed(NamedTuple):
    """The columns of one model at one age."""

    model: str
    days_old: int
    headings: dict[str, Heading]
    """By the field of `WeatherRun`."""


def plain_name(text: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", split_unit(text)[0].lower()))


def recognise(text: str) -> Variable | None:
    for field, pattern in _NAME.items():
        match = pattern.fullmatch(plain_name(text))
        if match and not _NOT_A_MODEL.search(match["model"] or ""):
            height = match["height"] or match["before"]
            model = "" if match["model"] in (None, *_NO_MODEL) else match["model"]
            return Variable(field, int(height) if height else None, model, int(match["days"] or 0))
    return None


def find_issue_column(table: Table, settings: NwpFileSettings) -> Heading | None:
    if settings.issued is not None:
        return table.find(settings.issued, f"{SECTION}.issued")
    return next((h for h in table.headings if _ISSUE.fullmatch(plain_name(h.text)) and h.holds(is_stamp)), None)


def find_lead_column(table: Table) -> Heading | None:
    return next((heading for heading in table.headings if _LEAD.fullmatch(plain_name(heading.text))), None)


def find_source_column(table: Table) -> Heading | None:
    return next((heading for heading in table.headings if _SOURCE.fullmatch(plain_name(heading.text))), None)


def find_variables(table: Table, settings: NwpFileSettings) -> list[tuple[Variable, Heading]]:
    """Every column that might be used. Which are depends on which turn out to hold values."""
    found = [(variable, heading) for heading in table.headings if (variable := recognise(heading.text))]
    for field, column in (("wind_speed", settings.wind_speed), ("wind_direction", settings.wind_direction)):
        if column is not None:
            heading = table.find(column, f"{SECTION}.{field}")
            variable = (recognise(heading.text) or Variable(field, None, "", 0))._replace(field=field)
            found = [*(pair for pair in found if pair[0].field != field), (variable, heading)]
            if field == "wind_speed":
                found = [pair for pair in found if pair[0].field not in ("wind_u", "wind_v")]
    if not _has_wind({variable.field for variable, _ in found}):
        raise InputError(f"{table.path} has no column of wind speed: set {SECTION}.wind_speed. {table.inventory()}")
    return found


def choose_feeds(variables: list[tuple[Variable, Heading]], hub_height_m: float) -> list[Feed]:
    """For each model, the wind nearest the hub, and the rest nearest the ground."""
    groups: dict[tuple[str, int], list[tuple[Variable, Heading]]] = defaultdict(list)
    for variable, heading in variables:
        groups[variable.model, variable.days_old].append((variable, heading))
    feeds = []
    for (model, days_old), pairs in groups.items():
        heights = {variable.height_m for variable, _ in pairs}
        windy = [h for h in heights if _has_wind({variable.field for variable, _ in pairs if variable.height_m == h})]
        if not windy:
            continue
        height = min(windy, key=lambda h: (abs((h or hub_height_m) - hub_height_m), h or 0))
        chosen = {v.field: h for v, h in reversed(pairs) if v.height_m == height and v.field.startswith("wind")}
        for field in ("wind_direction", "temperature", "pressure", "humidity"):
            target = (height or hub_height_m) if field == "wind_direction" else 0
            merits = [
                (abs((v.height_m or 0) - target), "msl" in h.words, h.place, h) for v, h in pairs if v.field == field
            ]
            if merits and not (field == "wind_direction" and (field in chosen or "wind_u" in chosen)):
                chosen[field] = min(merits)[-1]
        feeds.append(Feed(model, days_old, {field: chosen[field] for field in _FIELDS if field in chosen}))
    return feeds


def _has_wind(fields: Collection[str]) -> bool:
    return "wind_speed" in fields or ("wind_u" in fields and "wind_v" in fields)
