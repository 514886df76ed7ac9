"""Running one partition number: fence, restore, then consume and commit until it moves away."""

import logging
import time
from collections.abc import Collection, Container
from functools import partial

from aiokafka import TopicPartition

from galecast.codecs.registry.avro_forecasts import AvroForecasts, forecast_schema
from galecast.kafka.transactions import Writer
from galecast.service.batch import WORK_S
from galecast.service.inbox import Inbox, open_inbox
from galecast.service.loss.signs import StateLost, was_begun
from galecast.service.progress import BacklogWatch
from galecast.service.runner import Runner, Shared
from galecast.service.shard import Shard
from galecast.service.state.records import LAYOUT_KEY, layout
from galecast.service.state.restore import open_state
from galecast.service.topic_checks import inputs_of
from galecast.settings.kafka import FEEDS

log = logging.getLogger(__name__)

_IDLE_WAIT_S = 0.25
_WAKING_S = 0.5  # before it counts as restored, which is enough for all the sites of a small fleet
SAMPLES_WAIT_S = 5.0
"""For how long samples that close no step may go uncommitted. After a failure they are simply read again."""


class Partition(Runner):
    """The task that runs the sites of one partition number."""

    def __init__(self, shared: Shared, number: int) -> None:
        self._roles = (*inputs_of(shared.settings()), *(role for role in shared.counts if role == "members"))
        self._inputs = [TopicPartition(shared.connection.settings.topic(role), number) for role in self._roles]
        self._faults: dict[bytes, str] = {}
        self._stopped = 0
        self._sites: Collection[str] = ()
        super().__init__(shared, number)
        # The sites' series outlast an attempt, so that they go stale, and do not vanish, while commits fail.
        self.task.add_done_callback(lambda _: self._keep_series_of(()))

    @property
    def inputs(self) -> list[TopicPartition]:
        return self._inputs

    async def _attempt(self) -> None:
        shared, began = self._shared, time.monotonic()
        # In this order: only once the last owner is fenced do the state and the offsets stand still.
        async with self._fence() as writer:
            shard = Shard(shared.settings(), shared.counts, self._number, self._faults, shared.framed, self._limits)
            await self._restore(shard, writer, None)
            self._keep_series_of(shard.site_ids)
            offsets = await shared.progress.committed(self._inputs)
            for role, (partition, offset) in zip(self._roles, offsets.items(), strict=True):
                # Our own topics may be newer than the sites.
                could_lose = role in FEEDS or await shared.ends.start_of(partition) > 0
                if offset is None and shard.has_consumed and could_lose:
                    self._expired(partition)
            async with open_inbox(shared.connection, shared.ends, self._roles, offsets, self._expired) as inbox:
                seconds, sites = round(time.monotonic() - began, 2), len(shard.site_ids)
                log.info("restored", extra={"partition": self._number, "sites": sites, "seconds": seconds})
                try:
                    with self._running():
                        self._resume(shard, inbox)
                        await self._choose_encoding(shard)
                        await self._consume(shard, inbox, writer)
                finally:
                    self._count_stopped(0)
                    self._sites = shard.site_ids

    async def _restore(self, shard: Shard, writer: Writer, wanted: Container[str] | None) -> None:
        shared = self._shared
        async with open_state(shared.connection, self._number, wanted) as state:
            await state.read_to(writer.state_end)
        if not state.has_layout:
            await self._begin(writer)
        stored = state.take_sites()

        def restore_some() -> None:
            until = time.monotonic() + WORK_S
            while stored and time.monotonic() < until:
                shard.restore(stored.popitem()[1], shared.clock())

        while stored:
            await self._on_engine(restore_some)
        await self._on_engine(lambda: shard.wake_some(time.monotonic() + _WAKING_S))

    async def _begin(self, writer: Writer) -> None:
        """Before the first offset is committed, so that a partition with offsets and no layout has lost its records."""
        shared = self._shared
        if await was_begun(shared.admin, shared.connection.settings, self._inputs):
            raise StateLost(shared.connection.settings, [self._number])
        await self._commit_record(writer, (LAYOUT_KEY, layout(shared.counts["state"])))

    def _resume(self, shard: Shard, inbox: Inbox) -> None:
        inbox.merged.extendleft(reversed(shard.released))
        shard.released.clear()
        self._count_stopped(len(shard.stopped))

    async def _choose_encoding(self, shard: Shard) -> None:
        registry, kafka = self._shared.registry, shard.settings.kafka
        if registry is None or kafka.forecast_format != "avro":
            return
        for role in (role for role in self._shared.counts if role in ("forecasts", "portfolios")):
            schema_id = None
            while schema_id is None:
                schema_id = await self._ask_registry(registry.register(f"{kafka.topic(role)}-value", forecast_schema()))
            shard.sites.encoders[role] = AvroForecasts(schema_id)

    async def _consume(self, shard: Shard, inbox: Inbox, writer: Writer) -> None:
        shared = self._shared
        committed: dict[TopicPartition, int] = {}
        backlog = BacklogWatch(shared.progress, shared.ends, self._inputs)
        commit_at = samples_at = 0.0
        has_more = True  # to do without any input
        while True:
            if not inbox.merged:
                await inbox.fill(0 if has_more else _IDLE_WAIT_S)
            caught_up_s, now = await backlog.caught_up_s(committed), time.monotonic()
            has_input, partitions = bool(inbox.merged), len(shared.group.numbers)
            chores = shared.idle.allowance(now, self._number, has_input=has_input, partitions=partitions)
            may_wait = now < min(samples_at, commit_at) and shard.settings is shared.settings()
            batch = await self._on_engine(
                partial(
                    shard.work,
                    inbox.merged,
                    shared.clock(),
                    caught_up_s=caught_up_s,
                    chores=chores,
                    may_wait=may_wait,
                )
            )
            if has_input:
                shared.idle.note_work(time.monotonic())
            has_more = bool(shard.dormant) or (chores.is_idle and shard.sites.has_chores)
            self._count_stopped(len(shard.stopped))
            if batch is not None:
                for refit in batch.refits:
                    shared.refits.submit(shared.idle.after_burst, refit.run)
                if (
                    (offsets := inbox.offsets()) != committed
                    or batch.outbox.records
                    or batch.misses
                    or now >= commit_at
                ):
                    commit_at = await self._commit(writer, batch, offsets)
                    committed, samples_at = offsets, now + SAMPLES_WAIT_S
                await self._reconfigure(shard, inbox, writer)
            await self._fetch_schema(shard.schema_needed)

    async def _reconfigure(self, shard: Shard, inbox: Inbox, writer: Writer) -> None:
        """Released messages are taken first, or restoring their site would release them again."""
        settings = self._shared.settings()
        if settings is shard.settings or (inbox.merged and inbox.merged[0].held_key):
            return
        if changed := await self._on_engine(partial(shard.reconfigure, settings)):
            for site_id in changed:
                self._shared.metrics.forget(site_id)
            await self._restore(shard, writer, changed)
            self._resume(shard, inbox)

    def _keep_series_of(self, sites: Collection[str]) -> None:
        for site_id in self._sites:
            if site_id not in sites:
                self._shared.metrics.forget(site_id)

    def _count_stopped(self, count: int) -> None:
        self._shared.metrics.sites_stopped.inc(count - self._stopped)
        self._stopped = count
