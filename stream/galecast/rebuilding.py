"""`galecast state rebuild`: a running site learns again, from files and from what the input topics still hold."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np
from aiokafka import TopicPartition

from galecast.codecs.decoding import Decoder
from galecast.codecs.registry.client import registry_for
from galecast.codecs.registry.waiting import with_schemas
from galecast.engine.graft import graft
from galecast.engine.site import Site
from galecast.errors import GalecastError, Rejected, SnapshotError
from galecast.files.arrivals import SiteFiles
from galecast.kafka.connection import KAFKA_FAILURES, Connection, one_try
from galecast.kafka.outbox import Outbox
from galecast.kafka.reader import Ends, open_ends
from galecast.kafka.topics import partition_of
from galecast.kafka.transactions import open_writer
from galecast.messages.inputs import Message, Reading, WeatherRun
from galecast.service.inbox import open_inbox
from galecast.service.intake import Input
from galecast.service.progress import has_passed
from galecast.service.shard import decoded_inputs
from galecast.service.state.records import Base, Saved, StoredSite, base_records
from galecast.service.state.restore import base_of, open_state, replay, state_partition, under
from galecast.service.topic_checks import inputs_of, prepare_topics
from galecast.settings.loading import Settings

_TRIES = 6  # the worker that has been fenced starts again, and fences this writer in turn
_WAIT_S = 0.25
_STRAY_S = 60  # beyond a step ahead of its record's timestamp, which is when a reading's clock was wrong


class Rebuilt(NamedTuple):
    """How many readings the site learnt, and how many in the files it had yet to reach."""

    from_files: int
    from_topics: int
    left_out: int


class _Learner:
    """A new site that takes the files and the topics' messages together, in order of time."""

    def __init__(self, files: SiteFiles, until_s: float, advance: Callable[[int], None]) -> None:
        self.site = Site(files.site_id, files.site)
        self.from_files = self.from_topics = self.left_out = 0
        self._files, self._until_s, self._advance = files, until_s, advance
        self._unread = enumerate(files.messages(history=True), start=1)
        self._next = next(self._unread, None)
        times = files.scada.time[~np.isnan(files.scada.fields["power_kw"])] if files.scada else np.zeros(0, int)
        self._file_steps = set((-(-times // files.site.step_s)).tolist())

    def take(self, messages: Iterable[Message]) -> None:
        """Readings after the running site's origin are left to the service, which has yet to publish them."""
        for message in messages:
            if not isinstance(message, Reading):
                self._apply(message)
            elif (step := self._step_of(message)) * self.site.spec.step_s <= self._until_s:
                if step in self._file_steps and not message.corrected:
                    continue
                self.take_files(message.time.timestamp())
                self.from_topics += self._apply(message.model_copy(update={"backfill": True}))

    def take_files(self, until_s: float = math.inf) -> None:
        while self._next is not None and (arrived_s := self._files.arrival(self._next[1]).timestamp()) <= until_s:
            (done, message), self._next = self._next, next(self._unread, None)
            if isinstance(message, WeatherRun):
                self._apply(message)
            elif arrived_s <= self._until_s:
                self.from_files += self._apply(message)
            else:
                self.left_out += 1
            self._advance(done)

    def _step_of(self, reading: Reading) -> int:
        steps = reading.time.timestamp() / self.site.spec.step_s
        return math.ceil(steps) if self.site.settings.sample_every else round(steps)

    def _apply(self, message: Message) -> bool:
        with suppress(Rejected):
            self.site.apply(message)
            return True
        return False


async def rebuild(settings: Settings, files: SiteFiles, advance: Callable[[int], None]) -> Rebuilt:
    """The slow part runs while the worker goes on. Only then is the worker fenced, for as long as a restore takes."""
    site_id = files.site_id
    async with one_try(settings.kafka) as connection, connection.admin() as admin, open_ends(connection) as ends:
        counts = await prepare_topics(settings, connection, admin, ends)
        number = partition_of(site_id.encode(), counts["state"])
        async with open_state(connection, number, {site_id}) as state:

            async def read_on() -> StoredSite | None:
                await state.read_to(await ends.of(state_partition(connection, number)))
                return state.sites().get(site_id)

            running, _ = await asyncio.to_thread(_running, files, await read_on())
            learner = _Learner(files, running.origin.timestamp() if running.origin else math.inf, advance)
            if running.origin is not None:
                async for messages in _sent(settings, connection, ends, number, site_id):
                    await asyncio.to_thread(learner.take, messages)
            await asyncio.to_thread(learner.take_files)
            for attempt in count(1):
                await read_on()
                try:
                    async with open_writer(connection, number) as writer:
                        base = await asyncio.to_thread(_grafted, learner.site, running, files, await read_on())
                        outbox = Outbox(counts)
                        outbox.add_state(number, base_records(site_id, base))
                        await writer.commit(outbox, {})
                    break
                except KAFKA_FAILURES:
                    if attempt == _TRIES:
                        raise
    return Rebuilt(learner.from_files, learner.from_topics, learner.left_out)


def _running(files: SiteFiles, stored: StoredSite | None) -> tuple[Site, Saved | None]:
    """The site as of its last commit, and what that was restored from."""
    try:
        if stored is None or (saved := stored.read()) is None:
            return Site(files.site_id, files.site), None
        running = under(files.site, replay(files.site_id, saved))
        assert isinstance(running, Site)
        return running, saved
    except SnapshotError as error:
        raise GalecastError(f"{error}. Its origin is unknown: use `galecast state import` or `reset` first") from None


def _grafted(learnt: Site, earlier: Site, files: SiteFiles, stored: StoredSite | None) -> Base:
    running, saved = _running(files, stored)
    if 0 < running.recent.origin < learnt.recent.origin:
        raise GalecastError(
            f"{files.site_id!r} changed meanwhile, to an origin within the files. Nothing was done: try again"
        )
    site = graft(learnt, running, earlier)
    site.latest, until_s = running.latest, saved.base.published_until_s if saved else None
    return base_of(site, live=bool(saved and saved.live), by_hand=True, published_until_s=until_s)


async def _sent(
    settings: Settings, connection: Connection, ends: Ends, number: int, site_id: str
) -> AsyncIterator[list[Message]]:
    """The site's messages that its partition still holds."""
    registry = registry_for(settings.kafka)
    decoder, roles = Decoder(settings, registry.framed if registry else None), inputs_of(settings)
    offsets = dict.fromkeys(TopicPartition(settings.kafka.topic(role), number) for role in roles)
    goal = await ends.of_all(list(offsets))
    async with open_inbox(connection, ends, roles, offsets, lambda _: None) as inbox:
        while not has_passed(inbox.offsets(), goal):
            await inbox.fill(_WAIT_S)
            found: list[Input] = []
            while inbox.merged:
                found += await with_schemas(registry, partial(decoded_inputs, inbox.merged.popleft(), decoder))
            yield [message for record in found if (message := _own(record, site_id, settings.sites[site_id].step_s))]


def _own(record: Input, site_id: str, step_s: int) -> Message | None:
    message = record.decoded.outcome if record.decoded else None
    if message is None or isinstance(message, Rejected) or message.site != site_id:
        return None
    is_stray = (
        isinstance(message, Reading) and message.time.timestamp() > record.timestamp_ms / 1000 + step_s + _STRAY_S
    )
    return None if is_stray else message
