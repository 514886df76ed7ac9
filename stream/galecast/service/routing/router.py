"""The task that copies a plant's records to the routed topic, exactly once. It runs beside partition 0."""

import logging
import time
from contextlib import suppress
from functools import partial

from aiokafka import TopicPartition

from galecast.codecs.decoding import Decoder, feed_of
from galecast.codecs.mapping.names import localised, site_id_of
from galecast.codecs.registry.framing import SchemaNeeded
from galecast.errors import Reason, Rejected, SnapshotError
from galecast.kafka.limits import Limits
from galecast.kafka.outbox import Outbox
from galecast.kafka.reader import open_many_reader
from galecast.kafka.transactions import Writer
from galecast.service.batch import WORK_S, Batch
from galecast.service.holding.unknown import WaitingRoom, unknown_site
from galecast.service.intake import Input
from galecast.service.routing.merge import Merge
from galecast.service.routing.records import routed_value, source_header
from galecast.service.runner import Runner, Shared
from galecast.service.state.records import held_index, held_key, held_value, read_held
from galecast.service.state.restore import open_state
from galecast.settings.loading import Settings

log = logging.getLogger(__name__)


class Router(Runner):
    """Holds what it cannot name a site for, so that a site's first messages keep their order through a rollout."""

    def __init__(self, shared: Shared) -> None:
        self._has_ignored = False
        super().__init__(shared, 0)

    @property
    def inputs(self) -> list[TopicPartition]:
        return list(self._shared.progress.sources)

    async def _attempt(self) -> None:
        shared, feeds = self._shared, self._shared.progress.sources
        async with self._fence("-router") as writer:
            async with open_state(shared.connection, 0, ()) as state:
                await state.read_to(writer.state_end)
            routing = _Routing(shared, state.unrouted(), self._limits)
            offsets = await shared.progress.committed(list(feeds))
            async with open_many_reader(shared.connection, offsets, self._expired) as reader:
                merge = Merge(reader, shared.ends, feeds, {each: await reader.position(each) for each in feeds})
                log.info("routing", extra={"topics": sorted({each.topic for each in feeds}), "partitions": len(feeds)})
                with self._running():
                    await self._route(routing, merge, writer)

    async def _route(self, routing: "_Routing", merge: Merge, writer: Writer) -> None:
        """Until the plant's topics gain a partition."""
        shared, feeds = self._shared, merge.offsets().keys()
        committed: dict[TopicPartition, int] = {}
        commit_at = 0.0
        while shared.progress.sources.keys() == feeds:
            await merge.fill()
            batch = await self._on_engine(partial(routing.work, merge, shared.settings(), shared.clock()))
            if (offsets := merge.offsets()) != committed or batch.outbox.records or time.monotonic() >= commit_at:
                commit_at = await self._commit(writer, batch, offsets)
                committed = offsets
            if routing.last_ignored is not None and not self._has_ignored:
                self._has_ignored, record = True, routing.last_ignored
                place = {
                    "topic": batch.kafka.topic(record.role),
                    "partition": record.source_partition,
                    "offset": record.offset,
                }
                log.warning("ignoring", extra=place | {"advice": "`galecast inspect` shows how records are read"})
            await self._fetch_schema(routing.schema_needed)


class _Routing:
    """The router's work on the engine thread."""

    def __init__(self, shared: Shared, held: dict[bytes, bytes], limits: Limits) -> None:
        self.schema_needed: int | None = None
        self.last_ignored: Input | None = None
        self._counts, self._framed, self._limits = shared.counts, shared.framed, limits
        self._settings: Settings | None = None
        self._decoder = Decoder(shared.settings(), self._framed)
        self._unknown, self._next_held = WaitingRoom(), max(map(held_index, held), default=-1) + 1
        for key, value in held.items():
            self._unknown.add(key, value, shared.clock())

    def work(self, merge: Merge, settings: Settings, now_s: float) -> Batch:
        batch, deadline = Batch(Outbox(self._counts, self._limits), settings.kafka, 0), time.monotonic() + WORK_S
        if settings is not self._settings:
            self._settings, self._decoder = settings, Decoder(settings, self._framed)
            merge.decode_afresh()
            self._release(batch, settings)
        self.schema_needed = None
        try:
            for messages in merge.take(self._decoder):
                for record in messages:
                    self._take(batch, record, settings, now_s)
                if time.monotonic() > deadline:
                    break
        except SchemaNeeded as needed:
            self.schema_needed = needed.schema_id
        batch.outbox.add_state(0, self._unknown.expire(now_s))
        return batch

    def _take(self, batch: Batch, record: Input, settings: Settings, now_s: float) -> None:
        assert record.decoded is not None
        message = record.decoded.outcome
        if message is None:
            batch.ignored, self.last_ignored = batch.ignored + 1, record
            return
        if isinstance(message, Rejected):
            batch.reject(record, message)
        elif _forward(batch, record, settings):
            return  # its site's partition counts it
        else:
            key, self._next_held = held_key(None, self._next_held), self._next_held + 1
            self._unknown.add(key, value := held_value(key, record.held(message)), now_s)
            batch.outbox.add_state(0, [(key, value)])
            batch.reject(record, unknown_site(site_id_of(message, settings)))
        batch.messages[record.role] += 1

    def _release(self, batch: Batch, settings: Settings) -> None:
        for key, value in self._unknown.records():
            with suppress(SnapshotError):  # it expires, and the rejected topic has a copy
                if _forward(batch, Input.released(key, read_held(key, value), is_routed=True), settings):
                    self._unknown.remove(key)
                    batch.outbox.add_state(0, [(key, None)])


def _forward(batch: Batch, record: Input, settings: Settings) -> bool:
    """Whether the settings have its site."""
    sent = record.decoded.outcome if record.decoded else None
    if sent is None or isinstance(sent, Rejected) or (message := localised(sent, settings)) is None:
        return False
    if objection := batch.outbox.offer(
        "routed", message.site.encode(), routed_value(message), (source_header(record),)
    ):
        batch.reject(record, Rejected(Reason.TOO_LARGE, f"it cannot be routed: {objection}"), message.site)
        batch.messages[feed_of(message)] += 1
    return True
