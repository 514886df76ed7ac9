"""What each topic has refused, so that the next try can do without it.

A refused record fails its whole transaction, and would be made again, the same, after the restore. A topic's rules
often may not be read, so they are learnt from its refusals.
"""

from time import monotonic
from typing import NamedTuple

from galecast.settings.kafka import Role

_SIZE_S, _CLOSED_S = 3600.0, 300.0  # for how long each is remembered, since the topic may be mended
_SHRINK = 4


class _Limit(NamedTuple):
    batch_bytes: float = float("inf")
    record_bytes: float = float("inf")
    cause: str = ""
    until: float = 0.0


class Limits:
    """Sizes are those of keys and values."""

    def __init__(self) -> None:
        self._limits: dict[Role, _Limit] = {}

    def batch_bytes(self, role: Role) -> float:
        return self._of(role).batch_bytes

    def objection(self, role: Role, size: int) -> str | None:
        """Why the topic would refuse a record of this size."""
        return limit.cause if self._limits and size > (limit := self._of(role)).record_bytes else None

    def too_large(self, role: Role, size: int, count: int) -> None:
        """It has refused a batch of `count` records."""
        limit = self._of(role)._replace(batch_bytes=size // _SHRINK, until=monotonic() + _SIZE_S)
        if count == 1:
            cause = f"the topic has refused a record of {size} bytes as too large"
            limit = limit._replace(record_bytes=min(size - 1, limit.record_bytes), cause=cause)
        self._limits[role] = limit

    def closed(self, role: Role, cause: str) -> None:
        """It has refused records for something other than their size."""
        self._limits[role] = self._of(role)._replace(record_bytes=-1, cause=cause, until=monotonic() + _CLOSED_S)

    def _of(self, role: Role) -> _Limit:
        limit = self._limits.get(role)
        return limit if limit and monotonic() < limit.until else _Limit()
