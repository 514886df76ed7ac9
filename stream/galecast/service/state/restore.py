"""From the state topic back to sites."""

import json
from collections.abc import AsyncIterator, Awaitable, Callable, Container
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from typing import Any

from aiokafka import TopicPartition
from pydantic import ValidationError

from galecast.engine.site import Site
from galecast.engine.state.stored_messages import unpack_message
from galecast.errors import InputError, Rejected, SnapshotError
from galecast.kafka.connection import Connection
from galecast.kafka.reader import Ends, open_reader
from galecast.service.state.records import Saved, StoredSite, held_index, is_unrouted, site_of, whole_or_refused
from galecast.settings.site import PLACE_KEYS, SiteSettings


async def read_state(
    connection: Connection, ends: Ends, number: int, wanted: Container[str] | None = None
) -> dict[str, StoredSite]:
    """The sites on one partition of the state topic: all of them, or those that are `wanted`."""
    async with following_state(connection, ends, number, wanted) as read_on:
        return await read_on()


@asynccontextmanager
async def following_state(
    connection: Connection, ends: Ends, number: int, wanted: Container[str] | None
) -> AsyncIterator[Callable[[], Awaitable[dict[str, StoredSite]]]]:
    """Gives a `read_state` that reads only what is new at each call."""
    partition = TopicPartition(connection.settings.topic("state"), number)
    sites: dict[str, StoredSite] = {}

    async def read_on() -> dict[str, StoredSite]:
        async for record in reader.until(await ends.of(partition)):
            if (site_id := site_of(record.key)) and (wanted is None or site_id in wanted):
                if site_id not in sites:
                    sites[site_id] = StoredSite(site_id)
                sites[site_id].add(record.key, record.value)
        return {site_id: site for site_id, site in sites.items() if site.keys}

    async with open_reader(connection, partition) as reader:
        yield read_on


async def read_unrouted(connection: Connection, ends: Ends) -> dict[bytes, bytes]:
    """The router's held records, in the order in which they came."""
    partition, held = TopicPartition(connection.settings.topic("state"), 0), {}
    async with open_reader(connection, partition) as reader:
        async for record in reader.until(await ends.of(partition)):
            if is_unrouted(record.key):
                held[record.key] = record.value
                if record.value is None:
                    del held[record.key]
    return {key: held[key] for key in sorted(held, key=held_index)}


def engine_settings(settings: SiteSettings) -> dict[str, Any]:
    """All that shapes a site's state, defaults included, as the JSON values that would set it."""
    values = settings.model_dump(exclude={"scada_file", "nwp_file", *PLACE_KEYS})
    return dict(json.loads(json.dumps(values, default=_as_text)))


def _as_text(value: object) -> str:
    return f"{value.total_seconds():.8g}s" if isinstance(value, timedelta) else str(value)


def replay(site_id: str, saved: Saved) -> Site:
    """The site as it was at its last commit, under the settings that it had then."""
    base = saved.base
    try:
        settings = SiteSettings.model_validate(base.settings)
        site = Site.restore(site_id, settings, base.snapshot) if base.snapshot else Site(site_id, settings)
    except ValidationError as error:
        names = ", ".join(".".join(map(str, problem["loc"])) for problem in error.errors())
        raise SnapshotError(f"the state was saved under settings that this release lacks ({names})") from None
    except InputError as error:
        raise SnapshotError(f"the saved state cannot be loaded: {error}") from None
    with whole_or_refused():
        messages = [unpack_message(entry.packed) for entry in saved.journal]
        if saved.samples is not None:
            site.samples.restore(saved.samples)
    for message in messages:
        with suppress(Rejected):  # by a later release with stricter rules
            site.take(message)
    return site
