"""Writing records and offsets all together or not at all."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from typing import Any, NamedTuple, TypeAlias

from aiokafka import AIOKafkaProducer, TopicPartition

from galecast.kafka.connection import Connection
from galecast.kafka.rerouting import Detour, Header
from galecast.kafka.topics import partition_of
from galecast.settings.kafka import FEEDS, KafkaSettings, Role

_TIMEOUT_S = 60
_RETRY_MS = 20  # the broker refuses a transaction until it has finished with the last

Record: TypeAlias = tuple[bytes, bytes | None]
"""A key and a value; None is a tombstone."""


class _Outgoing(NamedTuple):
    key: bytes | None
    value: bytes | None
    timestamp_ms: int | None = None
    headers: tuple[Header, ...] = ()


class Outbox:
    """The records of one transaction, each bound for its key's partition."""

    def __init__(self, counts: Mapping[Role, int]) -> None:
        self._counts = counts
        self.records: dict[tuple[Role, int], list[_Outgoing]] = defaultdict(list)

    def add(
        self,
        role: Role,
        key: bytes | None,
        value: bytes | None,
        timestamp_ms: int | None = None,
        headers: tuple[Header, ...] = (),
    ) -> None:
        """A record for a topic that the deployment does without is dropped."""
        if role in self._counts:
            self.records[role, partition_of(key or b"", self._counts[role])].append(
                _Outgoing(key, value, timestamp_ms, headers)
            )

    def add_state(self, number: int, records: Iterable[Record]) -> None:
        for key, value in records:
            self.records["state", number].append(_Outgoing(key, value))


def _retrieve(future: asyncio.Future[Any]) -> None:
    if not future.cancelled():
        future.exception()


class Writer:
    """Commits records and consumed offsets in one transaction."""

    def __init__(self, producer: AIOKafkaProducer, kafka: KafkaSettings, number: int) -> None:
        self._producer = producer
        self._kafka = kafka
        self._number = number

    async def commit(self, outbox: Outbox, offsets: Mapping[TopicPartition, int]) -> None:
        """After any error the outcome is unknown: open another writer, which settles it, and read the state again."""
        waiting: list[asyncio.Future[Any]] = []

        def send(place: tuple[Role, int]) -> asyncio.Task[None]:
            return asyncio.create_task(self._send(*place, outbox.records[place]))

        try:
            async with asyncio.timeout(_TIMEOUT_S):
                await self._producer.begin_transaction()
                # If a send is fenced, nothing awaits this, and asyncio would log its error a second time.
                self._producer._txn_manager.wait_for_transaction_end().add_done_callback(_retrieve)
                # Rerouted runs go first, so that whatever stands before them is older than their readings' detour.
                waiting += [send(place) for place in outbox.records if place[0] == "nwp"]
                await asyncio.gather(*waiting)
                waiting += [send(place) for place in outbox.records if place[0] != "nwp"]
                if offsets:
                    sending = self._producer.send_offsets_to_transaction(dict(offsets), self._kafka.group)
                    waiting.append(asyncio.create_task(sending))
                # aiokafka would commit even though a send had failed.
                await asyncio.gather(*waiting)
                await self._producer.commit_transaction()
        finally:
            for task in waiting:
                task.cancel()

    async def _send(self, role: Role, number: int, records: list[_Outgoing]) -> None:
        detour = [Detour(self._number, time.time_ns() // 10**6).header()] if role in FEEDS else []
        batch = self._producer.create_batch()
        for key, value, timestamp_ms, headers in records:
            while batch.append(key=key, value=value, timestamp=timestamp_ms, headers=[*headers, *detour]) is None:
                await self._send_batch(role, number, batch)
                batch = self._producer.create_batch()
        await self._send_batch(role, number, batch)

    async def _send_batch(self, role: Role, number: int, batch: Any) -> None:
        await (await self._producer.send_batch(batch, self._kafka.topic(role), partition=number))


@asynccontextmanager
async def open_writer(connection: Connection, number: int, suffix: str = "") -> AsyncIterator[Writer]:
    """Become the only writer of a partition's state. Whoever was is fenced, and its open transaction is settled.

    aiokafka sends offsets without the group's generation, so the group cannot fence a worker: this id must. A
    `suffix` makes a writer of its own, for other records of the same partition.
    """
    transactional_id = f"{connection.settings.topic('state')}-{number}{suffix}"
    async with connection.producer(
        transactional_id=transactional_id, transaction_timeout_ms=_TIMEOUT_S * 1000, retry_backoff_ms=_RETRY_MS
    ) as producer:
        yield Writer(producer, connection.settings, number)
