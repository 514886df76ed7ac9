"""A partition's two inputs, merged into the order in which they were sent."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from galecast.kafka.connection import Connection
from galecast.kafka.reader import Ends, Reader, open_reader
from galecast.kafka.rerouting import Detour
from galecast.messages.inputs import Message
from galecast.settings.kafka import FEEDS, Feed


class Input(NamedTuple):
    """A record that a partition has yet to take."""

    feed: Feed
    offset: int
    timestamp_ms: int
    key: bytes | None
    value: bytes | None
    detour: Detour | None = None
    held_index: int | None = None
    """Its place in the state topic, if it comes from there."""
    message: Message | None = None
    """A held record has been decoded already."""


class _Lane:
    """One input. It fetches only when it is empty, which bounds memory under any backlog."""

    def __init__(self, feed: Feed, partition: TopicPartition, reader: Reader, position: int) -> None:
        self.feed = feed
        self.partition = partition
        self.records: deque[Input] = deque()
        self.position = position
        self._reader = reader
        self._fetch: asyncio.Task[tuple[list[ConsumerRecord], int]] | None = None

    def fetch(self) -> asyncio.Task[tuple[list[ConsumerRecord], int]]:
        """The fetch under way. It is left to run, not cancelled, when the other lane has something first."""
        self._fetch = self._fetch or asyncio.create_task(self._read())
        return self._fetch

    def collect(self) -> None:
        if self._fetch is not None and self._fetch.done():
            (records, self.position), self._fetch = self._fetch.result(), None
            self.records.extend(
                Input(self.feed, r.offset, r.timestamp, r.key, r.value, Detour.of(r.headers) if r.headers else None)
                for r in records
            )

    def close(self) -> None:
        if self._fetch is not None and not self._fetch.cancel() and not self._fetch.cancelled():
            self._fetch.exception()

    async def _read(self) -> tuple[list[ConsumerRecord], int]:
        return await self._reader.read_fresh(), await self._reader.position()


class Inbox:
    """Reads both inputs of a partition, and knows where each would resume."""

    def __init__(self, scada: _Lane, nwp: _Lane, ends: Ends) -> None:
        self.merged: deque[Input] = deque()
        """Take records from the left. Those taken count as consumed."""
        self._lanes = scada, nwp
        self._ends = ends

    async def fill(self, wait_s: float) -> None:
        """Add to `merged` every record before which nothing more can come, by timestamp and with NWP first on a tie."""
        scada, nwp = self._lanes
        if not scada.records and not nwp.records:
            await asyncio.wait([scada.fetch(), nwp.fetch()], timeout=wait_s, return_when=asyncio.FIRST_COMPLETED)
        scada.collect()
        nwp.collect()
        if bool(scada.records) != bool(nwp.records):
            full, empty = (scada, nwp) if scada.records else (nwp, scada)
            if await self._is_idle(empty):
                self.merged.extend(full.records)
                full.records.clear()
        while scada.records and nwp.records:
            first = nwp if _goes_first(nwp.records[0], scada.records[0]) else scada
            self.merged.append(first.records.popleft())

    def offsets(self) -> dict[TopicPartition, int]:
        """Where to resume."""
        offsets = {}
        for lane in self._lanes:
            waiting = (r for queue in (self.merged, lane.records) for r in queue if r.held_index is None)
            offsets[lane.partition] = next((r.offset for r in waiting if r.feed == lane.feed), lane.position)
        return offsets

    async def _is_idle(self, lane: _Lane) -> bool:
        """Ask the broker, after the other lane's records have come: a timer could only guess."""
        end = await self._ends.of(lane.partition)
        while not lane.records and lane.position < end:
            await asyncio.wait([lane.fetch()])
            lane.collect()
        return not lane.records


def _goes_first(run: Input, reading: Input) -> bool:
    """Only records that came the same way are in order of timestamp. Another may hide a rerouted reading's own runs."""
    if reading.detour is None or (run.detour is not None and run.detour.source == reading.detour.source):
        return run.timestamp_ms <= reading.timestamp_ms
    return run.timestamp_ms <= reading.detour.written_ms


@asynccontextmanager
async def open_inbox(
    connection: Connection,
    ends: Ends,
    offsets: Mapping[TopicPartition, int | None],
    expired: Callable[[TopicPartition], None],
) -> AsyncIterator[Inbox]:
    """`offsets` is in the order of `FEEDS`."""
    async with AsyncExitStack() as stack:
        lanes = []
        for feed, (partition, offset) in zip(FEEDS, offsets.items(), strict=True):
            opening = open_reader(connection, partition, offset, partial(expired, partition))
            reader = await stack.enter_async_context(opening)
            lanes.append(_Lane(feed, partition, reader, await reader.position()))
            stack.callback(lanes[-1].close)
        yield Inbox(lanes[0], lanes[1], ends)
