"""Checking that the topics fit together, so that no site is parted from its state."""

from collections.abc import Mapping

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from galecast.errors import InputError
from galecast.kafka.connection import Connection, Unreachable
from galecast.kafka.reader import Ends, open_reader
from galecast.kafka.topics import ALIGNED, create_missing, existing_counts, partition_counts
from galecast.service.state.records import LAYOUT_KEY, layout, read_layout
from galecast.settings.kafka import ROLES, KafkaSettings, Role

_MOVE_STATE = (
    "stop the workers, run `galecast state export DIR`, delete {state}, then run `galecast state import DIR`, "
    "which makes it again with the inputs' count"
)


async def prepare_topics(connection: Connection, admin: AIOKafkaAdminClient, ends: Ends) -> dict[Role, int]:
    """Create what is missing, and refuse topics that would lose a site's state or split it in two."""
    kafka = connection.settings
    _check_aligned(kafka, await existing_counts(admin, kafka))  # or a state topic would be made that fits neither input
    counts = await create_missing(admin, kafka, ROLES)
    _check_aligned(kafka, counts)
    await _check_compacted(admin, kafka.topic("state"))
    _check_unchanged(kafka, await _recorded_count(connection, ends, counts["state"]), counts["state"])
    return counts


async def check_partitions(admin: AIOKafkaAdminClient, kafka: KafkaSettings, expected: Mapping[Role, int]) -> None:
    """A topic that was deleted, or made again smaller, can take no commit until the worker connects afresh."""
    counts = await partition_counts(admin, kafka, ROLES)
    if missing := [kafka.topic(role) for role in ROLES if counts.get(role, 0) < expected[role]]:
        raise Unreachable(f"Kafka does not show all the partitions of {', '.join(missing)}")
    _check_aligned(kafka, counts)
    _check_unchanged(kafka, expected["state"], counts["state"])


def _check_aligned(kafka: KafkaSettings, counts: Mapping[Role, int]) -> None:
    aligned = {kafka.topic(role): counts[role] for role in ALIGNED if role in counts}
    if len(set(aligned.values())) > 1:
        found = ", ".join(f"{topic} has {count}" for topic, count in aligned.items())
        raise InputError(
            f"the inputs and the state need the same number of partitions, but {found}. Give both inputs the same "
            f"count. If the state's then differs, {_MOVE_STATE.format(state=kafka.topic('state'))}"
        )


def _check_unchanged(kafka: KafkaSettings, before: int, now: int) -> None:
    if before != now:
        raise InputError(
            f"the topics had {before} partitions and now have {now}, which parts sites from their state. To move it, "
            + _MOVE_STATE.format(state=kafka.topic("state"))
        )


async def _check_compacted(admin: AIOKafkaAdminClient, topic: str) -> None:
    (response,) = await admin.describe_configs(
        [ConfigResource(ConfigResourceType.TOPIC, topic, {"cleanup.policy": ""})]
    )
    code, *_, entries = response.resources[0]
    if code:
        raise errors.for_code(code)(topic)
    if (policy := entries[0][1]) != "compact":
        raise InputError(f"{topic} has cleanup.policy={policy}, so Kafka would delete sites' state: set it to compact")


async def _recorded_count(connection: Connection, ends: Ends, count: int) -> int:
    """The partition count with which the state topic was begun, which is its first record. Writes it in a new one."""
    first = TopicPartition(connection.settings.topic("state"), 0)
    async with open_reader(connection, first) as reader:
        async for record in reader.until(await ends.of(first)):
            if record.key == LAYOUT_KEY and record.value:
                return read_layout(record.value)
    async with connection.producer() as producer:
        await producer.send_and_wait(first.topic, layout(count), LAYOUT_KEY, first.partition)
    return count
