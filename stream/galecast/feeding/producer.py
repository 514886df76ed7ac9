"""Publishing messages so that the service takes each site's in the order given."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterable, AsyncIterator, Iterable
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer

from galecast.codecs.decoding import feed_of
from galecast.kafka.answers import Answers
from galecast.kafka.connection import REQUEST_TIMEOUT_S, one_try, within
from galecast.kafka.topics import create_missing, partition_of
from galecast.messages.inputs import Message, Tick
from galecast.service.routing.records import routed_value
from galecast.service.topic_checks import inputs_of
from galecast.settings.kafka import Role
from galecast.settings.loading import Settings

_UNACKNOWLEDGED = 5000


class _Sent(NamedTuple):
    feed: Role
    timestamp_ms: int
    acknowledged: asyncio.Future[Any]


async def publish(settings: Settings, messages: Iterable[Message] | AsyncIterable[Message]) -> int:
    """Send messages to the input topics, which are created if need be, and return how many once Kafka has them all."""
    async with one_try(settings.kafka) as connection:
        async with connection.admin() as admin:
            counts = await create_missing(admin, settings.kafka, inputs_of(settings), ["state", *inputs_of(settings)])
        async with connection.producer(answers := Answers()) as producer:
            publisher = _Publisher(producer, answers, settings, counts)
            async for message in _each(messages):
                if not isinstance(message, Tick):  # the service keeps its own time
                    await publisher.send(message)
            await publisher.drain(0)
            return publisher.count


class _Publisher:
    """Records are stamped with the time of sending: Kafka would expire old data stamped with its own."""

    def __init__(
        self, producer: AIOKafkaProducer, answers: Answers, settings: Settings, counts: dict[Role, int]
    ) -> None:
        self.count = 0
        self._producer, self._answers = producer, answers
        self._kafka = settings.kafka
        self._is_routed = settings.inputs.are_mapped
        """The input topics are then someone else's, and in another format."""
        self._counts = counts
        self._timestamp_ms = 0
        self._last: dict[str, _Sent] = {}
        self._waiting: deque[asyncio.Future[Any]] = deque()

    async def send(self, message: Message) -> None:
        feed: Role = "routed" if self._is_routed else feed_of(message)
        if (last := self._last.get(message.site)) and last.feed != feed:
            # The other topic must hold the earlier message before this one can be read, and a tie would not keep order.
            await self._acknowledgement(last.acknowledged)
            self._timestamp_ms = max(self._timestamp_ms, last.timestamp_ms + (feed == "nwp"))
        self._timestamp_ms = max(self._timestamp_ms, time.time_ns() // 10**6)
        key, value = message.site.encode(), routed_value(message) if self._is_routed else message.to_json()
        acknowledged = await self._producer.send(
            self._kafka.topic(feed), value, key, partition_of(key, self._counts[feed]), self._timestamp_ms
        )
        self._last[message.site] = _Sent(feed, self._timestamp_ms, acknowledged)
        self._waiting.append(acknowledged)
        self.count += 1
        await self.drain(_UNACKNOWLEDGED)

    async def drain(self, leave: int) -> None:
        while self._waiting and (len(self._waiting) > leave or self._waiting[0].done()):
            await self._acknowledgement(self._waiting.popleft())

    async def _acknowledgement(self, sent: asyncio.Future[Any]) -> None:
        if not sent.done():
            async with within(REQUEST_TIMEOUT_S, "a write", self._answers):
                await asyncio.wait([sent])
        sent.result()


async def _each(messages: Iterable[Message] | AsyncIterable[Message]) -> AsyncIterator[Message]:
    if isinstance(messages, AsyncIterable):
        async for message in messages:
            yield message
    else:
        for message in messages:
            yield message
