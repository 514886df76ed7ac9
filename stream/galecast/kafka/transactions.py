"""Writing records and offsets all together or not at all."""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition, errors
from aiokafka.structs import RecordMetadata

from galecast.kafka.answers import INVALID_RECORD, Answers
from galecast.kafka.connection import Connection, Unreachable, within
from galecast.kafka.limits import Limits
from galecast.kafka.outbox import Outbox, Outgoing
from galecast.kafka.rerouting import Detour
from galecast.settings.kafka import FEEDS, KafkaSettings, Role

_TIMEOUT_S = 60
_RETRY_MS = 20  # the broker refuses a transaction until it has finished with the last


class Writer:
    """Commits records and consumed offsets in one transaction."""

    def __init__(self, producer: AIOKafkaProducer, answers: Answers, kafka: KafkaSettings, number: int) -> None:
        self.state_end = 0
        """Where all that it has written to the state topic ends."""
        self._producer, self._answers = producer, answers
        self._kafka = kafka
        self._number = number
        self._last_state: RecordMetadata | None = None

    async def commit(self, outbox: Outbox, offsets: Mapping[TopicPartition, int]) -> None:
        """After any error the outcome is unknown: open another writer, which settles it, and read the state again.

        Each offset is marked with the name of the state topic that it goes with.
        """
        waiting: list[asyncio.Future[Any]] = []

        def send(place: tuple[Role, int]) -> asyncio.Task[None]:
            return asyncio.create_task(self._send(*place, outbox.records[place], outbox.limits))

        self._answers.clear()
        try:
            async with within(_TIMEOUT_S, "a commit", self._answers):
                await self._producer.begin_transaction()
                # If a send is fenced, nothing awaits this, and asyncio would log its error a second time.
                self._producer._txn_manager.wait_for_transaction_end().add_done_callback(_retrieve)
                # Rerouted runs go first, so that whatever stands before them is older than their readings' detour.
                waiting += [send(place) for place in outbox.records if place[0] == "nwp"]
                await asyncio.gather(*waiting)
                waiting += [send(place) for place in outbox.records if place[0] != "nwp"]
                if offsets:
                    marked = {partition: (offset, self._kafka.topic("state")) for partition, offset in offsets.items()}
                    sending = self._producer.send_offsets_to_transaction(marked, self._kafka.group)
                    waiting.append(asyncio.create_task(sending))
                # aiokafka would commit even though a send had failed.
                await asyncio.gather(*waiting)
                await self._producer.commit_transaction()
        except errors.TopicAuthorizationFailedError as error:
            self._close_denied_inputs(outbox, error)
            raise
        finally:
            for task in waiting:
                task.cancel()

    async def _send(self, role: Role, number: int, records: list[Outgoing], limits: Limits) -> None:
        detour = [Detour(self._number, time.time_ns() // 10**6).header()] if role in FEEDS else []
        batch, size, most = self._producer.create_batch(), 0, limits.batch_bytes(role)
        for record in records:
            fields = {"key": record.key, "value": record.value, "headers": [*record.headers, *detour]}
            while (size and size + record.size > most) or batch.append(timestamp=None, **fields) is None:
                await self._send_batch(role, number, batch, size, limits)
                batch, size = self._producer.create_batch(), 0
            size += record.size
        await self._send_batch(role, number, batch, size, limits)

    async def _send_batch(self, role: Role, number: int, batch: Any, size: int, limits: Limits) -> None:
        topic = self._kafka.topic(role)
        try:
            written = await (await self._producer.send_batch(batch, topic, partition=number))
        except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError) as error:
            limits.too_large(role, size, batch.record_count())
            raise Unreachable(f"{topic} refused a batch of {size} bytes") from error
        except errors.UnknownError:
            if role != "routed" and self._answers.has_error(INVALID_RECORD):  # all input would be rejected
                limits.closed(role, "the topic has refused a record as invalid")
            raise Unreachable(f"{topic} refused a batch: {self._answers.complaint()}") from None
        if role == "state":
            self._check_follows_on(written)
            self.state_end = written.offset + batch.record_count()

    def _check_follows_on(self, written: RecordMetadata) -> None:
        """A journal is worth nothing without what came before it."""
        last, self._last_state = self._last_state, written
        was_emptied = last and (written.log_start_offset or 0) > max(last.log_start_offset or 0, 0)
        if was_emptied or written.offset < self.state_end:
            raise Unreachable(f"{written.topic} partition {written.partition} has lost records")

    def _close_denied_inputs(self, outbox: Outbox, error: Exception) -> None:
        """Rerouting can be done without, and one stray record must not end the worker."""
        (named,) = error.args or (None,)
        denied = named if isinstance(named, set) else {named}
        feeds = [feed for feed in FEEDS if feed in outbox.offered and self._kafka.topic(feed) in denied]
        if feeds:
            for feed in feeds:
                outbox.limits.closed(feed, "Kafka denies writing to the topic")
            raise Unreachable(f"Kafka denies writing to {' and '.join(map(self._kafka.topic, feeds))}") from None


def _retrieve(future: asyncio.Future[Any]) -> None:
    if not future.cancelled():
        future.exception()


@asynccontextmanager
async def open_writer(
    connection: Connection, number: int, suffix: str = "", answers: Answers | None = None
) -> AsyncIterator[Writer]:
    """Become the only writer of a partition's state. Whoever was is fenced, and its open transaction is settled.

    aiokafka sends offsets without the group's generation, so the group cannot fence a worker: this id must. A
    `suffix` makes a writer of its own, for other records of the same partition.
    """
    transactional_id, answers = f"{connection.settings.topic('state')}-{number}{suffix}", answers or Answers()
    answers.clear()
    opening = connection.producer(
        answers, transactional_id=transactional_id, transaction_timeout_ms=_TIMEOUT_S * 1000, retry_backoff_ms=_RETRY_MS
    )
    async with AsyncExitStack() as stack:
        async with within(_TIMEOUT_S, "starting a writer", answers):
            producer = await stack.enter_async_context(opening)
        yield Writer(producer, answers, connection.settings, number)
