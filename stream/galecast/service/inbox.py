"""A partition's inputs, merged into the order in which they were sent."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

from aiokafka import ConsumerRecord, TopicPartition

from galecast.kafka.connection import Connection
from galecast.kafka.reader import Ends, Reader, open_reader
from galecast.kafka.rerouting import first_sent_ms
from galecast.service.intake import Input
from galecast.settings.kafka import Role


class _Lane:
    """One input. It fetches only when it is empty, which bounds memory under any backlog."""

    def __init__(self, role: Role, partition: TopicPartition, reader: Reader, position: int) -> None:
        self.role = role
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
                Input(self.role, r.offset, first_sent_ms(r.timestamp, r.headers), r.key, r.value, r.headers)
                for r in records
            )

    def close(self) -> None:
        if self._fetch is not None and not self._fetch.cancel() and not self._fetch.cancelled():
            self._fetch.exception()

    async def _read(self) -> tuple[list[ConsumerRecord], int]:
        return await self._reader.read_fresh(), await self._reader.position()


class Inbox:
    """Reads a partition of both inputs, or of the routed topic alone, and knows where each would resume."""

    def __init__(self, lanes: list[_Lane], ends: Ends) -> None:
        self.merged: deque[Input] = deque()
        """Take records from the left. Those taken count as consumed."""
        self._lanes = [lane for lane in lanes if lane.role != "members"]
        self._unordered = [lane for lane in lanes if lane.role == "members"]
        """A portfolio's contributions have no place in the order of the sites' input."""
        self._ends = ends

    async def fill(self, wait_s: float) -> None:
        """Add to `merged` every record before which nothing more can come, by timestamp and with NWP first on a tie."""
        fetches = [lane.fetch() for lane in self._unordered]
        if not any(lane.records for lane in self._lanes):
            fetches += [lane.fetch() for lane in self._lanes]
            await asyncio.wait(fetches, timeout=wait_s, return_when=asyncio.FIRST_COMPLETED)
        for lane in (*self._unordered, *self._lanes):
            lane.collect()
        for lane in self._unordered:
            self.merged.extend(lane.records)
            lane.records.clear()
        full = [lane for lane in self._lanes if lane.records]
        if len(full) == 1 and all([await self._is_idle(lane) for lane in self._lanes if lane not in full]):
            self.merged.extend(full[0].records)
            full[0].records.clear()
        scada, nwp = self._lanes[0], self._lanes[-1]
        while scada.records and nwp.records:
            first = nwp if _goes_first(nwp.records[0], scada.records[0]) else scada
            self.merged.append(first.records.popleft())

    def offsets(self) -> dict[TopicPartition, int]:
        """Where to resume."""
        offsets = {}
        for lane in (*self._lanes, *self._unordered):
            waiting = (r for queue in (self.merged, lane.records) for r in queue if r.held_key is None)
            offsets[lane.partition] = next((r.offset for r in waiting if r.role == lane.role), lane.position)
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
    detour = reading.detour
    if detour is None or (run.detour is not None and run.detour.source == detour.source):
        return run.timestamp_ms <= reading.timestamp_ms
    return run.timestamp_ms <= detour.written_ms


@asynccontextmanager
async def open_inbox(
    connection: Connection,
    ends: Ends,
    roles: Sequence[Role],
    offsets: Mapping[TopicPartition, int | None],
    expired: Callable[[TopicPartition], None],
) -> AsyncIterator[Inbox]:
    """`offsets` is in the order of `roles`, in which SCADA comes before NWP."""
    async with AsyncExitStack() as stack:
        lanes = []
        for role, (partition, offset) in zip(roles, offsets.items(), strict=True):
            opening = open_reader(connection, partition, offset, partial(expired, partition))
            reader = await stack.enter_async_context(opening)
            lanes.append(_Lane(role, partition, reader, await reader.position()))
            stack.callback(lanes[-1].close)
        yield Inbox(lanes, ends)
