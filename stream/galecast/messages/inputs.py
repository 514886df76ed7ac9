"""The messages that drive a site."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeAlias, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    create_model,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from galecast.times import from_epoch
from galecast_models.variables import VARIABLES, Variable, is_forecast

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
Measured: TypeAlias = Literal["power_kw", "wind_speed", "wind_direction", "available_kw", "limit_kw"]
MEASURED: tuple[Measured, ...] = get_args(Measured)
SET_POINTS: tuple[Measured, ...] = ("available_kw", "limit_kw")
_Value = TypeVar("_Value")
Series = Annotated[list[_Value], Field(max_length=MAX_RUN_LENGTH, fail_fast=True)]


class _Message(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore")

    site: Name = Field(description="The site's id in the settings, and the record's key.")

    kind: ClassVar[str]
    """Its name in saved state, which can never change."""

    def to_json(self) -> bytes:
        """The message as a producer would send it."""
        return self.__pydantic_serializer__.to_json(self, exclude_defaults=True)  # `model_dump_json`, but as bytes


class Reading(_Message):
    """One SCADA average: of a step, or of a shorter interval at a site with `sample_every`."""

    kind = "reading"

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

    corrected: bool = Field(False, description="It replaces a reading that was accepted for the same time.")
    interval_s: Annotated[float, _number(0)] | None = Field(
        None, description="The length of a sample's interval, if that is not the site's `sample_every`."
    )

    @field_validator("backfill", "corrected", mode="before")
    @classmethod
    def _null_is_false(cls, value: object) -> object:
        return False if value is None else value


class Signal(Reading):
    """One field of a reading, from a historian that sends a record for each."""

    kind = "signal"

    field: Measured
    among: tuple[Measured, ...]
    """The fields that the feed has."""


class Average(Reading):
    """A step's reading, as a site gathered it from samples or signals. Never read from a topic."""

    kind = "average"

    power_drift_kw: float = 0.0
    """The mean over the last part of the step, less that over all of it."""
    wind_drift: float = 0.0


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

    kind = "schedule"

    time: Instant = Field(description="When the plan was made.")
    schedule: list[Period] = Field(max_length=MAX_PERIODS, fail_fast=True, description="Empty to cancel every plan.")


class _Run(_Message):
    source: Name = Field("default", description="The weather model or provider.")
    issued_at: Instant = Field(description="No forecast from an earlier origin uses the run.")
    time: Series[Instant] = Field(min_length=1, description="Valid times, at any spacing.")


def _series_field(variable: Variable) -> Any:
    value: Any = Annotated[float, _number(variable.low, variable.high)]
    return Series[value | None] | None, Field(None, description=variable.description)


_SERIES = {variable.name: _series_field(variable) for variable in VARIABLES}
if not TYPE_CHECKING:  # a type checker cannot follow fields that come from a table
    _Run = create_model("_Run", __base__=_Run, **_SERIES)


class WeatherRun(_Run):
    """One NWP run, or any part of one. It needs `wind_speed`, both `wind_u` and `wind_v`, or `power_kw`."""

    model_config = ConfigDict(
        json_schema_extra={
            "anyOf": [{"required": ["wind_speed"]}, {"required": ["wind_u", "wind_v"]}, {"required": ["power_kw"]}]
        }
    )
    kind = "run"

    @field_validator("time", *_SERIES, mode="before")
    @classmethod
    def _single_time_needs_no_list(cls, value: object) -> object:
        return [value] if isinstance(value, str | int | float | datetime) else value

    @field_validator("source", mode="before")
    @classmethod
    def _null_source_is_the_default(cls, value: object) -> object:
        return "default" if value is None else value

    @model_validator(mode="after")
    def _is_a_forecast_and_is_not_ragged(self) -> Self:
        given = {name: series for name in _SERIES if (series := getattr(self, name)) is not None}
        if not is_forecast(given):
            raise ValueError("a run needs wind_speed, both wind_u and wind_v, or power_kw")
        for name, series in given.items():
            if len(series) != len(self.time):
                raise ValueError(f"{name} has {len(series)} values for {len(self.time)} times")
        return self


class Tick(_Message):
    """A driver's word that the step ending at `time` is over and its reading is overdue. Never read from a topic."""

    kind = "tick"

    time: Instant


class Deadline(_Message):
    """A driver's word that the products with the origin `time` are overdue at an asset that gets no ticks."""

    kind = "deadline"

    time: Instant


class Contribution(_Message):
    """What a member gives at each origin to a portfolio, which is the `site`. Power is a share of its own capacity."""

    kind = "contribution"

    member: Name
    time: Instant
    step_s: int
    backfill: bool = False
    power: float | None
    """None without a reading that is believed."""
    possible: float | None
    """What it could have made, if that is known."""
    flags: tuple[str, ...] = ()
    nwp_issued_at: Instant | None = None
    weather_leads: int = 0
    """How far NWP reaches."""
    leads: int = Field(gt=0)
    rows: str
    """Its forecast, as `engine/forecast/contribution.py` packs it."""


Message: TypeAlias = Reading | Signal | Average | Schedule | WeatherRun | Tick | Deadline | Contribution
