"""Reading the committed records of one partition, outside any group."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from galecast.kafka.connection import Connection
from galecast.kafka.patches import tolerate_odd_batches

_MAX_RECORDS = 2000  # a fetch is about a megabyte, but compressed it can hold far more
_WAIT_MS = 500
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


class Ends:
    """Asks where partitions end, counting open transactions. It never fetches, so its answers are prompt."""

    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self._consumer = consumer

    async def of(self, partition: TopicPartition) -> int:
        return (await self.of_all([partition]))[partition]

    async def of_all(self, partitions: Sequence[TopicPartition]) -> dict[TopicPartition, int]:
        return dict(await self._consumer.end_offsets(partitions))


@asynccontextmanager
async def open_ends(connection: Connection) -> AsyncIterator[Ends]:
    async with connection.consumer(isolation_level="read_uncommitted") as consumer:
        yield Ends(consumer)
