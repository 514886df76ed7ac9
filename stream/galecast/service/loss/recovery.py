"""`galecast state import` and `accept-loss`: giving sites state by hand, whether or not theirs was lost."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

from galecast.engine.assets import Asset
from galecast.errors import SnapshotError
from galecast.kafka.connection import Connection, one_try
from galecast.kafka.outbox import Outbox
from galecast.kafka.reader import Ends, open_ends
from galecast.service.loss.published import published_until
from galecast.service.loss.signs import lost_partitions
from galecast.service.state import admin
from galecast.service.state.records import LAYOUT_KEY, layout
from galecast.service.state.restore import read_state, state_partition
from galecast.service.topic_checks import inputs_of, make_topics, record_layout
from galecast.settings.kafka import Role
from galecast.settings.loading import Settings


class Recovery(NamedTuple):
    """`cold` are the sites that have published, and whose state is still lost."""

    was_lost: bool
    cold: list[str]


async def recover(
    settings: Settings, loaders: Mapping[str, Callable[[], Asset]], *, replace: bool = False, accept_loss: bool = False
) -> Recovery:
    """Workers refuse to start until each site that has published has state again, or its loss has been accepted."""
    async with one_try(settings.kafka) as connection, connection.admin() as client, open_ends(connection) as ends:
        counts = await make_topics(settings, connection, client, ends)
        lost = await lost_partitions(connection, client, ends, inputs_of(settings), counts)
        for number in lost:  # an open transaction would hide the end of the forecasts
            await admin.commit(connection, number, Outbox({}))
        if loaders and not lost:  # or each start would read all that is imported, to find a layout behind it
            sizes = await ends.of_all([state_partition(connection, number) for number in range(counts["state"])])
            await _write_layouts(connection, counts, [each.partition for each, size in sizes.items() if not size])
        origins = await published_until(connection, ends, counts, settings) if lost else {}
        await admin.import_sites(settings, connection, ends, counts, loaders, origins, replace=replace)
        cold = sorted(origins.keys() - await _with_state(connection, ends, counts["state"], lost)) if origins else []
        if accept_loss:
            await admin.start_afresh(settings, connection, ends, counts, {site: origins[site] for site in cold})
        if accept_loss or not cold:
            await _write_layouts(connection, counts, lost)
            await record_layout(connection, ends, counts["state"])
    return Recovery(bool(lost), cold)


async def _write_layouts(connection: Connection, counts: Mapping[Role, int], numbers: list[int]) -> None:
    for number in sorted(numbers, reverse=True):  # after 0.1.0, the layout of partition 0 speaks for all
        outbox = Outbox({})
        outbox.add_state(number, [(LAYOUT_KEY, layout(counts["state"]))])
        await admin.commit(connection, number, outbox)


async def _with_state(connection: Connection, ends: Ends, partitions: int, lost: list[int]) -> set[str]:
    """What cannot be read is only a remnant where records were lost. Elsewhere it may be from a newer release."""
    sites = set()
    for number in range(partitions):
        for site_id, stored in (await read_state(connection, ends, number)).items():
            with suppress(SnapshotError):
                if stored.size and (number not in lost or stored.read()):
                    sites.add(site_id)
    return sites
