"""The headers on a record that a worker has passed on to the partition that its key belongs on."""

import struct
from collections.abc import Iterable
from typing import NamedTuple, Self, TypeAlias

Header: TypeAlias = tuple[str, bytes | None]

_DETOUR, _DETOUR_VALUE = "galecast-rerouted", struct.Struct(">iq")
_SENT, _SENT_VALUE = "galecast-sent", struct.Struct(">q")


class Detour(NamedTuple):
    """The record counts as sent when it first was, so it can stand behind records that were sent long after it."""

    source: int
    """The partition that it came from."""
    written_ms: int

    def header(self) -> Header:
        return _DETOUR, _DETOUR_VALUE.pack(*self)

    @classmethod
    def of(cls, headers: Iterable[Header]) -> Self | None:
        return cls(*found) if (found := _read(headers, _DETOUR, _DETOUR_VALUE)) else None


def sent_header(timestamp_ms: int) -> Header:
    """The copy is stamped with the time of writing, since a broker may refuse an older stamp, or expire it at once."""
    return _SENT, _SENT_VALUE.pack(timestamp_ms)


def first_sent_ms(timestamp_ms: int, headers: Iterable[Header]) -> int:
    return found[0] if headers and (found := _read(headers, _SENT, _SENT_VALUE)) else timestamp_ms


def _read(headers: Iterable[Header], wanted: str, layout: struct.Struct) -> tuple[int, ...] | None:
    for name, value in headers:
        if name == wanted and value and len(value) == layout.size:
            return layout.unpack(value)
    return None
