"""Finding each site's and portfolio's last published origin in the output topics."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

import orjson
from aiokafka import TopicPartition

from galecast.codecs.registry.client import Registry, registry_for
from galecast.codecs.registry.framing import is_framed
from galecast.codecs.registry.waiting import with_schemas
from galecast.errors import InputError
from galecast.kafka.connection import Connection
from galecast.kafka.reader import Ends, open_reader
from galecast.kafka.topics import partition_of
from galecast.settings.kafka import Role
from galecast.settings.loading import Settings

_WINDOW = 2000  # offsets


async def published_until(
    connection: Connection, ends: Ends, counts: Mapping[Role, int], settings: Settings
) -> dict[str, float]:
    """As times in seconds. An issue that the clock forced can be from a later origin than any forecast."""
    search = partial(_last_origins, connection, ends, counts)
    origins = await search(["forecasts", "latest"], settings.sites) | await search(["portfolios"], settings.totals)
    issuers = [asset_id for asset_id, asset in settings.assets.items() if asset.duties and asset.duties.products]
    for asset_id, origin_s in (await search(["products"], issuers)).items():
        origins[asset_id] = max(origin_s, origins.get(asset_id, 0))
    return origins


async def _last_origins(
    connection: Connection, ends: Ends, counts: Mapping[Role, int], roles: Sequence[Role], sites: Collection[str]
) -> dict[str, float]:
    """Each role covers those that the ones before it lack, as the latest forecasts do a site whose own have expired."""
    kafka = connection.settings
    origins: dict[str, float] = {}
    registry = registry_for(kafka)
    for role in (role for role in roles if role in counts):
        homes: dict[int, set[bytes]] = {}
        for site_id in set(sites) - origins.keys():
            homes.setdefault(partition_of(site_id.encode(), counts[role]), set()).add(site_id.encode())
        for number, keys in homes.items():
            for key, value in (
                await _newest(connection, ends, TopicPartition(kafka.topic(role), number), keys)
            ).items():
                origins[key.decode()] = await _origin_s(value, registry, key.decode())
    return origins


async def _newest(
    connection: Connection, ends: Ends, partition: TopicPartition, keys: set[bytes]
) -> dict[bytes, bytes]:
    """It reads backwards, and only as far as it must."""
    newest: dict[bytes, bytes] = {}
    start, end = await ends.start_of(partition), await ends.of(partition)
    async with open_reader(connection, partition, end) as reader:
        while end > start and newest.keys() < keys:
            await reader.seek(first := max(end - _WINDOW, start))
            window = {record.key: record.value async for record in reader.until(end) if record.key in keys}
            newest, end = {key: value for key, value in window.items() if value} | newest, first
    return newest


async def _origin_s(value: bytes, registry: Registry | None, site_id: str) -> float:
    with suppress(ValueError, LookupError, TypeError):
        if registry is None or not is_framed(value):
            return _seconds(orjson.loads(value))
        return _seconds(await with_schemas(registry, partial(registry.framed.read, value)))
    raise InputError(f"the last forecast of {site_id!r} cannot be read. If it is Avro, set kafka.schema_registry.url")


def _seconds(forecast: Any) -> float:
    origin = forecast["origin"]
    return (origin if isinstance(origin, datetime) else datetime.fromisoformat(origin)).timestamp()
