"""The newest records of a topic, read outside any group so that nothing is committed."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from galecast.codecs.decoding import Decoder
from galecast.codecs.registry.client import Registry
from galecast.codecs.registry.waiting import with_schemas
from galecast.errors import InputError, Rejected
from galecast.kafka.connection import Connection, one_try
from galecast.kafka.reader import Ends, open_ends, open_many_reader
from galecast.settings.loading import Settings

_PATIENCE_S = 10  # an open transaction hides all that follows it


class Sampled(NamedTuple):
    """A record, with its key and its value as plain values. Either may be the reason why it cannot be read."""

    record: ConsumerRecord
    key: object
    document: object


async def sample_topic(settings: Settings, registry: Registry | None, topic: str, count: int) -> list[Sampled]:
    """Oldest first. Afterwards the registry's `framed` has every schema that they need."""
    async with one_try(settings.kafka) as connection, connection.admin() as admin, open_ends(connection) as ends:
        if topic not in await admin.list_topics():
            raise InputError(f"there is no topic {topic}, or it may not be read: name one with --topic")
        (described,) = await admin.describe_topics([topic])
        records = await newest_records(connection, ends, topic, len(described["partitions"]), count)
    if not records:
        raise InputError(f"{topic} has no committed record yet")
    decoder = Decoder(settings, registry.framed if registry else None)

    async def plain(read: Callable[[bytes | None], object], content: bytes | None) -> object:
        try:
            return await with_schemas(registry, partial(read, content))
        except Rejected as rejected:
            return rejected

    newest = sorted(records, key=lambda record: (record.timestamp, record.offset))[-count:]
    return [
        Sampled(each, await plain(decoder.key, each.key), await plain(decoder.document, each.value)) for each in newest
    ]


async def newest_records(
    connection: Connection, ends: Ends, topic: str, partitions: int, count: int
) -> list[ConsumerRecord]:
    """About `count` of each partition, or up to twice that."""
    goal = await ends.of_all([TopicPartition(topic, number) for number in range(partitions)])
    # Transaction markers take offsets too.
    starts = {each: max(start, goal[each] - 2 * count) for each, start in (await ends.starts_of(list(goal))).items()}
    records: list[ConsumerRecord] = []
    async with open_many_reader(connection, starts, lambda _: None) as reader:
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_S):
                while unread := [each for each, end in goal.items() if await reader.position(each) < end]:
                    records += [record for batch in (await reader.read(unread)).values() for record in batch]
    return records
