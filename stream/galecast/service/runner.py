"""What a partition's task and the router's have in common: each is fenced, and starts again after any failure."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TypeVar

from aiokafka import TopicPartition

from galecast.codecs.registry.client import Registry, RegistryDown
from galecast.codecs.registry.framing import Framed
from galecast.kafka.backoff import Backoff
from galecast.kafka.connection import Connection
from galecast.kafka.group import Group
from galecast.kafka.reader import Ends
from galecast.kafka.transactions import Writer
from galecast.metrics import Metrics
from galecast.service.batch import Batch
from galecast.service.progress import Progress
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
    registry: Registry | None
    connection: Connection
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
        self._shared = shared
        self._number = number
        self._committing = asyncio.Lock()
        self._complain_at: float | None = None
        """Set while it waits for the registry."""
        self.task = asyncio.create_task(self._run())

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
        backoff, group = Backoff(), self._shared.group
        # An attempt fences whoever else has the partition, so make one only while the group says that it is ours.
        while await group.settled.wait() and self._number in group.numbers:
            try:
                await self._attempt()
            except Exception as error:
                # An abort rewinds neither the consumer nor the sites, so every failure starts from the state topic.
                self._shared.metrics.restarts.inc()
                await backoff.after(error, "partition interrupted", partition=self._number)

    @contextmanager
    def _running(self, inputs: Sequence[TopicPartition]) -> Iterator[None]:
        self.ready = True
        try:
            yield
        finally:
            self.ready = False
            self._stop_waiting()
            for partition in inputs:
                with suppress(KeyError):
                    self._shared.metrics.lag.remove(*partition)

    async def _on_engine(self, work: Callable[[], _Result]) -> _Result:
        return await asyncio.wrap_future(self._shared.engine.submit(work))

    async def _commit(self, writer: Writer, batch: Batch, offsets: Mapping[TopicPartition, int]) -> float:
        """When the next is due. An idle task commits too, which keeps its offsets and finds out if it is fenced."""
        async with self._committing:
            await writer.commit(batch.outbox, offsets)
        batch.report(self._shared.metrics)
        return time.monotonic() + batch.kafka.session_timeout.total_seconds()

    def _show_lag(self, ends: Mapping[TopicPartition, int], committed: Mapping[TopicPartition, int]) -> None:
        for partition in ends.keys() & committed.keys():
            self._shared.metrics.lag.labels(*partition).set(max(ends[partition] - committed[partition], 0))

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
