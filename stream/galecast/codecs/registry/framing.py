"""Confluent's framing: a zero byte, the schema's id in four bytes, and the body."""

import struct
import time
from collections import deque
from collections.abc import Callable
from typing import TypeAlias

from galecast.errors import Reason, Rejected

HEADER = struct.Struct(">BI")
REMEMBER_MISS_S = 10.0
# A flood of made-up ids must not become a flood of lookups. A registry hands ids out in order, so a real one that
# comes during a flood is near one that is known.
MISSES_A_MINUTE = 50
NEIGHBOURHOOD = 100
_LARGEST_ID = 2**31 - 1

BodyReader: TypeAlias = Callable[[bytes], object]


class SchemaNeeded(Exception):
    """The record cannot be read, or refused, until the registry has been asked about this id."""

    def __init__(self, schema_id: int) -> None:
        super().__init__(schema_id)
        self.schema_id = schema_id


def is_framed(value: bytes) -> bool:
    return len(value) >= HEADER.size and value[0] == 0


class Framed:
    """The wire format, with the schemas that are known so far. It does no I/O: `Registry` fills it."""

    def __init__(self) -> None:
        self._readers: dict[int, BodyReader] = {}
        self._misses: dict[int, tuple[float, Rejected]] = {}
        self._miss_times: deque[float] = deque(maxlen=MISSES_A_MINUTE)

    def claims(self, value: bytes) -> bool:
        return is_framed(value)

    def read(self, value: bytes) -> object:
        _, schema_id = HEADER.unpack_from(value)
        if (reader := self._readers.get(schema_id)) is not None:
            return reader(value[HEADER.size :])
        if (miss := self._recent_miss(schema_id)) is not None:
            raise Rejected(miss.reason, miss.detail)
        if schema_id > _LARGEST_ID:
            raise Rejected(Reason.UNKNOWN_SCHEMA, f"no registry has a schema {schema_id}")
        is_flooded = len(self._miss_times) == MISSES_A_MINUTE and self._miss_times[0] > time.monotonic() - 60
        if is_flooded and all(abs(schema_id - known) > NEIGHBOURHOOD for known in (0, *self._readers.copy())):
            cause = f"over {MISSES_A_MINUTE} ids were unknown in the last minute, and this one is far from any in use"
            raise Rejected(Reason.UNKNOWN_SCHEMA, f"the schema {schema_id} was not looked up: {cause}")
        raise SchemaNeeded(schema_id)

    def knows(self, schema_id: int) -> bool:
        return schema_id in self._readers or self._recent_miss(schema_id) is not None

    def learn(self, schema_id: int, reader: BodyReader) -> None:
        self._readers[schema_id] = reader

    def refuse(self, schema_id: int, cause: Rejected) -> None:
        """For a while only, since the id may yet be given out."""
        now = time.monotonic()
        fresh = {known: miss for known, miss in self._misses.items() if miss[0] > now - REMEMBER_MISS_S}
        self._misses = fresh | {schema_id: (now, cause)}
        self._miss_times.append(now)

    def _recent_miss(self, schema_id: int) -> Rejected | None:
        missed_at, cause = self._misses.get(schema_id, (0.0, None))
        return cause if missed_at > time.monotonic() - REMEMBER_MISS_S else None
