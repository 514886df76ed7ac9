"""Reading the committed records of partitions, outside any group."""

from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from galecast.kafka.connection import Connection
from galecast.kafka.patches import tolerate_odd_batches

_MAX_RECORDS = 2000  # a fetch is about a megabyte, but compressed it can hold far more
_WAIT_MS = 500
_SHORT_FETCH_MS = 100
_BRIEF_WAIT_MS = 20  # a fetch that holds only markers moves the position, but does not end the wait


class Reader:
    """A position in one partition, and the records that follow it."""

    def __init__(self, consumer: AIOKafkaConsumer, partition: TopicPartition, expired: Callable[[], None]) -> None:
        self._consumer = consumer
        self._partition = partition
        self._expired = expired

    async def position(self) -> int:
        return int(await self._consumer.position(self._partition))

    async def read(self, wait_ms: int = _WAIT_MS) -> list[ConsumerRecord]:
        try:
            fetched = await self._consumer.getmany(timeout_ms=wait_ms, max_records=_MAX_RECORDS)
        except OffsetOutOfRangeError:
            self._expired()
            await self.seek(None)
            return []
        return list(fetched.get(self._partition, ()))

    async def read_fresh(self) -> list[ConsumerRecord]:
        """With no fetching ahead, which would leave what arrives meanwhile to wait for the read after next."""
        self._consumer.resume(self._partition)
        if records := await self.read():
            self._consumer.pause(self._partition)
        return records

    async def until(self, end: int) -> AsyncIterator[ConsumerRecord]:
        """Transaction markers take offsets too, so this goes by the position and not by the last record."""
        while await self.position() < end:
            for record in await self.read(_BRIEF_WAIT_MS):
                yield record

    async def seek(self, offset: int | None) -> None:
        """None is the oldest record."""
        if offset is None:
            offset = (await self._consumer.beginning_offsets([self._partition]))[self._partition]
        self._consumer.seek(self._partition, offset)


@asynccontextmanager
async def open_reader(
    connection: Connection,
    partition: TopicPartition,
    offset: int | None = None,
    expired: Callable[[], None] = lambda: None,
) -> AsyncIterator[Reader]:
    """Each has its own client, because a broker answers in order and an idle partition's fetch would hold up others.

    If Kafka no longer has the position, the reader calls `expired` and goes on from the oldest record.
    """
    async with connection.consumer(isolation_level="read_committed", auto_offset_reset="none") as consumer:
        tolerate_odd_batches(consumer)
        consumer.assign([partition])
        consumer.seek(partition, 0)  # or else the consumer would look for a position, and fail
        reader = Reader(consumer, partition, expired)
        consumer.pause(partition)
        await reader.seek(offset)
        consumer.resume(partition)
        yield reader


class ManyReader:
    """Positions in any number of partitions, through one client."""

    def __init__(self, consumer: AIOKafkaConsumer, expired: Callable[[TopicPartition], None]) -> None:
        self._consumer = consumer
        self._expired = expired

    async def position(self, partition: TopicPartition) -> int:
        return int(await self._consumer.position(partition))

    async def read(self, partitions: Sequence[TopicPartition]) -> dict[TopicPartition, list[ConsumerRecord]]:
        """What these have ready, after a brief wait if none has anything."""
        try:
            return dict(await self._consumer.getmany(*partitions, timeout_ms=_BRIEF_WAIT_MS, max_records=_MAX_RECORDS))
        except OffsetOutOfRangeError as error:
            for partition, oldest in (await self._consumer.beginning_offsets(list(error.args[0]))).items():
                self._expired(partition)
                self._consumer.seek(partition, oldest)
            return {}


@asynccontextmanager
async def open_many_reader(
    connection: Connection, offsets: Mapping[TopicPartition, int | None], expired: Callable[[TopicPartition], None]
) -> AsyncIterator[ManyReader]:
    """None is the oldest record. Fetches are kept short, because an idle partition's holds up the others."""
    options = {"isolation_level": "read_committed", "auto_offset_reset": "none", "fetch_max_wait_ms": _SHORT_FETCH_MS}
    async with connection.consumer(**options) as consumer:
        tolerate_odd_batches(consumer)
        oldest = await consumer.beginning_offsets(list(offsets))
        consumer.assign(list(offsets))
        for partition, offset in offsets.items():
            consumer.seek(partition, oldest[partition] if offset is None else offset)
        yield ManyReader(consumer, expired)


class Ends:
    """Asks where partitions end. It never fetches, so its answers are prompt."""

    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self._consumer = consumer

    async def of(self, partition: TopicPartition) -> int:
        return (await self.of_all([partition]))[partition]

    async def of_all(self, partitions: Sequence[TopicPartition]) -> dict[TopicPartition, int]:
        return dict(await self._consumer.end_offsets(partitions)) if partitions else {}

    async def start_of(self, partition: TopicPartition) -> int:
        """Above 0 once Kafka has deleted any of its records by age or size."""
        return (await self.starts_of([partition]))[partition]

    async def starts_of(self, partitions: Sequence[TopicPartition]) -> dict[TopicPartition, int]:
        return dict(await self._consumer.beginning_offsets(partitions)) if partitions else {}


@asynccontextmanager
async def open_ends(connection: Connection, *, readable: bool = False) -> AsyncIterator[Ends]:
    """The ends count open transactions. With `readable`, they are where the oldest of those begins."""
    async with connection.consumer(isolation_level="read_committed" if readable else "read_uncommitted") as consumer:
        yield Ends(consumer)
