"""How far the whole group has got with its inputs."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping, Sequence

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from galecast.kafka.connection import KAFKA_FAILURES, Unreachable
from galecast.kafka.offsets import group_offsets
from galecast.kafka.reader import Ends
from galecast.settings.kafka import FEEDS, Feed, Role
from galecast.settings.loading import Settings

log = logging.getLogger(__name__)

LOOK_EVERY_S = 1.0
_COMPLAIN_EVERY_S = 60.0


def has_passed(committed: Mapping[TopicPartition, int | None], ends: Mapping[TopicPartition, int]) -> bool:
    return all((committed.get(partition) or 0) >= end for partition, end in ends.items())


class Progress:
    """Reads the group's committed offsets, to tell when no backlog can hold a site's reading."""

    def __init__(self, admin: AIOKafkaAdminClient, ends: Ends, settings: Settings, counts: Mapping[Role, int]) -> None:
        self.delivered_s: float | None = None
        """A time by which every reading that had been sent has reached its site's partition and its portfolios'."""
        self._admin = admin
        self._ends = ends
        self._kafka, self._is_mapped = settings.kafka, settings.inputs.are_mapped
        self.sources: dict[TopicPartition, Feed] = {}
        """The partitions whose records may yet be passed on to a site's own."""
        self.count_sources(counts)
        own: Role = "routed" if self._is_mapped else "scada"
        self._of_members = [TopicPartition(self._kafka.topic(own), n) for n in range(counts.get("members", 0))]
        """The partitions whose records may yet become contributions to a portfolio."""

    def count_sources(self, counts: Mapping[Role, int]) -> None:
        feeds: Sequence[Feed] = FEEDS if self._is_mapped else ["scada"] if self._kafka.reroute else []
        self.sources = {TopicPartition(self._kafka.topic(feed), n): feed for feed in feeds for n in range(counts[feed])}

    async def committed(self, partitions: Sequence[TopicPartition]) -> dict[TopicPartition, int | None]:
        """The group's offsets: None where it has none."""
        found = await group_offsets(self._admin, self._kafka.group, partitions)
        return {each: found[each].offset if each in found else None for each in partitions}

    async def follow(self, clock: Callable[[], float]) -> None:
        """Keep `delivered_s` up to date. Any source's backlog may hold a site's reading."""
        # After an outage, producers need a moment to deliver the readings that they have kept.
        settled_at = time.monotonic() + self._kafka.session_timeout.total_seconds()
        while True:
            await asyncio.sleep(max(LOOK_EVERY_S, settled_at - time.monotonic()))
            now_s = clock()
            try:
                await self._wait_for(await self._ends.of_all(list(self.sources)))
                if self._of_members:
                    await self._wait_for(await self._ends.of_all(self._of_members))
            except (*KAFKA_FAILURES, Unreachable):  # the service's own probe reports a lost broker
                continue
            self.delivered_s = now_s

    async def _wait_for(self, ends: Mapping[TopicPartition, int]) -> None:
        complain_at = time.monotonic() + _COMPLAIN_EVERY_S
        while not has_passed(committed := await self.committed(list(ends)), ends):
            if time.monotonic() >= complain_at:
                complain_at += _COMPLAIN_EVERY_S
                behind = next(each for each, end in ends.items() if not has_passed(committed, {each: end}))
                cause = "this partition is behind, and may hold any site's reading"
                log.warning("silent steps wait", extra=behind._asdict() | {"cause": cause})
            await asyncio.sleep(LOOK_EVERY_S)


class BacklogWatch:
    """Watches where some inputs end, to tell a site's silence from a backlog."""

    def __init__(self, progress: Progress, ends: Ends, inputs: list[TopicPartition]) -> None:
        self._progress, self._ends, self._inputs = progress, ends, inputs
        self._look_at = 0.0
        self._goal: tuple[float | None, dict[TopicPartition, int]] | None = None

    async def caught_up_s(self, committed: Mapping[TopicPartition, int]) -> float | None:
        """Now and then, a time by which all that had been sent has been committed."""
        # The goal stands until it is reached: under a steady load, the very end may never be.
        if self._goal is None and time.monotonic() >= self._look_at:
            self._look_at, delivered_s = time.monotonic() + LOOK_EVERY_S, self._progress.delivered_s
            self._goal = delivered_s, await self._ends.of_all(self._inputs)
        if self._goal is None or not has_passed(committed, self._goal[1]):
            return None
        (reached_s, _), self._goal = self._goal, None
        return reached_s
