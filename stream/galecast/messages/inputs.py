"""The messages that drive a site."""

from datetime import UTC, datetime
from typing import Annotated, Any, Self, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, field_validator, model_validator
from pydantic_core import PydanticCustomError

from galecast.times import from_epoch

MAX_RUN_LENGTH = 5000  # 16 days at 5 minutes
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


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore")

    site: Name


class Reading(_Message):
    """One SCADA average."""

    time: Instant = Field(description="The end of the averaging interval.")
    power_kw: Kilowatts | None
    wind_speed: Annotated[float, _number()] | None = Field(
        None, description="m/s. A value that no wind can have counts as missing, and the power is still used."
    )
    wind_direction: Annotated[float, _number()] | None = Field(None, description="Degrees that the wind blows from.")
    turbine: Name | None = Field(None, description="Only for sites that list turbines.")
    available_kw: PositiveKilowatts | None = Field(None, description="Capacity in service.")
    limit_kw: PositiveKilowatts | None = Field(None, description="Curtailment set-point.")
    backfill: bool = Field(False, description="Learn from it and publish nothing.")


_SERIES = ("wind_speed", "wind_direction", "wind_u", "wind_v", "temperature", "pressure", "humidity")


class WeatherRun(_Message):
    """One NWP run, or any part of one. It needs `wind_speed`, or both `wind_u` and `wind_v`."""

    source: Name = "default"
    issued_at: Instant
    time: list[Instant] = Field(min_length=1, max_length=MAX_RUN_LENGTH, description="Valid times, at any spacing.")
    wind_speed: list[Speed | None] | None = Field(None, description="m/s")
    wind_direction: list[Direction | None] | None = Field(None, description="Degrees that the wind blows from.")
    wind_u: list[Component | None] | None = Field(None, description="m/s toward the east")
    wind_v: list[Component | None] | None = Field(None, description="m/s toward the north")
    temperature: list[Celsius | None] | None = Field(None, description="°C")
    pressure: list[Hectopascals | None] | None = Field(None, description="hPa")
    humidity: list[Percent | None] | None = Field(None, description="% relative humidity")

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


Message: TypeAlias = Reading | WeatherRun | Tick
