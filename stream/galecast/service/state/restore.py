"""From the state topic back to sites."""

import json
from collections.abc import AsyncIterator, Container
from contextlib import asynccontextmanager, nullcontext, suppress
from dataclasses import replace
from datetime import timedelta
from typing import Any

from aiokafka import TopicPartition
from pydantic import ValidationError

from galecast.engine.assets import Asset, open_asset
from galecast.engine.site import Site
from galecast.engine.state.stored_messages import unpack_message
from galecast.errors import InputError, Rejected, SnapshotError
from galecast.kafka.connection import Connection
from galecast.kafka.reader import Ends, Reader, open_reader
from galecast.messages.forecast_schema import read_forecast
from galecast.service.state.records import (
    LAYOUT_KEY,
    Base,
    Saved,
    StoredSite,
    held_index,
    is_unrouted,
    read_layout,
    site_of,
    whole_or_refused,
)
from galecast.settings.portfolios import TotalSettings
from galecast.settings.site import PLACE_KEYS, SiteSettings


class StateReader:
    """One partition of the state topic. Each call reads only what is new."""

    def __init__(self, reader: Reader, wanted: Container[str] | None) -> None:
        self.has_layout = False
        self._reader, self._wanted = reader, wanted
        self._sites: dict[str, StoredSite] = {}
        self._unrouted: dict[bytes, bytes | None] = {}

    async def read_to(self, end: int) -> None:
        async for record in self._reader.until(end):
            if site_id := site_of(record.key):
                if self._wanted is None or site_id in self._wanted:
                    if site_id not in self._sites:
                        self._sites[site_id] = StoredSite(site_id)
                    self._sites[site_id].add(record.key, record.value)
            elif is_unrouted(record.key):
                self._unrouted[record.key] = record.value
            elif record.key == LAYOUT_KEY:
                self.has_layout = record.value is not None

    def sites(self) -> dict[str, StoredSite]:
        return {site_id: site for site_id, site in self._sites.items() if site.keys}

    def take_sites(self) -> dict[str, StoredSite]:
        """It keeps none, so that each can be freed once it is restored."""
        sites, self._sites = self.sites(), {}
        return sites

    def unrouted(self) -> dict[bytes, bytes]:
        """The router's held records, in the order in which they came."""
        return {key: value for key in sorted(self._unrouted, key=held_index) if (value := self._unrouted[key])}


@asynccontextmanager
async def open_state(connection: Connection, number: int, wanted: Container[str] | None) -> AsyncIterator[StateReader]:
    """It keeps all the sites, or those that are `wanted`."""
    async with open_reader(connection, state_partition(connection, number)) as reader:
        yield StateReader(reader, wanted)


async def read_state(
    connection: Connection, ends: Ends, number: int, wanted: Container[str] | None = None
) -> dict[str, StoredSite]:
    async with open_state(connection, number, wanted) as state:
        await state.read_to(await ends.of(state_partition(connection, number)))
        return state.sites()


async def recorded_count(connection: Connection, ends: Ends, number: int) -> int | None:
    """The partition count in a partition's layout record, if it has one."""
    partition = state_partition(connection, number)
    async with open_reader(connection, partition) as reader:
        async for record in reader.until(await ends.of(partition)):
            if record.key == LAYOUT_KEY and record.value:
                return read_layout(record.value)
    return None


def state_partition(connection: Connection, number: int) -> TopicPartition:
    return TopicPartition(connection.settings.topic("state"), number)


def engine_settings(settings: SiteSettings | TotalSettings) -> dict[str, Any]:
    """All that shapes a site's state, defaults included, as the JSON values that would set it."""
    values = settings.model_dump(exclude={"scada_file", "nwp_file", *PLACE_KEYS})
    return dict(json.loads(json.dumps(values, default=_as_text)))


def _as_text(value: object) -> str:
    return f"{value.total_seconds():.8g}s" if isinstance(value, timedelta) else str(value)


def base_of(site: Asset, *, live: bool, by_hand: bool = False, published_until_s: float | None = None) -> Base:
    """With a snapshot of the site as it is now."""
    forecast = replace(site.latest, scenarios_kw=None).to_json().decode() if site.latest else None
    return Base(engine_settings(site.settings), site.save(), live, by_hand, forecast, published_until_s)


def under(settings: SiteSettings | TotalSettings, site: Asset) -> Asset:
    """The site under other settings. Its newest forecast stands, if that still has the same leads."""
    changed = open_asset(site.id, settings, site.save())
    if (changed.spec.step_s, changed.spec.horizon) == (site.spec.step_s, site.spec.horizon):
        changed.latest = site.latest
    return changed


def replay(site_id: str, saved: Saved) -> Asset:
    """The site as it was at its last commit, under the settings that it had then."""
    base = saved.base
    try:
        settings = (TotalSettings if "members" in base.settings else SiteSettings).model_validate(base.settings)
        site = open_asset(site_id, settings, base.snapshot)
    except ValidationError as error:
        names = ", ".join(".".join(map(str, problem["loc"])) for problem in error.errors())
        raise SnapshotError(f"the state was saved under settings that this release lacks ({names})") from None
    except InputError as error:
        raise SnapshotError(f"the saved state cannot be loaded: {error}") from None
    with whole_or_refused():
        messages = [unpack_message(entry.packed) for entry in saved.journal]
        site.latest = read_forecast(base.forecast.encode()) if base.forecast else None
        if saved.samples is not None and isinstance(site, Site):
            site.samples.restore(saved.samples)
    with site.replaying(messages) if isinstance(site, Site) else nullcontext():
        for message in messages:
            with suppress(Rejected):  # by a later release with stricter rules
                site.take(message)
    return site
