"""The published forecast as a consumer reads it. Schemas are made from this; the engine never builds one."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from galecast.messages.forecast import Flag
from galecast.messages.inputs import Name

PowerSeries = list[Annotated[float, Field(ge=0)]]
Probabilities = list[Annotated[float, Field(ge=0, le=1)]]
AnyFlag = Annotated[Flag | str, Field(union_mode="left_to_right")]


class _Published(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, serialize_by_alias=True)


class IntervalMessage(_Published):
    """A central prediction interval."""

    level: float = Field(gt=0, lt=1, description="The probability that power lies between the bounds.")
    lower_kw: PowerSeries
    upper_kw: PowerSeries


class PossibleMessage(_Published):
    """What the site could make with all its capacity in service and no limit."""

    mean_kw: PowerSeries
    median_kw: PowerSeries
    intervals: list[IntervalMessage]


class RampsMessage(_Published):
    """The chance that power at each step differs by `size_kw` or more from power `span_s` before it."""

    size_kw: float = Field(gt=0)
    span_s: int = Field(gt=0)
    up: Probabilities
    down: Probabilities


class ForecastMessage(_Published):
    """The power that a site will deliver. Element `i` of each series is for `origin + (i + 1) * step_s`."""

    schema_version: Literal[1] = Field(alias="schema")
    site: Name
    origin: AwareDatetime = Field(description="The end of the newest step. With `site`, it identifies the forecast.")
    step_s: int = Field(gt=0)
    capacity_kw: float = Field(gt=0)
    model: str
    flags: list[AnyFlag] = Field(description="Reasons to trust the forecast less. A later release may add others.")
    nwp_issued_at: AwareDatetime | None = Field(description="The issue time of the newest NWP run used.")
    mean_kw: PowerSeries
    median_kw: PowerSeries
    intervals: list[IntervalMessage] = Field(description="From the narrowest to the widest.")
    ramps: RampsMessage
    cut_out: Probabilities | None = Field(
        description="The chance that the wind is above the cut-out speed. Null at a site with no NWP and no anemometer."
    )
    possible: PossibleMessage | None = Field(None, description="Present only while it differs from what is delivered.")
    scenarios_kw: list[PowerSeries] | None = Field(
        None, description="Equally likely trajectories. Present only if the site's `scenarios` setting asks for them."
    )
