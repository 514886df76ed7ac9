"""Every partition of a plant's topics, merged into the order in which their records were sent."""

import asyncio
import heapq
import time
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from aiokafka import ConsumerRecord, TopicPartition

from galecast.codecs.decoding import Decoded, Decoder
from galecast.errors import Rejected
from galecast.kafka.reader import Ends, ManyReader
from galecast.messages.inputs import WeatherRun
from galecast.service.intake import Input
from galecast.settings.kafka import Feed

SETTLE_S = 0.4
"""A producer's batches reach their partitions at different moments, so a record waits this long for earlier ones."""
_LOOK_EVERY_S = 0.2


@dataclass
class _Lane:
    feed: Feed
    partition: TopicPartition
    position: int
    records: deque[ConsumerRecord] = field(default_factory=deque)
    head: list[Decoded] | None = None
    """The first record's messages, once they have been decoded."""
    settled_end: int = 0
    """This round is over when every lane has been taken up to here."""
    end: int = 0
    """Anything before this may have to go first."""

    @property
    def next_offset(self) -> int:
        return int(self.records[0].offset) if self.records else self.position

    @property
    def is_starved(self) -> bool:
        return not self.records and self.position < self.end


class Merge:
    """Works in rounds. Each has a fixed goal, since a busy or transactional producer never lets the end be reached."""

    def __init__(
        self,
        reader: ManyReader,
        ends: Ends,
        feeds: Mapping[TopicPartition, Feed],
        positions: Mapping[TopicPartition, int],
    ) -> None:
        self._reader, self._ends = reader, ends
        self._lanes = [_Lane(feed, partition, positions[partition]) for partition, feed in feeds.items()]
        self._looks: deque[tuple[float, dict[TopicPartition, int]]] = deque()

    def offsets(self) -> dict[TopicPartition, int]:
        """Where to resume."""
        return {lane.partition: lane.next_offset for lane in self._lanes}

    def decode_afresh(self) -> None:
        for lane in self._lanes:
            lane.head = None

    async def fill(self) -> None:
        if not self._settled():
            await self._begin_round()
        if starved := [lane for lane in self._lanes if lane.is_starved]:
            fetched = await self._reader.read([lane.partition for lane in starved])
            for lane in starved:
                lane.records.extend(fetched.get(lane.partition, ()))
                lane.position = await self._reader.position(lane.partition)

    def take(self, decoder: Decoder) -> Iterator[list[Input]]:
        """Each record before which nothing more can come, once for each of its messages. Raises `SchemaNeeded`."""
        if any(lane.is_starved for lane in self._lanes):
            return
        heads = [
            (_order(lane, decoder), place) for place, lane in enumerate(self._lanes) if lane.next_offset < lane.end
        ]
        heapq.heapify(heads)
        settled = self._settled()
        while settled:
            lane = self._lanes[place := heapq.heappop(heads)[1]]
            record, messages, lane.head = lane.records.popleft(), lane.head or [], None
            settled -= record.offset < lane.settled_end <= lane.next_offset
            whole = Input(lane.feed, record.offset, record.timestamp, record.key, record.value, (), record.partition)
            yield [whole._replace(decoded=decoded) for decoded in messages]
            if lane.is_starved:
                return
            if lane.next_offset < lane.end:
                heapq.heappush(heads, (_order(lane, decoder), place))

    def _settled(self) -> int:
        """How many lanes have yet to reach the round's goal."""
        return sum(lane.next_offset < lane.settled_end for lane in self._lanes)

    async def _begin_round(self) -> None:
        if self._looks:
            await asyncio.sleep(self._looks[-1][0] + _LOOK_EVERY_S - time.monotonic())
        asked_at = time.monotonic()
        ends = await self._ends.of_all([lane.partition for lane in self._lanes])
        settled = None
        while self._looks and self._looks[0][0] <= asked_at - SETTLE_S:
            _, settled = self._looks.popleft()
        self._looks.append((time.monotonic(), ends))
        for lane in self._lanes:
            lane.end = ends[lane.partition]
            lane.settled_end = min(lane.settled_end if settled is None else settled[lane.partition], lane.end)


def _order(lane: _Lane, decoder: Decoder) -> tuple[int, float, bool]:
    """A fast producer gives many records one timestamp. Their own times then decide, with NWP first on a tie."""
    record = lane.records[0]
    if lane.head is None:
        lane.head = decoder.decode(lane.feed, record.key, record.value, record.timestamp)
    message = lane.head[0].outcome if lane.head else None
    if message is None or isinstance(message, Rejected):
        return record.timestamp, 0.0, False
    if isinstance(message, WeatherRun):
        return record.timestamp, message.issued_at.timestamp(), False
    return record.timestamp, message.time.timestamp(), True
