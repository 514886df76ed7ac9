"""Which columns of a weather file hold what: the field, its height, its model and its age."""

import re
from collections import defaultdict
from typing import NamedTuple

from galecast.files.account import Account
from galecast.files.cells.spellings import is_stamp
from galecast.files.cells.vocabulary import words_of
from galecast.files.formats.table import Heading, Table
from galecast.settings.files import NwpFileSettings
from galecast.units import split_unit
from galecast_models.variables import VARIABLES, WIND, has_wind, is_forecast, scalar_names

SECTION = "nwp_file"
HIGHEST_M = 300
"""Above this is the upper air. So is a name such as u850, which gives a pressure."""

_RESPELLINGS = {
    r"^(grid_eastward|x)_wind": "wind_u",
    r"^(grid_northward|y)_wind": "wind_v",
    r"^wind_from_direction": "wind_direction",
    r"^air_pressure_at_(mean_)?sea_level": "pressure_msl",
    r"^(temp[a-z]*|tmp)(_?\d+_?m)?_?[cfk]$": r"\1\2",  # `unit_of` reads the letter
    r"(?<=\d)_\d(?=_?m$)": "",  # of a height such as 82.5 m
}
_NAME = {
    variable.name: re.compile(
        rf"(?:(?P<before>\d+)_?m?_?)?(?:{variable.aliases})(?:_?(?:at_)?(?P<height>\d+)_?(?:m|maboveground)?)?"
        r"(?:_previous_day(?P<days>\d+))?(?:_(?:member|mem|ens|m)_?(?P<member>\d+))?(?:_(?P<model>[a-z][a-z0-9_]*))?"
    )
    for variable in VARIABLES
    if variable.name != "power_kw"
}
_FIELDS = tuple(variable.name for variable in VARIABLES)
_PLAIN_POWER = re.compile(r"\s*power[_ -]?kw\s*", re.IGNORECASE)
_FORECAST = re.compile(r"forecast(ed)?|fcst|predict(ed|ion)")
_NOT_THE_CENTRE = re.compile(
    r"(^|_)([pq]_?(?!50(_|$))\d+|lower|upper|low|high|min|max|std|deviation|error|spread|confidence|load|demand|solar|pv)(_|$)"
)
_NOT_A_MODEL = re.compile(
    r"(^|_)(member\d*|max|min|std|spread|gusts?|hpa|units?|previous|error|surface|obs|observed|measured|actual)(_|$)"
)
_NO_MODEL = ("mean", "avg", "forecast", "fcst", "nwp", "hub", "hub_height", "agl")
_ISSUE = re.compile(
    r"(forecast_?|model_?)?(issued?|run|init|initial|initiali[sz]ation|ref|reference|base|analysis|origin|cycle)"
    r"(_?(at|time|date|datetime|timestamp))?(_utc)?"
)
_MEMBER = re.compile(r"(ens(emble)?_?)?(member|number|realization|perturbation)(_?(id|no|number))?|ens(emble)?")
_DEW_POINT = re.compile(r"(dew_?point(_temp[a-z]*)?|dwpt|dpt|td|d)(_?\d+_?m)?")
_AT_A_PRESSURE = re.compile(r"(?i)\d{3}[ _]?(hpa|mb)")
_SOURCE = re.compile(r"source|model|provider|nwp_model")


class Meaning(NamedTuple):
    """What a column's name says that it holds."""

    field: str
    height_m: int | None
    model: str
    days_old: int
    """Open-Meteo's `previous_dayN` is what was forecast N days before the valid time."""
    member: int = 0


class SourceColumns(NamedTuple):
    """The columns of one model at one age, or of one of its members."""

    model: str
    days_old: int
    member: int
    headings: dict[str, Heading]
    """By the field of `WeatherRun`."""


def plain_name(text: str) -> str:
    return "_".join(re.findall(r"[a-z0-9]+", split_unit(text)[0].lower()))


def recognise(text: str) -> Meaning | None:
    if _says_power_forecast(text) or _PLAIN_POWER.fullmatch(text):
        return Meaning("power_kw", None, "", 0)
    name = plain_name(text)
    for spelling, usual in _RESPELLINGS.items():
        name = re.sub(spelling, usual, name)
    for field, pattern in _NAME.items():
        match = pattern.fullmatch(name)
        if match and not _NOT_A_MODEL.search(match["model"] or ""):
            height = match["height"] or match["before"]
            model = "" if match["model"] in (None, *_NO_MODEL) else match["model"]
            return Meaning(
                field, int(height) if height else None, model, int(match["days"] or 0), int(match["member"] or 0)
            )
    return None


def _says_power_forecast(text: str) -> bool:
    """A column that is only called power is more often what was measured."""
    name, unit = split_unit(text)
    words = words_of(name)
    says_so = any(map(_FORECAST.fullmatch, words)) and not _NOT_THE_CENTRE.search("_".join(words))
    return says_so and unit is not None and unit.quantity == "power"


def unused_power_columns(table: Table, sources: list[SourceColumns]) -> list[Heading]:
    used = {columns.headings.get("power_kw") for columns in sources}
    return [h for h in table.headings if h not in used and h.unit is not None and h.unit.quantity == "power"]


def find_issue_column(table: Table, settings: NwpFileSettings) -> Heading | None:
    if settings.issued is not None:
        return table.find(settings.issued, f"{SECTION}.issued")
    return next((h for h in table.headings if _ISSUE.fullmatch(plain_name(h.text)) and h.holds(is_stamp)), None)


def find_source_column(table: Table) -> Heading | None:
    return column_called(_SOURCE, table)


def find_member_column(table: Table) -> Heading | None:
    return column_called(_MEMBER, table)


def find_dew_point_column(table: Table) -> Heading | None:
    return column_called(_DEW_POINT, table)


def column_called(pattern: re.Pattern[str], table: Table) -> Heading | None:
    return next((heading for heading in table.headings if pattern.fullmatch(plain_name(heading.text))), None)


def find_weather_columns(table: Table, settings: NwpFileSettings, account: Account) -> list[tuple[Meaning, Heading]]:
    """Every column that might be used. Which are depends on which turn out to hold values."""
    found = [(meaning, heading) for heading in table.headings if (meaning := recognise(heading.text))]
    found = [(m, h) for m, h in found if (m.height_m or 0) <= HIGHEST_M and not _AT_A_PRESSURE.search(h.text)]
    if settings.power is False:
        found = [pair for pair in found if pair[0].field != "power_kw"]
    elif any(_says_power_forecast(heading.text) for _, heading in found):
        found = [pair for pair in found if not _PLAIN_POWER.fullmatch(pair[1].text)]
    for field, key in (("wind_speed", "wind_speed"), ("wind_direction", "wind_direction"), ("power_kw", "power")):
        if (column := getattr(settings, key)) not in (None, False):
            heading = table.find(column, f"{SECTION}.{key}")
            meaning = (recognise(heading.text) or Meaning(field, None, "", 0))._replace(field=field)
            found = [*(pair for pair in found if pair[0].field != field), (meaning, heading)]
            if field == "wind_speed":
                found = [pair for pair in found if pair[0].field not in ("wind_u", "wind_v")]
    speeds = [heading.text for meaning, heading in found if meaning.field == "wind_speed"]
    if twins := [str(h.place + 1) for m, h in found if m.field == "wind_speed" and speeds.count(h.text) > 1]:
        advice = f"set {SECTION}.wind_speed to {' or '.join(twins)}"
        account.ask("wind_speed", f"{table.path} has several columns of wind speed with one name: {advice}")
    if not is_forecast({meaning.field for meaning, _ in found}):
        advice = f"set {SECTION}.wind_speed, or {SECTION}.power for a forecast of power"
        account.ask("wind_speed", f"{table.path} has no column of wind speed: {advice}. {table.inventory()}")
        return []
    return found


def choose_sources(columns: list[tuple[Meaning, Heading]], hub_height_m: float) -> list[SourceColumns]:
    """For each model, the wind nearest the hub, and the rest nearest the ground."""
    groups: dict[tuple[str, int, int], list[tuple[Meaning, Heading]]] = defaultdict(list)
    for meaning, heading in columns:
        groups[meaning.model, meaning.days_old, meaning.member].append((meaning, heading))
    sources = []
    for key, pairs in groups.items():
        heights = {meaning.height_m for meaning, _ in pairs}
        windy = [h for h in heights if has_wind({meaning.field for meaning, _ in pairs if meaning.height_m == h})]
        if not windy and not any(meaning.field == "power_kw" for meaning, _ in pairs):
            continue
        height = min(windy, key=lambda h: (abs((h or hub_height_m) - hub_height_m), h or 0), default=None)
        chosen = {v.field: h for v, h in reversed(pairs) if v.height_m == height and v.field in WIND}
        for field in ("wind_direction", *scalar_names()):
            target = (height or hub_height_m) if field == "wind_direction" else 0
            merits = [
                (abs((v.height_m or 0) - target), "msl" in h.words, h.place, h) for v, h in pairs if v.field == field
            ]
            if merits and not (field == "wind_direction" and (field in chosen or "wind_u" in chosen)):
                chosen[field] = min(merits)[-1]
        sources.append(SourceColumns(*key, {field: chosen[field] for field in _FIELDS if field in chosen}))
    return sources
