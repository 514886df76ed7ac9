"""Messages for a site that this worker's settings lack, as they may for a moment during a rollout."""

from collections import OrderedDict
from collections.abc import Iterator
from typing import NamedTuple

from galecast.errors import Reason, Rejected
from galecast.kafka.outbox import Record

# For each partition. The oldest give way, so that a flood for other sites leaves the last minutes whole.
HOLD_S = 3600
MAX_MESSAGES = 100_000
MAX_BYTES = 32 * 2**20


class _Waiting(NamedTuple):
    since_s: float
    value: bytes


class WaitingRoom:
    """Knows which records are held, so as to keep them within bounds."""

    def __init__(self) -> None:
        self._waiting: OrderedDict[bytes, _Waiting] = OrderedDict()
        self._bytes = 0

    def records(self) -> list[tuple[bytes, bytes]]:
        return [(key, waiting.value) for key, waiting in self._waiting.items()]

    def add(self, key: bytes, value: bytes, now_s: float) -> None:
        self._waiting[key] = _Waiting(now_s, value)
        self._bytes += len(value)

    def remove(self, key: bytes) -> None:
        if key in self._waiting:
            self._bytes -= len(self._waiting.pop(key).value)

    def expire(self, now_s: float) -> Iterator[Record]:
        """Tombstones for those that have waited too long, or that no longer fit."""
        while self._waiting:
            key, oldest = next(iter(self._waiting.items()))
            if oldest.since_s > now_s - HOLD_S and len(self._waiting) <= MAX_MESSAGES and self._bytes <= MAX_BYTES:
                return
            self.remove(key)
            yield key, None


def unknown_site(name: str) -> Rejected:
    return Rejected(
        Reason.UNKNOWN_SITE, f"the settings have no site {name!r}. If they gain it within an hour, this is applied"
    )
