"""Creating the topics, counting their partitions, and which partition a key belongs on."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from functools import lru_cache

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.partitioner import murmur2

from galecast.errors import GalecastError
from galecast.kafka.connection import REQUEST_TIMEOUT_S, Unreachable
from galecast.settings.kafka import ROLES, KafkaSettings, Role

log = logging.getLogger(__name__)

USUAL_REPLICAS, _BROKERS_REPLICAS = 3, -1
_COMPACT = {"cleanup.policy": "compact"}
# The open segment is never compacted, and each reader from the start reads all of it.
_TUNED = _COMPACT | {"segment.bytes": str(64 * 2**20), "min.cleanable.dirty.ratio": "0.3"}
_CONFIGS: Mapping[Role, dict[str, str]] = {
    "state": _TUNED,
    "status": _TUNED,
    "latest": _TUNED | {"segment.bytes": str(16 * 2**20), "segment.ms": str(3600 * 1000)},
}
# A managed cluster's rules, which a plainer request may satisfy.
_BY_POLICY = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidReplicationFactorError,
    errors.InvalidRequestError,
)


class NotCreated(GalecastError):
    """The cluster will not make a topic, so its owner must."""


@lru_cache(maxsize=2**18)
def partition_of(key: bytes, count: int) -> int:
    """As Java's and aiokafka's producers choose it."""
    return int(murmur2(key) & 0x7FFFFFFF) % count


async def partition_counts(admin: AIOKafkaAdminClient, kafka: KafkaSettings, roles: Sequence[Role]) -> dict[Role, int]:
    """Of those that exist."""
    described = {topic["topic"]: topic for topic in await admin.describe_topics([kafka.topic(role) for role in roles])}
    return {role: count for role in roles if (count := len(described[kafka.topic(role)]["partitions"]))}


async def existing_counts(admin: AIOKafkaAdminClient, kafka: KafkaSettings) -> dict[Role, int]:
    names = set(await admin.list_topics())
    roles = [role for role in ROLES if kafka.topic(role) in names]
    return await partition_counts(admin, kafka, roles) if roles else {}


async def create_missing(
    admin: AIOKafkaAdminClient, kafka: KafkaSettings, roles: Sequence[Role], like: Sequence[Role]
) -> dict[Role, int]:
    """The partition count of each topic, once these exist. A new one takes that of the first in `like` that exists."""
    counts = await existing_counts(admin, kafka)
    count = next((counts[role] for role in like if role in counts), kafka.partitions)
    missing = {role: 1 if role == "status" else count for role in roles if role not in counts}
    if refusals := await _create(admin, kafka, missing):
        wanted = "; ".join(_described(kafka, role, missing[role]) for role in refusals)
        cause = next(iter(refusals.values()))
        raise NotCreated(f"cannot create a topic ({cause}). Create it yourself, or allow it: {wanted}")
    async with asyncio.timeout(REQUEST_TIMEOUT_S):
        while not counts.keys() >= set(roles):
            await asyncio.sleep(0.05)
            counts = await existing_counts(admin, kafka)
    return counts


async def _create(admin: AIOKafkaAdminClient, kafka: KafkaSettings, counts: Mapping[Role, int]) -> dict[Role, str]:
    """Why each that was refused was. Only compaction is needed for safety, so all else may be left to the cluster."""
    if not counts:
        return {}
    up, down = await broker_ids(admin)
    # A broker that is down is not listed, so ask for the usual count even where the cluster looks too small for it.
    wanted = kafka.replication_factor or USUAL_REPLICAS
    fitting = kafka.replication_factor or min(USUAL_REPLICAS, len(up | down))
    last = kafka.replication_factor or _BROKERS_REPLICAS
    roles, refusals, trying = {kafka.topic(role): role for role in counts}, {}, list(counts)
    tries = [(False, wanted), (True, wanted), (False, fitting), (True, fitting), (True, last)]
    for is_plain, replicas in dict.fromkeys(tries):
        topics = [_new_topic(kafka, role, counts[role], replicas, is_plain=is_plain) for role in trying]
        trying, made = [], []
        for name, code, message in (await admin.create_topics(topics)).topic_errors if topics else ():
            error = errors.for_code(code)
            refusals[roles[name]] = message or error.__name__
            if error in (errors.NoError, errors.TopicAlreadyExistsError):
                del refusals[roles[name]]
                made += [name] if error is errors.NoError else []
            elif error is errors.InvalidReplicationFactorError and len(up) < replicas <= len(up | down):
                raise Unreachable(f"{name} needs {replicas} brokers, and these are down: {sorted(down)}")
            elif error in _BY_POLICY:
                trying.append(roles[name])
            elif error is errors.TopicAuthorizationFailedError:
                refusals[roles[name]] = "Kafka denied access: see the ACLs in docs/security.md"
            elif error.retriable:
                raise Unreachable(f"cannot create the topic {name}: {refusals[roles[name]]}")
        if made and replicas == _BROKERS_REPLICAS:
            log.warning("replication left to the cluster", extra={"topics": made, "wanted": wanted})
    return refusals


def _new_topic(kafka: KafkaSettings, role: Role, count: int, replicas: int, *, is_plain: bool) -> NewTopic:
    configs = dict(_COMPACT if is_plain and role in _CONFIGS else _CONFIGS.get(role, {}))
    if not is_plain and wanted_in_sync(replicas) > 1:
        configs["min.insync.replicas"] = str(wanted_in_sync(replicas))
    topic = NewTopic(kafka.topic(role), count, 1, topic_configs=configs)
    topic.replication_factor = replicas  # its constructor refuses -1
    return topic


def wanted_in_sync(replicas: int) -> int:
    """A majority, so that a commit is on two disks, as long as that lets one broker be down."""
    return replicas // 2 + 1 if replicas >= USUAL_REPLICAS else 1


async def broker_ids(admin: AIOKafkaAdminClient) -> tuple[set[int], set[int]]:
    """Those that are up, and those that hold a replica and are not."""
    up = {broker["node_id"] for broker in (await admin.describe_cluster())["brokers"]}
    partitions = (partition for topic in await admin.describe_topics() for partition in topic["partitions"])
    return up, {node for partition in partitions for node in partition["replicas"]} - up


def _described(kafka: KafkaSettings, role: Role, count: int) -> str:
    policy = " and cleanup.policy=compact" if role in _CONFIGS else ""
    return f"{kafka.topic(role)} with {count} partition{'s' * (count != 1)}{policy}"
