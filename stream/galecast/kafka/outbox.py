"""The records of one transaction."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

from galecast.kafka.limits import Limits
from galecast.kafka.rerouting import Header
from galecast.kafka.topics import partition_of
from galecast.settings.kafka import Role

Record: TypeAlias = tuple[bytes, bytes | None]
"""A key and a value; None is a tombstone."""


class Outgoing(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: tuple[Header, ...] = ()

    @property
    def size(self) -> int:
        return len(self.key or b"") + len(self.value or b"")


class Outbox:
    """Each record is bound for its key's partition."""

    def __init__(self, counts: Mapping[Role, int], limits: Limits | None = None) -> None:
        self._counts = counts
        self.limits = limits or Limits()
        self.records: dict[tuple[Role, int], list[Outgoing]] = defaultdict(list)
        self.offered: set[Role] = set()

    def add(self, role: Role, key: bytes | None, value: bytes | None, headers: tuple[Header, ...] = ()) -> None:
        """A record for a topic that the deployment does without is dropped."""
        if role in self._counts:
            self.records[role, partition_of(key or b"", self._counts[role])].append(Outgoing(key, value, headers))

    def offer(self, role: Role, key: bytes | None, value: bytes | None, headers: tuple[Header, ...] = ()) -> str | None:
        """Add a record that can be done without, or else say why its topic would refuse it."""
        if (objection := self.limits.objection(role, Outgoing(key, value).size)) is None:
            self.add(role, key, value, headers)
            self.offered.add(role)
        return objection

    def add_state(self, number: int, records: Iterable[Record]) -> None:
        for key, value in records:
            self.records["state", number].append(Outgoing(key, value))
