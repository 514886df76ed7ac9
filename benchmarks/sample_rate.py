"""The samples a second that one worker takes through a real broker.

    python -m benchmarks.sample_rate [--sites N] [--minutes N]

Each site sends power, wind speed and direction every second, and has a step of 10 minutes. The worker meets them as a
backlog. The peer is a bare aiokafka consumer that parses the same records with `json.loads`, and does nothing more.
"""

import argparse
import asyncio
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from aiokafka import TopicPartition

from benchmarks.markdown import table
from benchmarks.worker import running_worker
from galecast.broker.local import local_broker
from galecast.kafka.connection import Connection
from galecast.kafka.topics import create_missing
from galecast.settings.loading import Settings, load_settings

START_S = 1_767_571_200
MAPPING = """
[inputs.scada]
site = "@key"
time = "ts"
time_unit = "s"
power = "data.P"
power_unit = "MW"
wind_speed = "data.V"
wind_direction = "data.D"
"""
Writer = Callable[[str, int, float], dict[str, object]]
FEEDS: dict[str, tuple[str, Writer]] = {
    "galecast's own JSON": (
        "",
        lambda site, time_s, wind: {
            "site": site,
            "time": 1000 * time_s,
            "power_kw": 100 * wind,
            "wind_speed": wind,
            "wind_direction": 20 * wind,
        },
    ),
    "A plant's JSON, mapped and routed": (
        MAPPING,
        lambda _, time_s, wind: {"ts": time_s, "data": {"P": wind / 10, "V": wind, "D": 20 * wind}},
    ),
}


def records(site_ids: list[str], seconds: int, write: Writer) -> Iterator[tuple[bytes, bytes]]:
    winds = np.random.default_rng(0).uniform(6, 10, (seconds, len(site_ids))).round(2)
    for second, row in enumerate(winds.tolist(), start=1):
        for site_id, wind in zip(site_ids, row, strict=True):
            yield site_id.encode(), json.dumps(write(site_id, START_S + second, wind)).encode()


async def bare_rate(settings: Settings, count: int) -> float:
    """Records for each second of CPU time."""
    async with Connection(settings.kafka).consumer(auto_offset_reset="earliest") as consumer:
        consumer.assign([TopicPartition(settings.kafka.topic("scada"), n) for n in range(settings.kafka.partitions)])
        began, left = time.process_time(), count
        while left:
            for batch in (await consumer.getmany(timeout_ms=1000)).values():
                left -= len([json.loads(record.value) for record in batch])
        return count / (time.process_time() - began)


async def measure(config: Path, seconds: int, write: Writer) -> list[str]:
    settings = load_settings(config)
    connection, count = Connection(settings.kafka), len(settings.sites) * seconds
    async with connection.admin() as admin, connection.producer(linger_ms=50) as producer:
        await create_missing(admin, settings.kafka, ["scada"], like=[])
        for key, value in records(list(settings.sites), seconds, write):
            await producer.send(settings.kafka.topic("scada"), value, key)
    bare_per_s = await bare_rate(settings, count)
    async with running_worker(config) as worker:

        def progress() -> np.ndarray:
            taken = worker.metric('galecast_messages_total{kind="scada"}')
            return np.array([taken, time.monotonic(), worker.metric("process_cpu_seconds_total")])

        async def reach(goal: float) -> np.ndarray:
            """Just after the commit that passes it."""
            while (now := progress())[0] < goal:  # noqa: ASYNC110
                await asyncio.sleep(0.2)
            return now

        taken, wall_s, cpu_s = -await reach(count / 10) + await reach(count)
    return [
        f"{taken / wall_s:,.0f}",
        f"{taken / cpu_s:,.0f}",
        f"{bare_per_s:,.0f}",
        f"{taken / cpu_s / bare_per_s:.3f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sites", type=int, default=100)
    parser.add_argument("--minutes", type=int, default=60, help="of samples; a multiple of 10")
    arguments, rows = parser.parse_args(), []
    for name, (mapping, write) in FEEDS.items():
        with local_broker() as broker, tempfile.TemporaryDirectory() as directory:
            config = Path(directory) / "galecast.toml"
            config.write_text(
                f'kafka.bootstrap_servers = "{broker.bootstrap_servers}"\nhttp.port = 0\n'
                + 'site_defaults = { capacity_kw = 2000, sample_every = "1s" }\n'
                + "".join(f"sites.site-{number} = {{}}\n" for number in range(arguments.sites))
                + mapping
            )
            rows.append([name, *asyncio.run(measure(config, 60 * arguments.minutes, write))])
    print(table(["Feed", "Samples a second", "A CPU second", "The bare consumer, a CPU second", "Ratio"], rows))


if __name__ == "__main__":
    main()
