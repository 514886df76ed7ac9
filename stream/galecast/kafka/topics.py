"""Creating the topics, checking that they fit together, and which partition a site lives on."""

import asyncio
from collections.abc import Mapping, Sequence
from functools import lru_cache

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import murmur2

from galecast.errors import GalecastError, InputError
from galecast.kafka import stored
from galecast.kafka.connection import REQUEST_TIMEOUT_S, Connection, Unreachable, raise_if_lasting
from galecast.kafka.reader import Ends, open_reader
from galecast.settings.kafka import ROLES, KafkaSettings, Role

_ALIGNED: tuple[Role, ...] = ("state", "scada", "nwp")  # a site has the same partition number in each
_USUAL_REPLICAS = 3
# The open segment is never compacted, and each restore reads all of it.
_COMPACTED = {"cleanup.policy": "compact", "segment.bytes": str(64 * 2**20), "min.cleanable.dirty.ratio": "0.3"}
_CONFIGS: Mapping[Role, Mapping[str, str]] = {"state": _COMPACTED, "status": _COMPACTED}
_MOVE_STATE = (
    "stop the workers, run `galecast state export DIR`, delete {state}, then run `galecast state import DIR`, "
    "which makes it again with the inputs' count"
)


@lru_cache(maxsize=2**18)
def partition_of(key: bytes, count: int) -> int:
    """As Java's and aiokafka's producers choose it."""
    return int(murmur2(key) & 0x7FFFFFFF) % count


async def partition_counts(admin: AIOKafkaAdminClient, kafka: KafkaSettings, roles: Sequence[Role]) -> dict[Role, int]:
    """Of those that exist. Only ask of a topic that should: a broker may create it, wrongly, on being asked."""
    described = {topic["topic"]: topic for topic in await admin.describe_topics([kafka.topic(role) for role in roles])}
    return {role: count for role in roles if (count := len(described[kafka.topic(role)]["partitions"]))}


async def existing_counts(admin: AIOKafkaAdminClient, kafka: KafkaSettings) -> dict[Role, int]:
    names = set(await admin.list_topics())
    roles = [role for role in ROLES if kafka.topic(role) in names]
    return await partition_counts(admin, kafka, roles) if roles else {}


async def create_missing(admin: AIOKafkaAdminClient, kafka: KafkaSettings, roles: Sequence[Role]) -> dict[Role, int]:
    """The partition count of each topic, once they all exist."""
    counts = await existing_counts(admin, kafka)
    if missing := [role for role in roles if role not in counts]:
        count = next((counts[role] for role in _ALIGNED if role in counts), kafka.partitions)
        replicas = kafka.replication_factor or min(_USUAL_REPLICAS, len((await admin.describe_cluster())["brokers"]))
        topics = [
            NewTopic(kafka.topic(role), 1 if role == "status" else count, replicas, topic_configs=_CONFIGS.get(role))
            for role in missing
        ]
        for name, code, message in (await admin.create_topics(topics)).topic_errors:
            error = errors.for_code(code)
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise_if_lasting(error(f"cannot create {name}"))
                failure = Unreachable if error.retriable else GalecastError
                raise failure(f"cannot create the topic {name}: {message or error.__name__}")
    async with asyncio.timeout(REQUEST_TIMEOUT_S):
        while not counts.keys() >= set(roles):
            await asyncio.sleep(0.05)
            counts = await existing_counts(admin, kafka)
    return counts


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
    aligned = {kafka.topic(role): counts[role] for role in _ALIGNED if role in counts}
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
            if record.key == stored.LAYOUT_KEY and record.value:
                return stored.read_layout(record.value)
    async with connection.producer() as producer:
        await producer.send_and_wait(first.topic, stored.layout(count), stored.LAYOUT_KEY, first.partition)
    return count
