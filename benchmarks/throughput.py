"""One worker through a real broker: forecasts a second, latency, memory and restore time.

    python -m benchmarks.throughput [SITES ...] [--partitions N ...]

Every site starts as a copy of the bundled farm after a month of learning, and then gets that farm's next messages.
The peer is the engine alone: `Site.apply` on the same sites and messages, with no parsing, JSON or saving.
"""

import argparse
import asyncio
import tempfile
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from itertools import product
from pathlib import Path

import numpy as np
from aiokafka import TopicPartition
from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from benchmarks.sites import for_each_site
from benchmarks.worker import running_worker
from galecast.broker.local import local_broker
from galecast.demo import sample
from galecast.engine.site import Site
from galecast.feeding.producer import publish
from galecast.kafka.connection import Connection
from galecast.kafka.reader import open_ends
from galecast.kafka.topics import partition_of
from galecast.messages.inputs import Message, Reading
from galecast.service.state import admin
from galecast.service.state.records import Base, base_records
from galecast.service.state.restore import engine_settings
from galecast.service.topic_checks import prepare_topics
from galecast.settings.loading import Settings, load_settings

LEARNT = timedelta(days=31, hours=2)
BACKLOG = 30_000  # readings
HALF_LOAD_S = 30
LINGER_S = 0.02  # the feed sends what is due in batches, and the wait counts as latency
PATIENCE_S = 600


def learnt_farm() -> tuple[bytes, list[Message]]:
    """A snapshot, and the messages that come after it."""
    site, messages = Site(sample.SITE_ID, sample.SITE), deque(sample.messages())
    while site.origin is None or site.origin < sample.START + LEARNT:
        site.apply(messages.popleft())
    return site.save(), list(messages)


def take(messages: Iterator[Message], readings: int) -> list[Message]:
    taken: list[Message] = []
    while readings:
        taken.append(next(messages))
        readings -= isinstance(taken[-1], Reading)
    return taken


def engine_rate(snapshot: bytes, site_ids: list[str], first: list[Message], timed: list[Message]) -> float:
    """Forecasts for each second of CPU time."""
    with threadpool_limits(1):
        sites = {site_id: Site.restore(site_id, sample.SITE, snapshot) for site_id in site_ids}
        for message in first:
            sites[message.site].apply(message)
        began = time.process_time()
        forecasts = sum(len(sites[message.site].apply(message)) for message in timed)
        return forecasts / (time.process_time() - began)


async def seed(settings: Settings, snapshot: bytes) -> None:
    connection, base = Connection(settings.kafka), Base(engine_settings(sample.SITE), snapshot, by_hand=True)
    async with connection.admin() as admin, open_ends(connection) as ends, connection.producer() as producer:
        count = (await prepare_topics(settings, connection, admin, ends))["state"]
        for site_id in settings.sites:
            home = partition_of(site_id.encode(), count)
            for key, value in base_records(site_id, base):
                await producer.send_and_wait(settings.kafka.topic("state"), value, key, home)


async def latencies_s(settings: Settings, messages: list[Message], per_s: float = np.inf) -> list[float]:
    """From when each reading was due to be sent to when a `read_committed` consumer had its forecast."""
    due: dict[bytes, deque[float]] = defaultdict(deque)
    readings, latencies = sum(isinstance(message, Reading) for message in messages), []

    async def paced() -> AsyncIterator[Message]:
        at = time.monotonic()
        for message in messages:
            if (early_s := at - time.monotonic()) > 0:
                await asyncio.sleep(max(early_s, LINGER_S))
            if isinstance(message, Reading):
                due[message.site.encode()].append(at)
                at += 1 / per_s
            yield message

    options = {"isolation_level": "read_committed", "max_partition_fetch_bytes": 2**23}
    async with Connection(settings.kafka).consumer(**options) as consumer, asyncio.timeout(PATIENCE_S):
        topic = settings.kafka.topic("forecasts")
        consumer.assign([TopicPartition(topic, number) for number in range(settings.kafka.partitions)])
        await consumer.seek_to_end()
        publishing = asyncio.create_task(publish(settings, paced()))
        while len(latencies) < readings:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                latencies += [time.monotonic() - due[record.key].popleft() for record in records]
        await publishing
    return latencies


async def measure(config: Path, snapshot: bytes, following: list[Message]) -> dict[str, str]:
    settings = load_settings(config)
    site_ids = list(settings.sites)
    messages = for_each_site(following, site_ids)
    # A site's first step after a restore fills its caches, so that one is not timed.
    first, backlog = take(messages, len(site_ids)), take(messages, BACKLOG)
    with ProcessPoolExecutor(1) as apart:  # which gives its memory back
        engine_per_s = apart.submit(engine_rate, snapshot, site_ids, first, backlog).result()
    await seed(settings, snapshot)
    async with running_worker(config) as worker:
        await latencies_s(settings, first)
        cpu_s = worker.metric("process_cpu_seconds_total")
        per_s = BACKLOG / max(await latencies_s(settings, backlog))
        per_cpu_s = BACKLOG / (worker.metric("process_cpu_seconds_total") - cpu_s)
        steady = take(messages, round(HALF_LOAD_S * per_s / 2))
        median_s, tail_s = np.quantile(await latencies_s(settings, steady, per_s / 2), [0.5, 0.99])
        resident = worker.metric("process_resident_memory_bytes")
    journals = [admin.listing(settings, *found).journal async for found in admin.stored_sites(settings)]
    async with running_worker(config) as successor:
        return {
            "Sites on partitions": f"{len(site_ids):,} on {settings.kafka.partitions}",
            "Engine alone, forecasts a CPU second": f"{engine_per_s:,.0f}",
            "Worker, forecasts a CPU second": f"{per_cpu_s:,.0f} ({per_cpu_s / engine_per_s:.2f} of the engine)",
            "Worker, forecasts a second": f"{per_s:,.0f} ({per_s / engine_per_s:.2f} of the engine)",
            "Latency at half that load, p50": f"{1000 * median_s:,.0f} ms",
            "Latency at half that load, p99": f"{1000 * tail_s:,.0f} ms",
            "Worker's resident memory": f"{resident / 1e6:,.0f} MB",
            "A site's snapshot": f"{len(snapshot) / 1e3:,.0f} kB",
            "Restore, snapshots alone": f"{worker.restore_s:.1f} s",
            "Restore, with journals": f"{successor.restore_s:.1f} s ({np.mean(journals):.0f} messages a site)",
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", type=int, nargs="*", default=[1000, 10_000])
    parser.add_argument("--partitions", type=int, nargs="+", default=[1, 4], help="that the one worker holds")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        snapshot, following = learnt_farm()
    columns = []
    for count, partitions in product(arguments.sites, arguments.partitions):
        with local_broker() as broker, tempfile.TemporaryDirectory() as directory:
            config = Path(directory) / "galecast.toml"
            config.write_text(
                f'kafka.bootstrap_servers = "{broker.bootstrap_servers}"\nhttp.port = 0\n'
                + f"kafka.partitions = {partitions}\n"
                + "".join(f"sites.site-{number}.capacity_kw = {sample.SITE.capacity_kw}\n" for number in range(count))
            )
            columns.append(asyncio.run(measure(config, snapshot, following)))
    head, *rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    print(table(head, rows))


if __name__ == "__main__":
    main()
