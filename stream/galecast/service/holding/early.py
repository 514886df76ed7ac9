"""Readings that would move a site's origin into the future. Each waits for its time, unless it proves to be a stray."""

import math
from bisect import bisect_left, bisect_right, insort
from typing import NamedTuple

from galecast.errors import Reason, Rejected
from galecast.messages.clock import CLOCK_TOLERANCE
from galecast.messages.inputs import Reading
from galecast.service.intake import Input
from galecast.settings.site import SiteSettings
from galecast.times import format_time

JITTER_S = 2.0  # between two clocks that are both right
MAX_MESSAGES = 50_000  # for each partition
_LEAST_STRAY_S = 60  # ahead of the readings that follow it. Less is samples a little out of order


class Early(NamedTuple):
    """A reading that is held, and the record that it came in."""

    due_s: float
    reading: Reading
    record: Input


def due_s(reading: Reading, site: SiteSettings) -> float:
    """The newest origin that the reading can bring about."""
    steps = reading.time.timestamp() / (step_s := site.step_s)
    return step_s * (round(steps) if site.sample_every is None else math.floor(steps))


def sent_s(reading: Reading, record: Input, now_s: float) -> float:
    """In a backlog the clock has moved on, and only the record's timestamp still shows that the reading was early.

    One that is hours before the reading was set to something else than the time of sending.
    """
    stamped_s = record.timestamp_ms / 1000
    return min(now_s, stamped_s) if reading.time.timestamp() - stamped_s <= CLOCK_TOLERANCE.total_seconds() else now_s


def _time_s(early: Early) -> float:
    return early.reading.time.timestamp()


class EarlyReadings:
    """A queue in order of time for each site or turbine, since each may have a clock of its own."""

    def __init__(self) -> None:
        self._queues: dict[tuple[str, str | None], list[Early]] = {}
        self._count = 0

    def __bool__(self) -> bool:
        return bool(self._queues)

    def add(self, early: Early) -> None:
        if self._count >= MAX_MESSAGES:
            raise Rejected(
                Reason.FUTURE_TIME, f"it is ahead of the clock, and {MAX_MESSAGES} such readings wait already"
            )
        insort(self._queues.setdefault((early.reading.site, early.reading.turbine), []), early, key=_time_s)
        self._count += 1

    def due(self, until_s: float, like: Reading | None = None) -> list[Early]:
        """Remove those whose time has come: all of them, or those from the same source as `like`."""
        found = []
        for source in list(self._queues) if like is None else [(like.site, like.turbine)]:
            count = bisect_right(self._queues.get(source, []), until_s + JITTER_S, key=lambda early: early.due_s)
            found += self._remove(source, slice(count))
        return sorted(found, key=_time_s)

    def strays(self, reading: Reading) -> list[tuple[Early, Rejected]]:
        """Remove those that a new reading from the same source shows to have had the wrong time."""
        source, time_s = (reading.site, reading.turbine), reading.time.timestamp()
        queue = self._queues.get(source, [])
        if bisect_left(queue, time_s, key=_time_s) < bisect_right(queue, time_s, key=_time_s):
            return []  # a fast source has sent one of its readings again
        first = bisect_right(queue, time_s + _LEAST_STRAY_S, key=_time_s)
        cause = f"it was ahead of the clock, and a reading of {format_time(reading.time)} followed it"
        return [(early, Rejected(Reason.FUTURE_TIME, cause)) for early in self._remove(source, slice(first, None))]

    def forget(self, site_id: str) -> None:
        for source in [source for source in self._queues if source[0] == site_id]:
            self._remove(source, slice(None))

    def _remove(self, source: tuple[str, str | None], part: slice) -> list[Early]:
        queue = self._queues.get(source, [])
        removed, queue[part] = queue[part], []
        if not queue:
            self._queues.pop(source, None)
        self._count -= len(removed)
        return removed
