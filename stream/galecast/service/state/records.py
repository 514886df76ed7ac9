"""The records of the state topic.

    key    SLOT.INDEX:SITE
    value  format (1) | CRC-32 of the key and the body (4, big-endian) | body

    base     chunks in all (2) | a chunk of: header length (4) | JSON header | the engine's snapshot, if any
    journal  live (1) | a message that the site accepted after its base
    open     live (1) | zlib( the samples of the step that is open ). There is one, and it is overwritten
    held     offset (8) | timestamp (8) | source partition (4) | a message that waits until its site can take it
    unrouted the same, with no site in the key, for a mapped message whose site the settings lack

Two keys have no site. `layout` holds the topic's partition count. Each partition gets it once, so one that has been
consumed and lacks it has lost records. `fence` is empty, and marks where a new owner's restore must read to.

A message is stored decoded, as `stored_messages` writes it, so no wire format is needed to read it back.

`base.0` begins a site afresh: only the held records before it still count. The journal's indexes then start
again from 0, so compaction clears old entries with no need for tombstones.
"""

import json
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from galecast.engine.state.migrations import FORMAT, upgrade_record
from galecast.engine.state.stored_messages import pack_message, unpack_message
from galecast.errors import SnapshotError
from galecast.kafka.outbox import Record
from galecast.messages.inputs import Message

LAYOUT_KEY, _FENCE_KEY = b"layout", b"fence"
CHUNK_BYTES = 900_000  # under the broker's default limit
_FRAME, _CHUNKS, _LENGTH, _ENTRY, _HELD = map(struct.Struct, (">BI", ">H", ">I", ">?", ">qqi"))


class Base(NamedTuple):
    """Where a site's journal starts from."""

    settings: dict[str, Any]
    """Those under which the journal is written, and so must be replayed."""
    snapshot: bytes = b""
    """Empty for a site that has learnt nothing."""
    live: bool = False
    by_hand: bool = False
    """Written by `galecast state`, which commits no offsets."""
    forecast: str | None = None
    """The newest that was published. The snapshot would not give the same, once a run or a late reading has come."""
    published_until_s: float | None = None
    """The last origin that was published from state that has been lost."""


class Entry(NamedTuple):
    """A message in a site's journal."""

    live: bool
    packed: bytes
    """What `pack_message` made of it."""


class Saved(NamedTuple):
    """All that brings a site back."""

    base: Base
    journal: list[Entry]
    samples: bytes | None
    """What it had gathered, if that is newer than the base."""
    live: bool


class Held(NamedTuple):
    """A message that waits, and where it stood in its input."""

    offset: int
    timestamp_ms: int
    message: Message
    source_partition: int = -1
    """Of the plant's topic that it was routed from, where `offset` then is too. -1 if it was not."""


def layout(partitions: int) -> bytes:
    return _frame(LAYOUT_KEY, json.dumps({"partitions": partitions}).encode())


def read_layout(value: bytes) -> int:
    return int(json.loads(_body(LAYOUT_KEY, value))["partitions"])


def fence_record() -> Record:
    return _FENCE_KEY, _frame(_FENCE_KEY, b"")


def base_records(site_id: str, base: Base) -> Iterator[Record]:
    header = json.dumps(
        {name: fact for name, fact in base._asdict().items() if name != "snapshot" and fact is not None}
    ).encode()
    whole = _LENGTH.pack(len(header)) + header + base.snapshot
    starts = range(0, len(whole), CHUNK_BYTES)
    for index, start in enumerate(starts):
        yield _record("base", index, site_id, _CHUNKS.pack(len(starts)) + whole[start : start + CHUNK_BYTES])


def journal_record(site_id: str, index: int, entry: Entry) -> Record:
    return _record("journal", index, site_id, _ENTRY.pack(entry.live) + entry.packed)


def open_record(site_id: str, live: bool, samples: bytes) -> Record:
    return _record("open", 0, site_id, _ENTRY.pack(live) + zlib.compress(samples, level=1))


def held_key(site_id: str | None, index: int) -> bytes:
    """With no site, it is the router's."""
    return _key("unrouted", index, "") if site_id is None else _key("held", index, site_id)


def is_unrouted(key: bytes | None) -> bool:
    return re.fullmatch(rb"unrouted\.\d+:", key or b"") is not None


def held_index(key: bytes) -> int:
    return int(key.partition(b":")[0].partition(b".")[2])


def held_value(key: bytes, held: Held) -> bytes:
    return _frame(key, _HELD.pack(held.offset, held.timestamp_ms, held.source_partition) + pack_message(held.message))


def read_held(key: bytes, value: bytes) -> Held:
    with whole_or_refused():
        body = _body(key, value)
        offset, timestamp_ms, source_partition = _HELD.unpack_from(body)
        return Held(offset, timestamp_ms, unpack_message(body[_HELD.size :]), source_partition)


@contextmanager
def whole_or_refused() -> Iterator[None]:
    """For reading what has passed its checksum, and may still make no sense."""
    try:
        yield
    except (struct.error, zlib.error, ValueError, LookupError, TypeError) as error:
        raise SnapshotError(f"the saved state is damaged: {error!r}") from None


def site_of(key: bytes | None) -> str | None:
    return (key or b"").partition(b":")[2].decode(errors="replace") or None


@dataclass
class StoredSite:
    """A site's records that still count. They are checked only when read, so damage to older ones does no harm."""

    id: str
    keys: set[bytes] = field(default_factory=set)
    """All that it has in the topic, whether they count or not."""
    _values: dict[bytes, bytes] = field(default_factory=dict)
    _held: dict[bytes, bytes] = field(default_factory=dict)

    def add(self, key: bytes, value: bytes | None) -> None:
        """Take in the records in the order of their offsets."""
        slot, _, index = key.partition(b":")[0].partition(b".")
        if (slot, index) == (b"base", b"0"):
            self._values.clear()
        _put(self._held if slot == b"held" and index.isdigit() else self._values, key, value)
        (self.keys.discard if value is None else self.keys.add)(key)

    @property
    def held(self) -> dict[bytes, bytes]:
        """Its held records, in the order in which they came."""
        return {key: self._held[key] for key in sorted(self._held, key=held_index)}

    @property
    def size(self) -> int:
        return sum(map(len, self._values.values()))

    def read(self) -> Saved | None:
        """None if the site has no state. Raises `SnapshotError` unless it is whole."""
        if not self._values:
            return None
        with whole_or_refused():
            (count,) = _CHUNKS.unpack_from(self._body("base", 0))
            whole = b"".join(self._body("base", index)[_CHUNKS.size :] for index in range(count))
            end = _LENGTH.size + _LENGTH.unpack_from(whole)[0]
            header = json.loads(whole[_LENGTH.size : end])
            base = Base(snapshot=whole[end:], **{name: header[name] for name in Base._fields if name in header})
            is_gathering = _key("open", 0, self.id) in self._values
            journal = [self._entry("journal", index) for index in range(len(self._values) - count - is_gathering)]
            if not is_gathering:
                return Saved(base, journal, None, journal[-1].live if journal else base.live)
            live, packed = self._entry("open", 0)
            return Saved(base, journal, zlib.decompress(packed), live)

    def _entry(self, slot: str, index: int) -> Entry:
        body = self._body(slot, index)
        (live,) = _ENTRY.unpack_from(body)
        return Entry(live, body[_ENTRY.size :])

    def _body(self, slot: str, index: int) -> bytes:
        key = _key(slot, index, self.id)
        if key not in self._values:
            raise SnapshotError(f"the saved state is damaged, or from a newer release: it lacks {key.decode()}")
        return _body(key, self._values[key])


def _put(values: dict[bytes, bytes], key: bytes, value: bytes | None) -> None:
    if value is None:
        values.pop(key, None)
    else:
        values[key] = value


def _key(slot: str, index: int, site_id: str) -> bytes:
    return f"{slot}.{index}:{site_id}".encode()


def _record(slot: str, index: int, site_id: str, body: bytes) -> Record:
    key = _key(slot, index, site_id)
    return key, _frame(key, body)


def _frame(key: bytes, body: bytes) -> bytes:
    return _FRAME.pack(FORMAT, _checksum(FORMAT, key, body)) + body


def _body(key: bytes, value: bytes) -> bytes:
    """As the present format has it."""
    saved_format, body = int.from_bytes(value[:1]), value[_FRAME.size :]
    if saved_format > FORMAT:
        raise SnapshotError(
            f"the state record {key.decode()} has version {saved_format} and this release reads up to {FORMAT}: "
            "upgrade galecast, unless the record is damaged"
        )
    if not saved_format or value[: _FRAME.size] != _FRAME.pack(saved_format, _checksum(saved_format, key, body)):
        raise SnapshotError(f"the state record {key.decode()} is damaged: its checksum does not match")
    return upgrade_record(saved_format, key.partition(b".")[0].decode(), body)


def _checksum(saved_format: int, key: bytes, body: bytes) -> int:
    """It starts from the format less one, so that a record cannot pass for one of another format."""
    return zlib.crc32(body, zlib.crc32(key, saved_format - 1))
