"""A site's files sent to Kafka, at once or at a pace."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor

from galecast.files.arrivals import SiteFiles
from galecast.messages.inputs import Reading, WeatherRun
from galecast.settings.loading import Settings


async def paced(
    files: SiteFiles, history: bool, speed: float | None, advance: Callable[[int], None]
) -> AsyncIterator[Reading | WeatherRun]:
    """The pace starts with the first reading: runs issued before it would already be there."""
    start: tuple[float, float] | None = None
    for count, message in enumerate(files.messages(history=history), start=1):
        if speed and (start or files.scada is None or isinstance(message, Reading)):
            arrival = files.arrival(message).timestamp()
            start = start or (time.monotonic(), arrival)
            await asyncio.sleep(max(0.0, start[0] + (arrival - start[1]) / speed - time.monotonic()))
        yield message
        advance(count)


def send(
    settings: Settings,
    messages: AsyncIterator[Reading | WeatherRun],
    instead: Callable[[Reading | WeatherRun], object] | None,
) -> int:
    async def deliver() -> int:
        if instead is None:
            from galecast.feeding.producer import publish

            return await publish(settings, messages)
        count = 0
        async for message in messages:
            instead(message)
            count += 1
        return count

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # a notebook's thread already runs a loop
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(asyncio.run, deliver()).result()
    return asyncio.run(deliver())
