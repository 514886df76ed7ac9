"""The files of one site or several as messages, at once or at a pace."""

import asyncio
import heapq
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from operator import itemgetter

from galecast.files.arrivals import SiteFiles
from galecast.messages.inputs import Reading, WeatherRun


async def paced(
    fleet: Sequence[SiteFiles], history: bool, speed: float | None, advance: Callable[[int], None]
) -> AsyncIterator[Reading | WeatherRun]:
    """The pace starts with the first reading: runs issued before it would already be there."""
    start: tuple[float, float] | None = None
    has_readings = any(files.scada is not None for files in fleet)
    merged = heapq.merge(*(_arrivals(files, history) for files in fleet), key=itemgetter(0))
    for count, (arrival, message) in enumerate(merged, start=1):
        if speed and (start or not has_readings or isinstance(message, Reading)):
            start = start or (time.monotonic(), arrival)
            await asyncio.sleep(max(0.0, start[0] + (arrival - start[1]) / speed - time.monotonic()))
        yield message
        advance(count)


def _arrivals(files: SiteFiles, history: bool) -> Iterator[tuple[float, Reading | WeatherRun]]:
    return ((files.arrival(message).timestamp(), message) for message in files.messages(history=history))
