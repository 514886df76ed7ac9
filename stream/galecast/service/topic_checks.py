"""Checking that the topics fit together, so that no site is parted from its state."""

import logging
from collections.abc import Mapping

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from galecast.errors import InputError
from galecast.kafka.answers import Answers
from galecast.kafka.connection import REQUEST_TIMEOUT_S, Connection, Unreachable, within
from galecast.kafka.reader import Ends
from galecast.kafka.topic_configs import topic_configs
from galecast.kafka.topics import NotCreated, create_missing, existing_counts, partition_counts
from galecast.service.loss.signs import StateLost, lost_partitions
from galecast.service.state.records import LAYOUT_KEY, layout
from galecast.service.state.restore import recorded_count
from galecast.settings.kafka import FEEDS, ROLES, KafkaSettings, Role
from galecast.settings.loading import Settings

log = logging.getLogger(__name__)

_MOVE_STATE = (
    "stop the workers, run `galecast state export DIR`, delete {state}, then run `galecast state import DIR`, "
    "which makes it again with the inputs' count"
)


def inputs_of(settings: Settings) -> tuple[Role, ...]:
    """The topics that the sites read. A site has the same partition number in each of them, and in the state topic."""
    return ("routed",) if settings.inputs.are_mapped else FEEDS


async def prepare_topics(
    settings: Settings, connection: Connection, admin: AIOKafkaAdminClient, ends: Ends
) -> dict[Role, int]:
    """Create what is missing, and refuse topics that have lost a site's state, would lose it, or split it in two."""
    counts = await make_topics(settings, connection, admin, ends)
    if lost := await lost_partitions(connection, admin, ends, inputs_of(settings), counts):
        raise StateLost(settings.kafka, lost)
    await record_layout(connection, ends, counts["state"])
    return counts


async def record_layout(connection: Connection, ends: Ends, count: int) -> None:
    """The partition count with which the state topic was begun, unless it has that."""
    if await recorded_count(connection, ends, 0) is None:
        async with connection.producer(answers := Answers()) as producer, within(REQUEST_TIMEOUT_S, "a write", answers):
            await producer.send_and_wait(connection.settings.topic("state"), layout(count), LAYOUT_KEY, 0)


async def make_topics(
    settings: Settings, connection: Connection, admin: AIOKafkaAdminClient, ends: Ends
) -> dict[Role, int]:
    """The part of `prepare_topics` that is also needed to mend a loss."""
    kafka, before = settings.kafka, await existing_counts(admin, settings.kafka)
    check_aligned(settings, before)  # or a state topic would be made that fits neither input
    for feed in FEEDS:
        if feed not in before and getattr(settings.inputs, feed) and getattr(kafka.topics, feed):
            raise Unreachable(
                f"the topic {kafka.topic(feed)} does not exist, or may not be read: check kafka.topics.{feed}"
            )
    roles = needed_roles(settings)
    like: list[Role] = ["state", *inputs_of(settings)]
    counts = await create_missing(admin, kafka, roles, like)
    try:
        counts, roles = await create_missing(admin, kafka, ["latest"], like), [*roles, "latest"]
    except NotCreated as error:
        log.warning("no topic for the latest forecasts", extra={"cause": str(error)})
    check_aligned(settings, counts)
    await _check_compacted(admin, ends, kafka.topic("state"), is_new="state" not in before)
    check_unchanged(kafka, await recorded_count(connection, ends, 0) or counts["state"], counts["state"])
    return {role: counts[role] for role in roles}


async def check_partitions(
    admin: AIOKafkaAdminClient, settings: Settings, expected: Mapping[Role, int]
) -> dict[Role, int]:
    """A topic that was deleted, or made again smaller, can take no commit until the worker connects afresh."""
    kafka = settings.kafka
    counts = await partition_counts(admin, kafka, list(expected))
    if missing := [kafka.topic(role) for role in expected if counts.get(role, 0) < expected[role]]:
        raise Unreachable(f"Kafka does not show all the partitions of {', '.join(missing)}")
    check_aligned(settings, counts)
    check_unchanged(kafka, expected["state"], counts["state"])
    return counts


def needed_roles(settings: Settings) -> list[Role]:
    """A topic is neither made nor needed until the settings have a use for it."""
    uses: dict[Role, object] = {"latest": False, "routed": settings.inputs.are_mapped, "products": settings.products}
    uses |= dict.fromkeys(("portfolios", "members"), settings.portfolios)
    return [role for role in ROLES if uses.get(role, True)]


def check_aligned(settings: Settings, counts: Mapping[Role, int]) -> None:
    kafka, roles = settings.kafka, ("state", *inputs_of(settings), *(["members"] if settings.portfolios else []))
    aligned = {kafka.topic(role): counts[role] for role in ROLES if role in roles and role in counts}
    if len(set(aligned.values())) > 1:
        found = ", ".join(f"{topic} has {count}" for topic, count in aligned.items())
        raise InputError(
            f"the inputs and the state need the same number of partitions, but {found}. Give the inputs the same "
            f"count. If the state's then differs, {_MOVE_STATE.format(state=kafka.topic('state'))}. "
            + (f"Delete {kafka.topic('members')} with it. " if settings.portfolios else "")
            + "For topics that you cannot change, add an [inputs.scada] table, even an empty one"
        )


def check_unchanged(kafka: KafkaSettings, before: int, now: int) -> None:
    if before != now:
        raise InputError(
            f"the topics had {before} partitions and now have {now}, which parts sites from their state. To move it, "
            + _MOVE_STATE.format(state=kafka.topic("state"))
        )


async def _check_compacted(admin: AIOKafkaAdminClient, ends: Ends, topic: str, *, is_new: bool) -> None:
    """Where the policy may not be read, go on unless the topic shows that Kafka deletes its old records."""
    advice = "so Kafka would delete sites' state: set it to compact"
    if (policy := (await topic_configs(admin, [topic])).get(topic, {}).get("cleanup.policy")) is not None:
        if policy != "compact":
            raise InputError(f"{topic} has cleanup.policy={policy}, {advice}")
    elif await ends.start_of(TopicPartition(topic, 0)):
        raise InputError(
            f"the cleanup.policy of {topic} may not be read, and its oldest records are gone. It may be delete, "
            f"{advice}, and grant DescribeConfigs on it"
        )
    elif not is_new:
        log.warning("topic not checked", extra={"topic": topic, "advice": "make sure that cleanup.policy=compact"})
