"""Input that was accepted, but may not mean what it was taken for."""

from enum import StrEnum
from typing import NamedTuple


class DoubtKind(StrEnum):
    """The `kind` on `galecast_doubts_total`."""

    IGNORED_FIELD = "ignored_field"
    ABSENT_FIELD = "absent_field"
    POWER_UNIT = "power_unit"
    SPEED_UNIT = "speed_unit"
    CEILING = "ceiling"
    FAST_CLOCK = "fast_clock"


class Doubt(NamedTuple):
    """What was seen and what to do about it, in words for the log and the page."""

    kind: DoubtKind
    text: str
