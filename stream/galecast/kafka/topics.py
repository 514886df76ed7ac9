"""Creating the topics, counting their partitions, and which partition a key belongs on."""

import asyncio
from collections.abc import Mapping, Sequence
from functools import lru_cache

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.partitioner import murmur2

from galecast.errors import GalecastError
from galecast.kafka.connection import REQUEST_TIMEOUT_S, Unreachable, raise_if_lasting
from galecast.settings.kafka import ROLES, KafkaSettings, Role

ALIGNED: tuple[Role, ...] = ("state", "scada", "nwp")  # a key has the same partition number in each
_USUAL_REPLICAS = 3
# The open segment is never compacted, and each restore reads all of it.
_COMPACTED = {"cleanup.policy": "compact", "segment.bytes": str(64 * 2**20), "min.cleanable.dirty.ratio": "0.3"}
_CONFIGS: Mapping[Role, Mapping[str, str]] = {"state": _COMPACTED, "status": _COMPACTED}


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
        count = next((counts[role] for role in ALIGNED if role in counts), kafka.partitions)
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
