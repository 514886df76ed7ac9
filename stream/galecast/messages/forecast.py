"""The forecast that a site publishes.

Each field is declared here and nowhere else. The JSON, its schemas and the CSV columns follow from the annotations.
"""

from dataclasses import dataclass, fields
from datetime import datetime
from enum import StrEnum
from functools import cache
from typing import Annotated, Any, NamedTuple

import orjson
from pydantic import Field

from galecast.frames import pandas_frame, polars_frame
from galecast.messages.decimals import GAP, fill_gaps
from galecast.messages.inputs import Name
from galecast_models.interface import Floats

SCHEMA = 1


class Bounds(NamedTuple):
    """Marks an array of numbers in this range, whose last axis is the leads."""

    least: float
    most: float | None = None
    dimensions: int = 1


PowerSeries = Annotated[Floats, Bounds(0)]
PowerPaths = Annotated[Floats, Bounds(0, dimensions=2)]
Probabilities = Annotated[Floats, Bounds(0, 1)]


def _about(description: str, **limits: Any) -> Any:
    return Field(description=description, **limits)


class Flag(StrEnum):
    """A reason to trust a forecast less."""

    WARMING_UP = "warming_up"
    NO_NWP = "no_nwp"
    STALE_NWP = "stale_nwp"
    SCADA_MISSING = "scada_missing"
    SCADA_STUCK = "scada_stuck"
    CURTAILED = "curtailed"
    FALLBACK = "fallback"
    TURBINES_MISSING = "turbines_missing"
    MEMBERS_ESTIMATED = "members_estimated"


Estimated = Annotated[
    tuple[Name, ...] | None, _about("From a portfolio alone: the members that had no reading at the origin.")
]


class Interval(NamedTuple):
    """A central prediction interval."""

    level: Annotated[float, _about("The probability that power lies between the bounds.", gt=0, lt=1)]
    lower_kw: PowerSeries
    upper_kw: PowerSeries


class Possible(NamedTuple):
    """What the site could make with all its capacity in service and no limit."""

    mean_kw: PowerSeries
    median_kw: PowerSeries
    intervals: tuple[Interval, ...]


class Ramps(NamedTuple):
    """The chance that power at each step differs by `size_kw` or more from power `span_s` before it."""

    size_kw: Annotated[float, Field(gt=0)]
    span_s: Annotated[int, Field(gt=0)]
    up: Probabilities
    down: Probabilities


# Not a pydantic model, because validating its arrays would cost more than forecasting them.
@dataclass(frozen=True, eq=False, slots=True)
class Forecast:
    """What a site or a portfolio will deliver. Element `i` of each series is for `origin + (i + 1) * step_s`."""

    site: Name
    origin: Annotated[datetime, _about("The end of the newest step. With `site`, it identifies the forecast.")]
    step_s: Annotated[int, Field(gt=0)]
    capacity_kw: Annotated[float, Field(gt=0)]
    model: str
    flags: Annotated[tuple[Flag, ...], _about("Reasons to trust the forecast less. A later release may add others.")]
    nwp_issued_at: Annotated[datetime | None, _about("The issue time of the newest NWP run used.")]
    mean_kw: PowerSeries
    median_kw: PowerSeries
    intervals: Annotated[tuple[Interval, ...], _about("From the narrowest to the widest.")]
    ramps: Ramps
    cut_out: Annotated[
        Probabilities | None,
        _about("The chance that the wind is above the cut-out speed. Null where nothing is known of the wind."),
    ]
    # A field with a default is left out of the message while it is None.
    possible: Annotated[Possible | None, _about("Present only while it differs from what is delivered.")] = None
    scenarios_kw: Annotated[
        PowerPaths | None,
        _about("Equally likely trajectories. Present only if the site's `scenarios` setting asks for them."),
    ] = None
    estimated: Estimated = None

    def to_json(self) -> bytes:
        """The message as it is published."""
        return published_json(self)

    def to_pandas(self) -> Any:
        """A row for each lead, with the columns of the CSV file."""
        return pandas_frame(self._columns())

    def to_polars(self) -> Any:
        """A row for each lead, with the columns of the CSV file."""
        return polars_frame(self._columns())

    def _columns(self) -> dict[str, Any]:
        from galecast.messages.forecast_frame import frame_columns  # which imports this module

        return frame_columns(self)

    def _repr_svg_(self) -> str:
        """What a notebook shows."""
        from galecast.messages.fan_chart import fan_chart

        return fan_chart(self)

    _repr_html_ = _repr_svg_


def published_json(output: Any) -> bytes:
    """Of a forecast, or of another dataclass that is declared in the same way."""
    message: dict[str, object] = {"schema": SCHEMA}
    for name, is_optional in _fields_of(output.__class__):
        if (value := getattr(output, name)) is not None or not is_optional:
            message[name] = value
    series: list[Floats] = []
    leads = (len(output.mean_kw),)

    def set_aside(value: Any) -> object:
        """For what orjson leaves to us: named tuples and arrays."""
        if isinstance(value, tuple):
            return value._asdict()  # type: ignore[attr-defined]
        if value.shape != leads:
            return list(value) if value.ndim > 1 else value.tolist()
        series.append(value)
        return GAP

    return fill_gaps(orjson.dumps(message, default=set_aside, option=orjson.OPT_UTC_Z), series)


@cache
def _fields_of(owner: Any) -> list[tuple[str, bool]]:
    return [(field.name, field.default is None) for field in fields(owner)]
