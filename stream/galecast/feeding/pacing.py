"""A site's files as messages, at once or at a pace."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable

from galecast.files.arrivals import SiteFiles
from galecast.messages.inputs import Reading, WeatherRun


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
