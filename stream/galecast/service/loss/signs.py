"""Telling a state topic that has lost its records from one that never had any."""

from collections.abc import Mapping, Sequence

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from galecast.errors import InputError
from galecast.kafka.connection import Connection
from galecast.kafka.offsets import group_offsets
from galecast.kafka.reader import Ends
from galecast.service.state.restore import recorded_count
from galecast.settings.kafka import FEEDS, KafkaSettings, Role


class StateLost(InputError):
    """Going on would start sites from nothing, and could publish their origins again."""

    def __init__(self, kafka: KafkaSettings, numbers: Sequence[int]) -> None:
        super().__init__(
            f"{kafka.topic('state')} has been deleted or emptied (partition {', '.join(map(str, numbers))}), "
            f"though the group {kafka.group!r} has consumed its input. "
            "Bring back an export with `galecast state import DIR`, or start the sites from nothing with "
            "`galecast state accept-loss --yes`. Neither publishes an origin twice"
        )


async def was_begun(admin: AIOKafkaAdminClient, kafka: KafkaSettings, inputs: Sequence[TopicPartition]) -> bool:
    """Whether any of these was consumed into this state topic, and so had its layout written."""
    offsets = await group_offsets(admin, kafka.group, inputs)
    return any(offset.metadata == kafka.topic("state") for offset in offsets.values())


async def lost_partitions(
    connection: Connection, admin: AIOKafkaAdminClient, ends: Ends, roles: Sequence[Role], counts: Mapping[Role, int]
) -> list[int]:
    """`roles` are those of the inputs, and `counts` of the topics that exist."""
    kafka, numbers = connection.settings, range(counts.get("state") or counts.get(roles[0], 0))
    own = {kafka.topic(role) for role in roles}
    read = dict.fromkeys((*roles, *FEEDS))
    inputs = [TopicPartition(kafka.topic(role), number) for role in read for number in range(counts.get(role, 0))]
    # Before the layouts, which another worker may be about to write.
    offsets = await group_offsets(admin, kafka.group, inputs)
    marked = [each for each, offset in offsets.items() if offset.metadata == kafka.topic("state")]
    begun = {each.partition for each in marked if each.topic in own}

    async def lacks_layout(number: int) -> bool:
        return "state" not in counts or await recorded_count(connection, ends, number) is None

    # 0.1.0 marked no offsets, and gave a layout to partition 0 alone. An operator may also set offsets in advance.
    is_unmarked = any(not offset.metadata for offset in offsets.values())
    has_routed = any(each.topic not in own for each in marked)  # the routed topic may have gone too
    if (has_routed or (is_unmarked and await _has_published(ends, kafka, counts))) and await lacks_layout(0):
        begun = set(numbers)
    return [number for number in numbers if number in begun and await lacks_layout(number)]


async def _has_published(ends: Ends, kafka: KafkaSettings, counts: Mapping[Role, int]) -> bool:
    outputs: list[Role] = ["status", "forecasts"]
    partitions = [TopicPartition(kafka.topic(role), n) for role in outputs for n in range(counts.get(role, 0))]
    return any((await ends.of_all(partitions)).values())
