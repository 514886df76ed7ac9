"""Instants and durations as they are written in messages and settings."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

_UNIT_S = {"d": 86400, "h": 3600, "min": 60, "s": 1}
_DURATION = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(d|h|min|s)\s*")


def parse_duration(text: str) -> timedelta:
    """Read a duration such as `10min`, `24h` or `1.5d`."""
    match = _DURATION.fullmatch(text)
    if match is None or len(match[1]) > 8:
        raise ValueError(f"{text!r} is not a duration: write a number and one of s, min, h or d, such as '10min'")
    return timedelta(seconds=float(match[1]) * _UNIT_S[match[2]])


def format_duration(seconds: int) -> str:
    """The inverse of `parse_duration`, in the largest whole unit up to hours."""
    unit = next(unit for unit in ("h", "min", "s") if seconds % _UNIT_S[unit] == 0)
    return f"{seconds // _UNIT_S[unit]}{unit}"


@lru_cache(maxsize=64)  # a whole fleet is at the same step
def from_epoch(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def format_time(time: datetime) -> str:
    """RFC 3339 in UTC, with `Z`."""
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")
