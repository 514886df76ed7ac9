"""Play the bundled farm on a loop as if it were happening now: python feed.py galecast.toml

What is sent for a time depends on that time alone, so a restarted feed goes on where it stopped.
"""

import asyncio
import itertools
import json
import sys
from collections.abc import AsyncIterator
from datetime import UTC, datetime, timedelta

from aiokafka import AIOKafkaConsumer, TopicPartition

from galecast.demo import sample
from galecast.feeding.producer import publish
from galecast.messages.inputs import Reading, WeatherRun
from galecast.settings.kafka import KafkaSettings
from galecast.settings.loading import Settings, load_settings

LOOP = sample.END - sample.START
HISTORY = timedelta(days=45)
FORECAST_HISTORY = timedelta(days=2)  # so that the page and the dashboard open with scores


def moved(message: sample.Recorded, by: timedelta) -> sample.Recorded:
    if isinstance(message, WeatherRun):
        times = {"issued_at": message.issued_at + by, "time": [time + by for time in message.time]}
        return message.model_copy(update=times)
    return message.model_copy(update={"time": message.time + by})


async def messages(since: datetime) -> AsyncIterator[sample.Recorded]:
    # At the seam, the next lap's first run takes the place of this lap's last.
    recording = [each for each in sample.messages() if isinstance(each, Reading) or each.issued_at < sample.END]
    forecast_from = datetime.now(UTC) - FORECAST_HISTORY
    for lap in itertools.count((since - sample.START) // LOOP):
        for message in (moved(message, lap * LOOP) for message in recording):
            due = sample.arrival(message)
            if due < since:
                continue
            if isinstance(message, Reading) and due < forecast_from:
                message = message.model_copy(update={"backfill": True})
            await asyncio.sleep((due - datetime.now(UTC)).total_seconds())
            yield message


async def last_reading(kafka: KafkaSettings) -> datetime | None:
    """The settings ask for one partition."""
    partition = TopicPartition(kafka.topic("scada"), 0)
    async with AIOKafkaConsumer(bootstrap_servers=kafka.bootstrap_servers) as consumer:
        consumer.assign([partition])
        end = await consumer.end_offsets([partition])
        if end == await consumer.beginning_offsets([partition]):
            return None
        consumer.seek(partition, end[partition] - 1)
        return datetime.fromisoformat(json.loads((await consumer.getone()).value)["time"])


async def feed(settings: Settings) -> None:
    await publish(settings, [])  # creates the topics
    await publish(settings, messages(await last_reading(settings.kafka) or datetime.now(UTC) - HISTORY))


if __name__ == "__main__":
    asyncio.run(feed(load_settings(sys.argv[1])))
