"""Publishing runs to Kafka, each in one transaction with the record that it was published.

That record is in a compacted topic of one partition:

    key    SOURCE:SITE
    value  a `Mark`, as a JSON object
"""

import asyncio
import logging
import random
from collections.abc import Callable, Sequence
from typing import Any

import orjson
from aiokafka import TopicPartition
from aiokafka.errors import ProducerFenced

from galecast.errors import InputError
from galecast.kafka.connection import Connection, Unreachable, describe, raise_if_lasting
from galecast.kafka.outbox import Outbox
from galecast.kafka.reader import open_ends, open_reader
from galecast.kafka.topics import create_missing
from galecast.kafka.transactions import open_writer
from galecast.messages.inputs import WeatherRun
from galecast.service.routing.records import routed_value
from galecast.service.topic_checks import inputs_of
from galecast.settings.kafka import ROLES, Role
from galecast.settings.loading import Settings
from galecast.weather.live.outlets import Delivery, Mark, Outlet

log = logging.getLogger(__name__)

_TIMEOUT_S = 120  # for one try: twice what a transaction may take
_TRIES = 6  # another copy fences this one only for as long as its own commit takes
_WAIT_S = 0.5  # at most, before the second try, and longer before each later one
# The Kafka clients know topics by their roles, so these two borrow the roles of topics that are made and written alike.
_RUNS: Role = "routed"
_MARKS: Role = "status"


class KafkaOutlet(Outlet):
    """All copies share one transactional id, so whichever reads the marks last is the only one that can commit."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        kafka, is_mapped = settings.kafka, settings.inputs.are_mapped
        if kafka.fetched_topic in map(kafka.topic, ROLES):
            raise InputError(f"bad settings: kafka.topics.fetched: {kafka.fetched_topic} is already another topic")
        # With a mapping, the input topics are the plant's: they are in its format, and never ours to write.
        names: dict[str, str] = {_RUNS: kafka.topic("routed" if is_mapped else "nwp"), _MARKS: kafka.fetched_topic}
        self._kafka = kafka.model_copy(update={"topics": kafka.topics.model_copy(update=names)})
        self._value_of: Callable[[WeatherRun], bytes] = routed_value if is_mapped else WeatherRun.to_json
        self._like: list[Role] = ["state", *inputs_of(settings)]
        self._progress = TopicPartition(kafka.fetched_topic, 0)
        self._position: int | None = None

    async def refresh(self) -> None:
        await self.publish([])

    async def publish(self, deliveries: Sequence[Delivery]) -> int:
        """After an error the outcome is unknown. The next try settles it, and reads what came of it."""
        asyncio.get_running_loop().set_exception_handler(_log_unless_fenced)
        for tries in range(_TRIES):
            await asyncio.sleep(random.uniform(0, tries * _WAIT_S))
            try:
                return await self._try(deliveries)
            except Exception as error:  # a fenced aiokafka raises more than its own errors
                raise_if_lasting(error)
                cause = describe(error)
                if isinstance(error, Unreachable):
                    raise
                if isinstance(error, TimeoutError):
                    break
        raise Unreachable(f"Kafka at {self._kafka.bootstrap_servers} failed: {cause}")

    async def _try(self, deliveries: Sequence[Delivery]) -> int:
        connection = Connection(self._kafka)
        async with asyncio.timeout(_TIMEOUT_S):
            async with connection.admin() as admin:
                counts = await create_missing(admin, self._kafka, [_RUNS, _MARKS], self._like)
            async with open_writer(connection, 0, "-weather") as writer:
                await self._read_marks(connection)
                outbox = Outbox({_RUNS: counts[_RUNS], _MARKS: 1})
                for run, mark in (lacking := self._lacking(deliveries)):
                    outbox.add(_RUNS, run.site.encode(), self._value_of(run))
                    outbox.add(_MARKS, f"{run.source}:{run.site}".encode(), orjson.dumps(mark._asdict()))
                if lacking:
                    await writer.commit(outbox, {})
        self._note(lacking)
        return len(lacking)

    async def _read_marks(self, connection: Connection) -> None:
        async with open_ends(connection) as ends:
            end = await ends.of(self._progress)
        if self._position is not None and self._position > end:  # the topic was made again
            self._position, self._marks = None, {}
        if end == (self._position or 0):
            return
        async with open_reader(connection, self._progress, self._position) as reader:
            async for record in reader.until(end):
                self._take_mark(record.key or b"", record.value)
            self._position = await reader.position()

    def _take_mark(self, key: bytes, value: bytes | None) -> None:
        source, _, site_id = key.decode(errors="replace").partition(":")
        self._marks.pop((source, site_id), None)
        try:
            if value is not None:
                fields = orjson.loads(value)
                self._marks[source, site_id] = Mark(int(fields["initialised_s"]), *map(fields.get, Mark._fields[1:]))
        except (ValueError, LookupError, TypeError):
            effect = "the site gets the current run again"
            log.warning("record of progress not understood", extra={"topic": self._progress.topic, "effect": effect})


def _log_unless_fenced(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Being fenced is routine with two copies, and aiokafka leaves the error on futures that nothing awaits."""
    if not isinstance(context.get("exception"), ProducerFenced):
        loop.default_exception_handler(context)
