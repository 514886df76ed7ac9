"""Mending our own consumers where one odd batch would stop a partition from being read for ever.

Nothing in aiokafka itself is changed, so any other client in the process behaves as it always did.
"""

from collections.abc import Iterator
from types import FunctionType, MethodType
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import Fetcher, PartitionRecords
from aiokafka.errors import KafkaError
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

_LENGTH_FROM, _LENGTH_TO = 8, 12  # where in a batch the length of the rest of it is


def tolerate_odd_batches(consumer: AIOKafkaConsumer) -> None:
    """Call it once the consumer has started.

    The fetcher has no hook for its two classes, so this one gets a copy of the method that names them, with ours.
    """
    original = Fetcher._proc_fetch_request
    names = original.__globals__ | {"MemoryRecords": _Fetched, "PartitionRecords": _PartitionRecords}
    consumer._fetcher._proc_fetch_request = MethodType(FunctionType(original.__code__, names), consumer._fetcher)


class _PartitionRecords(PartitionRecords):  # type: ignore[misc]
    """Compaction leaves a marker's batch behind, empty. Java's client skips it; aiokafka raises."""

    def _contains_abort_marker(self, batch: Any) -> bool:
        try:
            return bool(super()._contains_abort_marker(batch))
        except KafkaError:
            return False


class _Fetched:
    """The batches of one fetch, each with its own bytes."""

    def __init__(self, content: bytes) -> None:
        self._records, self._rest = MemoryRecords(content), memoryview(content)
        self.has_next, self.size_in_bytes = self._records.has_next, self._records.size_in_bytes

    def next_batch(self) -> "_Batch":
        end = _LENGTH_TO + int.from_bytes(self._rest[_LENGTH_FROM:_LENGTH_TO])
        content, self._rest = self._rest[:end], self._rest[end:]
        return _Batch(self._records.next_batch(), content)


class _Batch:
    """A broker takes a header's name in any encoding. Java's client reads it as best it can; aiokafka raises."""

    def __init__(self, batch: Any, content: memoryview) -> None:
        self._batch, self._content = batch, content

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __next__(self) -> Any:
        return next(self._batch)

    def __iter__(self) -> Iterator[Any]:
        try:
            yield from self._batch
        except UnicodeDecodeError:
            # The fetcher skips, by their offsets, the records that it has had.
            slow = iter(_DefaultRecordBatchPy(self._content))
            slow._buffer = _AnyText(slow._buffer)
            yield from slow


class _AnyText(bytearray):
    """Bytes whose slices decode whatever they hold."""

    def __getitem__(self, place: Any) -> Any:
        found = super().__getitem__(place)
        return _AnyText(found) if isinstance(place, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
