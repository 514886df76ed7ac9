"""Reading and replacing sites' state by hand, whether or not workers are running."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import count
from typing import NamedTuple

from galecast.engine.assets import Asset
from galecast.engine.state import snapshot
from galecast.engine.state.stored_messages import unpack_message
from galecast.errors import InputError, SnapshotError
from galecast.kafka.connection import KAFKA_FAILURES, Connection, one_try
from galecast.kafka.outbox import Outbox, Record
from galecast.kafka.reader import Ends, open_ends
from galecast.kafka.topics import existing_counts, partition_of
from galecast.kafka.transactions import open_writer
from galecast.messages.inputs import Contribution, Reading, Tick
from galecast.service.state.records import Base, Saved, StoredSite, base_records, read_held, whole_or_refused
from galecast.service.state.restore import base_of, engine_settings, read_state, replay
from galecast.service.topic_checks import prepare_topics
from galecast.settings.kafka import Role
from galecast.settings.loading import Settings

_TRIES = 4  # a worker that is starting may fence this writer in turn
TRANSACTION_BYTES = 64 * 2**20  # of state. A large fleet's would outlast a transaction's timeout


class Listing(NamedTuple):
    """A row of `galecast state list`."""

    site: str
    partition: int
    snapshot_origin: str | None
    journal: int
    held: int
    bytes: int
    problem: str | None


async def stored_sites(settings: Settings, only: str | None = None) -> AsyncIterator[tuple[int, StoredSite]]:
    """Each with its partition. It looks on all of them, so it works after their number has changed."""
    async with one_try(settings.kafka) as connection, connection.admin() as admin, open_ends(connection) as ends:
        for number in range((await existing_counts(admin, settings.kafka)).get("state", 0)):
            sites = await read_state(connection, ends, number, None if only is None else {only})
            for site_id in sorted(sites):
                yield number, sites.pop(site_id)


async def newest_time_s(settings: Settings, site_id: str) -> float | None:
    """That of the site's newest reading or tick, found without running its model."""
    async with one_try(settings.kafka) as connection, connection.admin() as admin, open_ends(connection) as ends:
        if not (partitions := (await existing_counts(admin, settings.kafka)).get("state")):
            return None
        stored = await read_state(connection, ends, partition_of(site_id.encode(), partitions), {site_id})
    return _newest_s(saved) if site_id in stored and (saved := stored[site_id].read()) else None


def _newest_s(saved: Saved) -> float | None:
    with whole_or_refused():
        messages = [unpack_message(entry.packed) for entry in saved.journal]
    times = [message.time for message in messages if isinstance(message, Reading | Tick | Contribution)]
    if saved.base.snapshot and (origin := snapshot.unpack(saved.base.snapshot)[0]["origin"]):
        times.append(datetime.fromisoformat(origin))
    return max(times).timestamp() if times else None


def listing(settings: Settings, number: int, stored: StoredSite) -> Listing:
    origin, length, problem = None, 0, None if stored.id in settings.assets else "not in the settings"
    try:
        if saved := stored.read():
            base, journal = saved.base, saved.journal
            origin, length = snapshot.unpack(base.snapshot)[0]["origin"] if base.snapshot else None, len(journal)
    except SnapshotError as error:
        problem = str(error)
    return Listing(stored.id, number, origin, length, len(stored.held), stored.size, problem)


def export(stored: StoredSite) -> bytes | None:
    """One snapshot of the site as it was at its last commit, which `Site.restore` reads."""
    saved = stored.read()
    return saved and replay(stored.id, saved).save()


async def import_sites(
    settings: Settings,
    connection: Connection,
    ends: Ends,
    counts: Mapping[Role, int],
    loaders: Mapping[str, Callable[[], Asset]],
    published_until_s: Mapping[str, float],
    *,
    replace: bool,
) -> None:
    """Sites are loaded one at a time, so that a whole fleet need not fit in memory."""

    def records(site_id: str, stored: StoredSite) -> Iterable[Record]:
        until_s = published_until_s.get(site_id) or _published_until_s(stored)
        return _new_base(stored, base_of(loaders[site_id](), live=False, by_hand=True, published_until_s=until_s))

    changes = {site_id: partial(records, site_id) for site_id in loaders}
    await _rewrite(settings, connection, ends, counts, changes, replace=replace)


async def start_afresh(
    settings: Settings,
    connection: Connection,
    ends: Ends,
    counts: Mapping[Role, int],
    published_until_s: Mapping[str, float],
) -> None:
    def records(stored: StoredSite) -> Iterable[Record]:
        base = Base(engine_settings(settings.assets[stored.id]), by_hand=True)
        return _new_base(stored, base._replace(published_until_s=published_until_s[stored.id]))

    changes = dict.fromkeys(published_until_s, records)
    await _rewrite(settings, connection, ends, counts, changes, replace=True)


async def reset_site(settings: Settings, site_id: str) -> None:
    """The site starts from nothing, and then takes its held messages. One that the settings lack is deleted."""

    def records(stored: StoredSite) -> Iterable[Record]:
        if site_id in settings.assets:
            return _new_base(stored, Base(engine_settings(settings.assets[site_id]), by_hand=True))
        if not stored.keys:
            raise InputError(f"there is no site {site_id!r} in the settings or in {settings.kafka.topic('state')}")
        return [(key, None) for key in sorted(stored.keys)]

    async with one_try(settings.kafka) as connection, connection.admin() as admin, open_ends(connection) as ends:
        counts = await prepare_topics(settings, connection, admin, ends)
        await _rewrite(settings, connection, ends, counts, {site_id: records}, replace=True)


def _new_base(stored: StoredSite, base: Base) -> Iterable[Record]:
    yield from base_records(stored.id, base)
    for key, value in stored.held.items():
        try:
            read_held(key, value)
        except SnapshotError:  # it would stop the site again; the rejected topic has a copy
            yield key, None


def _published_until_s(stored: StoredSite) -> float | None:
    """An import may well come after the loss was accepted, and the site has published more."""
    with suppress(SnapshotError):
        if (saved := stored.read()) and saved.base.published_until_s:
            return max(saved.base.published_until_s, _newest_s(saved) or 0)
    return None


async def _rewrite(
    settings: Settings,
    connection: Connection,
    ends: Ends,
    counts: Mapping[Role, int],
    changes: Mapping[str, Callable[[StoredSite], Iterable[Record]]],
    *,
    replace: bool,
) -> None:
    homes: dict[int, set[str]] = defaultdict(set)
    for site_id in changes:
        homes[partition_of(site_id.encode(), counts["state"])].add(site_id)
    for number, site_ids in () if replace else homes.items():
        found = await read_state(connection, ends, number, site_ids)
        if taken := [site_id for site_id, stored in found.items() if stored.size]:
            raise InputError(f"{min(taken)!r} already has state, so nothing was imported: --yes replaces it")
    for number, site_ids in homes.items():
        stored, outbox, size = await read_state(connection, ends, number, site_ids), Outbox(counts), 0
        for site_id in site_ids:
            if size > TRANSACTION_BYTES:
                await commit(connection, number, outbox)
                outbox, size = Outbox(counts), 0
            records = list(await asyncio.to_thread(changes[site_id], stored.pop(site_id, StoredSite(site_id))))
            outbox.add_state(number, records)
            size += sum(len(value or b"") for _, value in records)
            outbox.add("status", site_id.encode(), None)
            if site_id not in settings.assets:
                outbox.add("latest", site_id.encode(), None)
        await commit(connection, number, outbox)


async def commit(connection: Connection, number: int, outbox: Outbox) -> None:
    """This fences the worker that has the partition, which then restores it and so finds the change."""
    for attempt in count(1):
        try:
            async with open_writer(connection, number) as writer:
                await writer.commit(outbox, {})
            return
        except KAFKA_FAILURES:
            if attempt == _TRIES:
                raise
