"""The group's committed offsets."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from time import monotonic
from typing import TypeVar

from aiokafka import OffsetAndMetadata, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient

from galecast.kafka.connection import Unreachable

COORDINATOR_WAIT_S = 15.0
_ASK_AGAIN_S = 0.1
_Answer = TypeVar("_Answer")


async def from_coordinator(ask: Callable[[], Awaitable[_Answer]]) -> _Answer:
    """It takes a moment to move, and a new cluster only makes one when it is first asked."""
    deadline = monotonic() + COORDINATOR_WAIT_S
    while True:
        try:
            return await ask()
        except (errors.KafkaError, Unreachable) as error:
            if monotonic() > deadline or not getattr(error, "retriable", True):
                raise
        await asyncio.sleep(_ASK_AGAIN_S)


async def group_offsets(
    admin: AIOKafkaAdminClient, group: str, partitions: Sequence[TopicPartition]
) -> dict[TopicPartition, OffsetAndMetadata]:
    """Of those that have one. Its metadata names the state topic that it goes with, unless 0.1.0 or a tool set it.

    A coordinator that is loading or has moved answers with an error and no partitions. aiokafka drops the error, so
    its consumer would say that there are no offsets, and all input would be read again.
    """

    async def ask() -> dict[TopicPartition, OffsetAndMetadata]:
        found = await admin.list_consumer_group_offsets(group, partitions=partitions)
        if not found.keys() >= set(partitions):
            raise Unreachable("the group's coordinator cannot give its offsets yet")
        return {each: found[each] for each in partitions if found[each].offset >= 0}

    return await from_coordinator(ask) if partitions else {}
