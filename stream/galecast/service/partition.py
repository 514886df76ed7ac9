"""Running one partition number: fence, restore, then consume and commit until it moves away."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from aiokafka import TopicPartition

from galecast.kafka.backoff import Backoff
from galecast.kafka.connection import Connection
from galecast.kafka.group import Group
from galecast.kafka.reader import Ends
from galecast.kafka.transactions import Writer, open_writer
from galecast.metrics import Metrics
from galecast.service.inbox import Inbox, open_inbox
from galecast.service.progress import LOOK_EVERY_S, Progress, has_passed
from galecast.service.shard import Batch, Shard
from galecast.service.state.restore import read_state
from galecast.service.view_budget import ViewBudget
from galecast.settings.kafka import FEEDS, Role
from galecast.settings.loading import Settings

log = logging.getLogger(__name__)

_IDLE_WAIT_S = 0.25
_LAST_COMMIT_S = 5.0


@dataclass(frozen=True)
class Shared:
    """What a worker's partitions have in common."""

    settings: Settings
    metrics: Metrics
    clock: Callable[[], float]
    engine: Executor
    refits: Executor
    connection: Connection
    ends: Ends
    progress: Progress
    group: Group
    counts: Mapping[Role, int]


class _BacklogWatch:
    """Watches where a partition's inputs end, to tell its lag, and a site's silence from a backlog."""

    def __init__(self, shared: Shared, inputs: list[TopicPartition]) -> None:
        self.ends: dict[TopicPartition, int] = {}
        self._shared = shared
        self._inputs = inputs
        self._look_at = 0.0
        self._goal: tuple[float | None, dict[TopicPartition, int]] | None = None

    async def caught_up_s(self, committed: Mapping[TopicPartition, int]) -> float | None:
        """Now and then, a time by which all that had been sent has been committed."""
        if time.monotonic() >= self._look_at:
            self._look_at, delivered_s = time.monotonic() + LOOK_EVERY_S, self._shared.progress.delivered_s
            self.ends = await self._shared.ends.of_all(self._inputs)
            # The goal stands until it is reached: under a steady load, the very end may never be.
            self._goal = self._goal or (delivered_s, self.ends)
        if self._goal is None or not has_passed(committed, self._goal[1]):
            return None
        (reached_s, _), self._goal = self._goal, None
        return reached_s


class Partition:
    """The task that runs one partition number, and starts again from the state topic after any failure."""

    def __init__(self, shared: Shared, number: int) -> None:
        self.ready = False
        self._shared = shared
        self._number = number
        self._inputs = [TopicPartition(shared.settings.kafka.topic(feed), number) for feed in FEEDS]
        self._committing = asyncio.Lock()
        self._faults: dict[bytes, str] = {}
        self.task = asyncio.create_task(self._run())

    async def stop(self) -> None:
        """Let a commit finish first: an open transaction holds up consumers until the next owner settles it."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_COMMIT_S):
                await self._committing.acquire()
        self.task.cancel()
        await asyncio.wait([self.task])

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

    async def _attempt(self) -> None:
        shared, began = self._shared, time.monotonic()
        # In this order: only once the last owner is fenced do the state and the offsets stand still.
        async with open_writer(shared.connection, self._number) as writer:
            shard = await self._restore()
            offsets = await shared.progress.committed(self._inputs)
            for partition, offset in offsets.items():
                if offset is None and shard.has_consumed:
                    self._expired(partition)
            async with open_inbox(shared.connection, shared.ends, offsets, self._expired) as inbox:
                inbox.merged.extend(shard.released)
                shard.released.clear()
                seconds = round(time.monotonic() - began, 2)
                log.info("restored", extra={"partition": self._number, "sites": len(shard.sites), "seconds": seconds})
                self.ready = True
                shared.metrics.sites_stopped.inc(len(shard.stopped))
                try:
                    await self._consume(shard, inbox, writer)
                finally:
                    self.ready = False
                    self._forget(shard)

    async def _restore(self) -> Shard:
        shared = self._shared
        shard = Shard(shared.settings, shared.counts, self._number, self._faults)
        stored = await read_state(shared.connection, shared.ends, self._number, shared.settings.sites)
        while stored:
            await asyncio.wrap_future(shared.engine.submit(shard.restore, stored.popitem()[1]))
        return shard

    async def _consume(self, shard: Shard, inbox: Inbox, writer: Writer) -> None:
        shared, session_s = self._shared, self._shared.settings.kafka.session_timeout.total_seconds()
        committed: dict[TopicPartition, int] = {}
        backlog = _BacklogWatch(shared, self._inputs)
        view_budget, commit_at = ViewBudget(), 0.0
        while True:
            if not inbox.merged:
                await inbox.fill(_IDLE_WAIT_S)
            caught_up_s, now = await backlog.caught_up_s(committed), time.monotonic()
            views_s = view_budget.allowance_s(now, busy=bool(inbox.merged), partitions=len(shared.group.numbers))
            work = partial(shard.work, inbox.merged, shared.clock(), caught_up_s=caught_up_s, views_s=views_s)
            batch = await asyncio.wrap_future(shared.engine.submit(work))
            for refit in batch.refits:
                shared.refits.submit(refit.run)
            # An idle partition commits too, which keeps its offsets from expiring and finds out if it is fenced.
            if (offsets := inbox.offsets()) != committed or batch.outbox.records or now >= commit_at:
                async with self._committing:
                    await writer.commit(batch.outbox, offsets)
                committed, commit_at = offsets, now + session_s
                self._count(batch)
            for partition, end in backlog.ends.items():
                shared.metrics.lag.labels(*partition).set(max(end - committed[partition], 0))

    def _count(self, batch: Batch) -> None:
        metrics = self._shared.metrics
        metrics.forecasts.inc(batch.forecasts)
        metrics.rerouted.inc(batch.rerouted)
        metrics.model_failures.inc(len(batch.model_failures))
        for feed, count in batch.messages.items():
            metrics.messages.labels(feed).inc(count)
        for seconds in batch.update_seconds:
            metrics.update_seconds.observe(seconds)
        for site_id, gauges in batch.gauges.items():
            metrics.set_site(site_id, gauges)
        for site_id, cause in dict(batch.model_failures).items():
            log.warning("model failed", extra={"site": site_id, "cause": cause})
        examples = {rejection.reason: rejection for rejection in batch.rejections}
        for reason, count in Counter(rejection.reason for rejection in batch.rejections).items():
            metrics.rejected.labels(reason).inc(count)
            example = examples[reason].model_dump(include={"reason", "detail", "topic", "partition", "offset"})
            log.warning("rejected", extra={"count": count, **example})

    def _expired(self, partition: TopicPartition) -> None:
        self._shared.metrics.offsets_expired.inc()
        effect = "going on from the oldest record: input may have been lost, and repeats change nothing"
        log.error("offset expired", extra={**partition._asdict(), "effect": effect})

    def _forget(self, shard: Shard) -> None:
        metrics = self._shared.metrics
        metrics.sites_stopped.dec(len(shard.stopped))
        for site_id in list(shard.sites):
            metrics.forget(site_id)
        for partition in self._inputs:
            with suppress(KeyError):
                metrics.lag.remove(*partition)
