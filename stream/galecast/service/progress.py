"""How far the whole group has got with its inputs."""

import asyncio
import time
from collections.abc import Callable, Mapping, Sequence

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from galecast.kafka.connection import KAFKA_FAILURES, Unreachable
from galecast.kafka.reader import Ends
from galecast.settings.kafka import KafkaSettings

LOOK_EVERY_S = 1.0


def has_passed(committed: Mapping[TopicPartition, int | None], ends: Mapping[TopicPartition, int]) -> bool:
    return all((committed.get(partition) or 0) >= end for partition, end in ends.items())


class Progress:
    """Reads the group's committed offsets, to tell when no backlog can hold a site's reading."""

    def __init__(self, admin: AIOKafkaAdminClient, ends: Ends, kafka: KafkaSettings) -> None:
        self.delivered_s: float | None = None
        """A time by which every reading that had been sent has reached its site's own partition."""
        self._admin = admin
        self._ends = ends
        self._kafka = kafka

    async def committed(self, partitions: Sequence[TopicPartition]) -> dict[TopicPartition, int | None]:
        """The group's offsets: None where it has none.

        A coordinator that is loading or has moved answers with an error and no partitions. aiokafka drops the error,
        so its consumer would say that there are no offsets, and all input would be read again.
        """
        found = await self._admin.list_consumer_group_offsets(self._kafka.group, partitions=partitions)
        if not found.keys() >= set(partitions):
            raise Unreachable("the group's coordinator cannot give its offsets yet")
        return {each: found[each].offset if found[each].offset >= 0 else None for each in partitions}

    async def follow(self, count: int, clock: Callable[[], float]) -> None:
        """Keep `delivered_s` up to date. While records are rerouted, any partition's backlog may hold a site's."""
        sources = [TopicPartition(self._kafka.topic("scada"), number) for number in range(count)]
        # After an outage, producers need a moment to deliver the readings that they have kept.
        settled_at = time.monotonic() + self._kafka.session_timeout.total_seconds()
        while True:
            await asyncio.sleep(max(LOOK_EVERY_S, settled_at - time.monotonic()))
            now_s = clock()
            try:
                if self._kafka.reroute:
                    ends = await self._ends.of_all(sources)
                    while not has_passed(await self.committed(sources), ends):  # noqa: ASYNC110
                        await asyncio.sleep(LOOK_EVERY_S)
            except (*KAFKA_FAILURES, Unreachable):  # the service's own probe reports a lost broker
                continue
            self.delivered_s = now_s
