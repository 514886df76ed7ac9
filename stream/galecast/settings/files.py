"""How to read a site's exports, where the files do not say."""

import difflib
import re
from datetime import UTC, date, timedelta, timezone, tzinfo
from typing import Annotated, Literal, Self, TypeAlias
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from galecast.messages.inputs import Instant, Name
from galecast.settings.base import Duration, Section

_FIXED_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


def find_zone(name: str) -> tzinfo | None:
    """The zone for an IANA name such as `Europe/Berlin`, or for a fixed offset such as `UTC+1`."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    try:
        if match := _FIXED_OFFSET.fullmatch(name):
            return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _zone_exists(name: str) -> str:
    if find_zone(name) is None:
        cities = {zone.rpartition("/")[2].lower(): zone for zone in sorted(available_timezones())[::-1] if "/" in zone}
        near = difflib.get_close_matches(name.rpartition("/")[2].lower().replace(" ", "_"), cities, 1, 0.8)
        hint = f"; did you mean {cities[near[0]]}?" if near else ""
        raise ValueError(f"must be a zone such as Europe/Berlin, or a fixed offset such as UTC+1{hint}")
    return name


def _one_needs_no_list(value: object) -> object:
    return [value] if isinstance(value, str | int | float) else value


def _number_as_text(value: object) -> object:
    return str(value) if isinstance(value, int | float) else value


Column: TypeAlias = str | PositiveInt
"""A name in the header, or a position counted from 1."""
Columns = Annotated[tuple[Column, ...], BeforeValidator(_one_needs_no_list)]
Cell = Annotated[str, BeforeValidator(_number_as_text)]
Zone = Annotated[str, AfterValidator(_zone_exists)]
SpeedUnit: TypeAlias = Literal["m/s", "km/h", "kn", "mph"]
PowerUnit: TypeAlias = Literal["W", "kW", "MW", "GW"]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]
USUAL_HUB_HEIGHT_M = 100.0  # assumed: the height at which most weather models give wind for turbines
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]


class TableSettings(Section):
    """What both kinds of file may leave unsaid."""

    time: Columns = ()
    timezone: Zone | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    speed_unit: SpeedUnit | None = None
    year: Annotated[int, Field(ge=1971, le=2199)] | None = None
    """Of the first row, for dates that have none."""
    first_day: date | None = None
    """The date of day 1, for days that are numbered."""
    period: Annotated[Duration, Field(ge=timedelta(minutes=1), le=timedelta(hours=1))] | None = None
    """The length of a day's numbered periods."""
    where: dict[str, Cell] = Field(default_factory=dict)
    """The label that a row must have in each of these columns."""
    signal: Column | None = None
    value: Column | None = None
    missing: Annotated[tuple[Cell, ...], BeforeValidator(_one_needs_no_list)] = ()


class ScadaFileSettings(TableSettings):
    """The `[sites.ID.scada_file]` table."""

    power: Columns = ()
    """Several columns are one a turbine."""
    wind_speed: Columns = ()
    wind_direction: Columns = ()
    available: Columns = ()
    limit: Columns = ()
    turbine: Column | None = None
    power_unit: Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh", "pu", "%"] | None = None
    stamps: Literal["end", "start"] | None = None


class NwpFileSettings(TableSettings):
    """The `[sites.ID.nwp_file]` table."""

    wind_speed: Column | None = None
    wind_direction: Column | None = None
    power: Literal[False] | Column | None = None
    """Someone else's forecast of the site's power. False to read none."""
    power_unit: PowerUnit | None = None
    temperature_unit: Literal["C", "K", "F"] | None = None
    issued: Column | None = None
    lead: Column | None = None
    lead_unit: Literal["h", "min", "s"] | None = None
    source: Name = "default"
    issued_at: Instant | None = None
    min_lead: Annotated[Duration, Field(ge=timedelta(minutes=1), le=timedelta(days=16))] | None = None
    run_every: Annotated[Duration, Field(ge=timedelta(minutes=5), le=timedelta(days=1))] = timedelta(hours=1)
    delay: Annotated[Duration, Field(le=timedelta(days=16))] = timedelta(0)
    hub_height_m: PositiveFloat = USUAL_HUB_HEIGHT_M
    latitude: Latitude | None = None
    longitude: Longitude | None = None

    @model_validator(mode="after")
    def _one_rule_for_issue_times(self) -> Self:
        if self.issued_at and self.min_lead:
            raise ValueError("give issued_at or min_lead, not both")
        return self
