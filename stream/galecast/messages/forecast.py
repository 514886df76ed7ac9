"""The forecast that a site publishes."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any, NamedTuple

import orjson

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


class Interval(NamedTuple):
    level: float
    lower_kw: Floats
    upper_kw: Floats


@dataclass(frozen=True, eq=False, slots=True)
class Forecast:
    """Element `i` of each array is for `origin + (i + 1) * step_s`.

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

    def to_json(self) -> bytes:
        """The message as it is published."""
        message: dict[str, Any] = {
            "schema": SCHEMA,
            "site": self.site,
            "origin": self.origin,
            "step_s": self.step_s,
            "capacity_kw": self.capacity_kw,
            "model": self.model,
            "flags": self.flags,
            "nwp_issued_at": self.nwp_issued_at,
            "mean_kw": self.mean_kw,
            "median_kw": self.median_kw,
            "intervals": [interval._asdict() for interval in self.intervals],
        }
        return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)
