"""The forecast that a site publishes."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

import orjson

from galecast.messages.decimals import CHANCE_PLACES, json_arrays, power_places
from galecast_models.interface import Floats

SCHEMA = 1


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


class Interval(NamedTuple):
    level: float
    lower_kw: Floats
    upper_kw: Floats


class Power(NamedTuple):
    mean_kw: Floats
    median_kw: Floats
    intervals: tuple[Interval, ...]


class Ramps(NamedTuple):
    """The chance that power at each step differs by `size_kw` or more from power `span_s` before it."""

    size_kw: float
    span_s: int
    up: Floats
    down: Floats


@dataclass(frozen=True, eq=False, slots=True)
class Forecast:
    """The power that a site will deliver. Element `i` of each array is for `origin + (i + 1) * step_s`.

    It holds arrays and is not a pydantic model, because validating them would cost more than forecasting them.
    """

    site: str
    origin: datetime
    step_s: int
    capacity_kw: float
    model: str
    flags: tuple[Flag, ...]
    nwp_issued_at: datetime | None
    mean_kw: Floats
    median_kw: Floats
    intervals: tuple[Interval, ...]
    """From the narrowest to the widest."""
    ramps: Ramps
    cut_out: Floats | None
    """The chance that the wind is above the cut-out speed. None at a site with no NWP and no anemometer."""
    possible: Power | None = None
    """What the site could make with all its capacity in service and no limit, while that differs."""
    scenarios_kw: Floats | None = None
    """Equally likely trajectories, shape (scenarios, horizon), if the settings ask for them."""

    def to_json(self) -> bytes:
        """The message as it is published."""
        series = [*_power_series(self), self.ramps.up, self.ramps.down]
        if self.cut_out is not None:
            series.append(self.cut_out)
        if self.possible is not None:
            series += _power_series(self.possible)
        if self.scenarios_kw is not None:
            series += [*self.scenarios_kw]
        # The fields below take these in the same order.
        written = iter(json_arrays(series, max(power_places(self.capacity_kw), CHANCE_PLACES)))
        message = {
            "schema": SCHEMA,
            "site": self.site,
            "origin": self.origin,
            "step_s": self.step_s,
            "capacity_kw": self.capacity_kw,
            "model": self.model,
            "flags": self.flags,
            "nwp_issued_at": self.nwp_issued_at,
            **_power_fields(self, written),
            "ramps": {
                "size_kw": self.ramps.size_kw,
                "span_s": self.ramps.span_s,
                "up": next(written),
                "down": next(written),
            },
            "cut_out": None if self.cut_out is None else next(written),
        }
        if self.possible is not None:
            message["possible"] = _power_fields(self.possible, written)
        if self.scenarios_kw is not None:
            message["scenarios_kw"] = [*written]
        return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)


def _power_series(power: Forecast | Power) -> list[Floats]:
    series = [power.mean_kw, power.median_kw]
    for _, lower_kw, upper_kw in power.intervals:
        series += lower_kw, upper_kw
    return series


def _power_fields(power: Forecast | Power, written: Iterator[object]) -> dict[str, object]:
    return {
        "mean_kw": next(written),
        "median_kw": next(written),
        "intervals": [
            {"level": level, "lower_kw": next(written), "upper_kw": next(written)} for level, _, _ in power.intervals
        ],
    }
