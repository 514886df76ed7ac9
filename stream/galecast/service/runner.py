"""What a partition's task and the router's have in common: each is fenced, and starts again after any failure."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from typing import TypeVar

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from galecast.codecs.registry.client import Registry, RegistryDown
from galecast.codecs.registry.framing import Framed
from galecast.kafka.answers import Answers
from galecast.kafka.backoff import Backoff
from galecast.kafka.connection import Connection, describe
from galecast.kafka.group import Group
from galecast.kafka.limits import Limits
from galecast.kafka.outbox import Outbox, Record
from galecast.kafka.reader import Ends
from galecast.kafka.transactions import Writer, open_writer
from galecast.metrics import Metrics
from galecast.service.batch import Batch
from galecast.service.idle_time import IdleTime
from galecast.service.progress import Progress
from galecast.service.state.records import fence_record
from galecast.settings.kafka import Role
from galecast.settings.loading import Settings

log = logging.getLogger(__name__)

_LAST_COMMIT_S = 5.0
_ASK_AGAIN_S, _COMPLAIN_EVERY_S = 1.0, 30.0  # while the registry is down
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Shared:
    """What a worker's partitions have in common."""

    settings: Callable[[], Settings]
    """Another object after each reload."""
    metrics: Metrics
    clock: Callable[[], float]
    engine: Executor
    refits: Executor
    idle: IdleTime
    registry: Registry | None
    connection: Connection
    admin: AIOKafkaAdminClient
    ends: Ends
    progress: Progress
    group: Group
    counts: Mapping[Role, int]

    @property
    def framed(self) -> Framed | None:
        return None if self.registry is None else self.registry.framed


class Runner(ABC):
    """A task that runs for as long as the group gives this worker its partition number."""

    def __init__(self, shared: Shared, number: int) -> None:
        self.ready = False
        self.owes_commit = True
        """A commit is under way, or none has followed the last failure."""
        self._shared = shared
        self._number = number
        self._answers, self._limits, self._backoff = Answers(), Limits(), Backoff()
        self._committing = asyncio.Lock()
        self._committed: Mapping[TopicPartition, int] = {}
        self._failure: str | None = None
        self._engine_is_awaited = False
        self._complain_at: float | None = None
        """Set while it waits for the registry."""
        self.task = asyncio.create_task(self._run())

    @property
    @abstractmethod
    def inputs(self) -> list[TopicPartition]:
        """The partitions that it consumes."""

    @property
    def hindrance(self) -> str:
        """Why it might have committed nothing lately."""
        if self._complain_at is not None:
            return "the schema registry gives no answer"
        if complaint := self.owes_commit and (self._answers.complaint() or self._failure):
            return complaint
        if not self.ready:
            return "it is restoring" if self._shared.group.settled.is_set() else "the group is rebalancing"
        if self._engine_is_awaited:
            return "the engine is busy, or waits for a refit"
        return "a partition that it writes to has no leader" if self.owes_commit else "its input cannot be fetched"

    async def stop(self) -> None:
        """Let a commit finish first: an open transaction holds up consumers until the next owner settles it."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_COMMIT_S):
                await self._committing.acquire()
        self.task.cancel()
        await asyncio.wait([self.task])

    @abstractmethod
    async def _attempt(self) -> None:
        """Fence, restore, then consume and commit."""

    async def _run(self) -> None:
        group = self._shared.group
        # An attempt fences whoever else has the partition, so make one only while the group says that it is ours.
        while await group.settled.wait() and self._number in group.numbers:
            try:
                await self._attempt()
            except Exception as error:
                # An abort rewinds neither the consumer nor the sites, so every failure starts from the state topic.
                self._shared.metrics.restarts.inc()
                self.owes_commit, self._failure = True, describe(error)
                await self._backoff.after(error, "partition interrupted", partition=self._number)

    @asynccontextmanager
    async def _fence(self, suffix: str = "") -> AsyncIterator[Writer]:
        """Become the writer, and mark where the state ends. A deposed leader, if asked, would name too early an end."""
        async with open_writer(self._shared.connection, self._number, suffix, self._answers) as writer:
            await self._commit_record(writer, fence_record())
            yield writer

    async def _commit_record(self, writer: Writer, record: Record) -> None:
        """To the state topic, alone."""
        outbox = Outbox({})
        outbox.add_state(self._number, [record])
        async with self._committing:
            await writer.commit(outbox, {})

    @contextmanager
    def _running(self) -> Iterator[None]:
        self.ready = True
        try:
            yield
        finally:
            self.ready = False
            self._stop_waiting()

    async def _on_engine(self, work: Callable[[], _Result]) -> _Result:
        self._engine_is_awaited = True
        try:
            return await asyncio.wrap_future(self._shared.engine.submit(work))
        finally:
            self._engine_is_awaited = False

    async def _commit(self, writer: Writer, batch: Batch, offsets: Mapping[TopicPartition, int]) -> float:
        """When the next is due. An idle task commits too, which keeps its offsets and finds out if it is fenced."""
        self.owes_commit = True
        async with self._committing:
            await writer.commit(batch.outbox, offsets)
        if offsets != self._committed:
            self._backoff.reset()
        self.owes_commit, self._failure, self._committed = False, None, offsets
        batch.report(self._shared.metrics)
        return time.monotonic() + batch.kafka.session_timeout.total_seconds()

    async def _fetch_schema(self, schema_id: int | None) -> None:
        if schema_id is not None and self._shared.registry is not None:
            await self._ask_registry(self._shared.registry.fetch(schema_id))

    async def _ask_registry(self, request: Awaitable[_Result]) -> _Result | None:
        """None, after a pause, if it is down. Nothing is rejected for that: the caller asks again."""
        try:
            answer = await request
        except RegistryDown as error:
            if self._complain_at is None:
                self._shared.metrics.registry_waits.inc()
            if self._complain_at is None or time.monotonic() >= self._complain_at:
                self._complain_at = time.monotonic() + _COMPLAIN_EVERY_S
                log.error("waiting for the schema registry", extra={"partition": self._number, "cause": str(error)})
            await asyncio.sleep(_ASK_AGAIN_S)
            return None
        self._stop_waiting()
        return answer

    def _stop_waiting(self) -> None:
        if self._complain_at is not None:
            self._complain_at = None
            self._shared.metrics.registry_waits.dec()

    def _expired(self, partition: TopicPartition) -> None:
        self._shared.metrics.offsets_expired.inc()
        effect = "going on from the oldest record: input may have been lost, and repeats change nothing"
        log.error("offset expired", extra={**partition._asdict(), "effect": effect})
