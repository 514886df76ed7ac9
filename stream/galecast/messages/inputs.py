"""The messages that drive a site."""

from datetime import UTC, datetime
from typing import Annotated, Any, Self, TypeAlias, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, field_validator, model_validator
from pydantic_core import PydanticCustomError

from galecast.times import from_epoch

MAX_RUN_LENGTH = 2500  # 16 days at 10 minutes, and within the size limit however its numbers are written
MAX_PERIODS = 1000
MAX_NAME_LENGTH = 200
# Epoch seconds mistaken for milliseconds land in January 1970, so the range starts after that.
_EARLIEST, _LATEST = datetime(1971, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)


def _instant(value: object) -> datetime:
    try:
        if isinstance(value, str):
            value = datetime.fromisoformat(value.upper())
        elif isinstance(value, int | float) and not isinstance(value, bool):
            value = from_epoch(value / 1000)
    except (ValueError, OverflowError, OSError):
        value = None
    if not isinstance(value, datetime):
        raise PydanticCustomError("time", "must be RFC 3339 with an offset, or epoch milliseconds")
    if value.utcoffset() is None:
        raise PydanticCustomError("time", "has no UTC offset: add Z or one such as +01:00")
    if not _EARLIEST <= value < _LATEST:
        raise PydanticCustomError("time", "is outside 1971 to 2199 (a number is read as epoch milliseconds)")
    return value.astimezone(UTC)


def _number(low: float | None = None, high: float | None = None) -> Any:
    return Field(strict=True, allow_inf_nan=False, ge=low, le=high)


Instant = Annotated[
    datetime,
    BeforeValidator(_instant),
    WithJsonSchema({"anyOf": [{"type": "string", "format": "date-time"}, {"type": "number"}]}, mode="validation"),
]
Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]
Kilowatts = Annotated[float, _number()]
PositiveKilowatts = Annotated[float, _number(0)]
Speed = Annotated[float, _number(0, 150)]
Component = Annotated[float, _number(-150, 150)]
Direction = Annotated[float, _number(-360, 720)]
Celsius = Annotated[float, _number(-100, 70)]
Hectopascals = Annotated[float, _number(300, 1200)]
Percent = Annotated[float, _number(0, 150)]  # weather models report supersaturation
_Value = TypeVar("_Value")
Series = Annotated[list[_Value], Field(max_length=MAX_RUN_LENGTH, fail_fast=True)]


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore")

    site: Name = Field(description="The site's id in the settings, and the record's key.")


class Reading(_Message):
    """One SCADA average."""

    time: Instant = Field(description="The end of the averaging interval.")
    power_kw: Kilowatts | None = Field(description="Mean power over the interval. Null if it was not measured.")
    wind_speed: Annotated[float, _number()] | None = Field(
        None, description="m/s. A value that no wind can have counts as missing, and the power is still used."
    )
    wind_direction: Annotated[float, _number()] | None = Field(None, description="Degrees that the wind blows from.")
    turbine: Name | None = Field(None, description="Only for sites that list turbines.")
    available_kw: PositiveKilowatts | None = Field(None, description="Capacity in service.")
    limit_kw: PositiveKilowatts | None = Field(None, description="Curtailment set-point.")
    backfill: bool = Field(False, description="Learn from it and publish nothing.")

    @field_validator("backfill", mode="before")
    @classmethod
    def _null_backfill_is_false(cls, value: object) -> object:
        return False if value is None else value


class Period(BaseModel):
    """A planned outage or limit. It applies to every step that it overlaps."""

    model_config = ConfigDict(frozen=True, extra="ignore")

    start: Instant
    end: Instant
    available_kw: PositiveKilowatts | None = Field(None, description="Capacity that stays in service.")
    limit_kw: PositiveKilowatts | None = Field(None, description="Curtailment set-point.")

    @model_validator(mode="after")
    def _restricts_something(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        if self.available_kw is None and self.limit_kw is None:
            raise ValueError("a period needs available_kw or limit_kw")
        return self


class Schedule(_Message):
    """A site's planned outages and limits, sent on the SCADA topic. It replaces the schedule sent before it."""

    time: Instant = Field(description="When the plan was made.")
    schedule: list[Period] = Field(max_length=MAX_PERIODS, fail_fast=True, description="Empty to cancel every plan.")


_SERIES = ("wind_speed", "wind_direction", "wind_u", "wind_v", "temperature", "pressure", "humidity")


class WeatherRun(_Message):
    """One NWP run, or any part of one. It needs `wind_speed`, or both `wind_u` and `wind_v`."""

    model_config = ConfigDict(
        json_schema_extra={"anyOf": [{"required": ["wind_speed"]}, {"required": ["wind_u", "wind_v"]}]}
    )

    source: Name = Field("default", description="The weather model or provider.")
    issued_at: Instant = Field(description="No forecast from an earlier origin uses the run.")
    time: Series[Instant] = Field(min_length=1, description="Valid times, at any spacing.")
    wind_speed: Series[Speed | None] | None = Field(None, description="m/s")
    wind_direction: Series[Direction | None] | None = Field(None, description="Degrees that the wind blows from.")
    wind_u: Series[Component | None] | None = Field(None, description="m/s toward the east")
    wind_v: Series[Component | None] | None = Field(None, description="m/s toward the north")
    temperature: Series[Celsius | None] | None = Field(None, description="°C")
    pressure: Series[Hectopascals | None] | None = Field(None, description="hPa")
    humidity: Series[Percent | None] | None = Field(None, description="% relative humidity")

    @field_validator("time", *_SERIES, mode="before")
    @classmethod
    def _single_time_needs_no_list(cls, value: object) -> object:
        return [value] if isinstance(value, str | int | float | datetime) else value

    @field_validator("source", mode="before")
    @classmethod
    def _null_source_is_the_default(cls, value: object) -> object:
        return "default" if value is None else value

    @model_validator(mode="after")
    def _has_wind_and_is_not_ragged(self) -> Self:
        if self.wind_speed is None and (self.wind_u is None or self.wind_v is None):
            raise ValueError("a run needs wind_speed, or both wind_u and wind_v")
        for name in _SERIES:
            series = getattr(self, name)
            if series is not None and len(series) != len(self.time):
                raise ValueError(f"{name} has {len(series)} values for {len(self.time)} times")
        return self


class Tick(_Message):
    """A driver's word that the step ending at `time` is over and its reading is overdue. Never read from a topic."""

    time: Instant


Message: TypeAlias = Reading | Schedule | WeatherRun | Tick
