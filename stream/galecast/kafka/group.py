"""Membership of the consumer group, which only decides who runs each partition number."""

import asyncio
import logging
from collections.abc import AsyncIterator, Collection, Iterable, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.range import RangePartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocolMemberMetadata
from aiokafka.errors import InconsistentGroupProtocolError, InvalidSessionTimeoutError

from galecast.errors import InputError
from galecast.kafka.connection import REQUEST_TIMEOUT_S, Connection
from galecast.settings.kafka import Role

log = logging.getLogger(__name__)

_HEARTBEATS = 5  # in a session timeout


class Group(ConsumerRebalanceListener):  # type: ignore[misc]
    """The callbacks only take note, because heartbeats wait for them and their errors are lost.

    A revocation stops nothing, so a partition that stays here needs no restore. Fencing keeps that safe.
    """

    def __init__(self, consumer: AIOKafkaConsumer, connection: Connection, topic: str) -> None:
        self.numbers: frozenset[int] = frozenset()
        self.settled = asyncio.Event()
        self._consumer = consumer
        self._kafka = connection.settings
        self._topic = topic

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self.settled.clear()

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        self.numbers = frozenset(number for topic, number in assigned if topic == self._topic)
        self.settled.set()
        log.info("assigned", extra={"partitions": sorted(self.numbers)})

    async def stay(self) -> None:
        """Poll for ever, though all is paused: that keeps the membership, and raises the group's errors."""
        try:
            while True:
                await self._consumer.getmany(timeout_ms=1000)
        except InvalidSessionTimeoutError:
            raise InputError("kafka.session_timeout is outside the broker's limits, by default 6s to 30min") from None
        except InconsistentGroupProtocolError:
            raise InputError(f"another program uses the group {self._kafka.group!r}: set kafka.group") from None


def _assignor(state_topic: str) -> type:
    class Assignor(RangePartitionAssignor):  # type: ignore[misc]
        """Gives a member the same numbers of both inputs, and tells whoever asks which deployment it is of."""

        @classmethod
        def metadata(cls, topics: Iterable[str]) -> ConsumerProtocolMemberMetadata:
            return ConsumerProtocolMemberMetadata(cls.version, list(topics), state_topic.encode())

    return Assignor


@asynccontextmanager
async def join_group(connection: Connection, roles: Sequence[Role]) -> AsyncIterator[Group]:
    kafka = connection.settings
    session_ms = int(kafka.session_timeout.total_seconds() * 1000)
    async with connection.consumer(
        group_id=kafka.group,
        partition_assignment_strategy=[_assignor(kafka.topic("state"))],
        session_timeout_ms=session_ms,
        heartbeat_interval_ms=session_ms // _HEARTBEATS,
        request_timeout_ms=session_ms + REQUEST_TIMEOUT_S * 1000,  # a join can wait a whole session for a dead member
    ) as consumer:
        group = Group(consumer, connection, kafka.topic(roles[0]))
        consumer.subscribe([kafka.topic(role) for role in roles], listener=group)
        yield group
