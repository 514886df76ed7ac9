"""The header on a record that a worker has passed on to the partition that its key belongs on."""

import struct
from collections.abc import Iterable
from typing import NamedTuple, Self, TypeAlias

Header: TypeAlias = tuple[str, bytes | None]

_NAME = "galecast-rerouted"
_VALUE = struct.Struct(">iq")


class Detour(NamedTuple):
    """The record keeps its own timestamp, so it can stand behind records that were sent long after it."""

    source: int
    """The partition that it came from."""
    written_ms: int

    def header(self) -> Header:
        return _NAME, _VALUE.pack(*self)

    @classmethod
    def of(cls, headers: Iterable[Header]) -> Self | None:
        for name, value in headers:
            if name == _NAME and value and len(value) == _VALUE.size:
                return cls(*_VALUE.unpack(value))
        return None
