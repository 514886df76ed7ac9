"""What the newest input says of the producers, and of each site."""

from collections import Counter
from collections.abc import AsyncIterator, Iterator
from functools import partial

from aiokafka import ConsumerRecord

from galecast.codecs.decoding import Decoded, Decoder, feed_of
from galecast.codecs.registry.client import registry_for
from galecast.codecs.registry.waiting import with_schemas
from galecast.engine.forecast.publisher import STALE_NWP_S
from galecast.errors import Rejected
from galecast.inspecting.doctor.visit import Visit
from galecast.inspecting.reading import checked
from galecast.inspecting.sampling import newest_records
from galecast.kafka.topics import partition_of
from galecast.messages.inputs import Message, Reading, WeatherRun
from galecast.service.audit import Finding
from galecast.service.intake import Input
from galecast.service.routing.records import read_routed
from galecast.settings.kafka import FEEDS, Feed, Role
from galecast.terminal import some
from galecast.times import format_time, from_epoch
from galecast.web.fleet import OVERDUE_STEPS


class Feeds:
    """The tally of a look at the inputs' ends."""

    def __init__(self, visit: Visit, count: int) -> None:
        self._visit, self._settings, self._count = visit, visit.settings, count
        self._newest_s: dict[Feed, dict[str, float]] = {feed: {} for feed in FEEDS}
        self._astray: dict[Feed, set[str]] = {feed: set() for feed in FEEDS}
        self._rejected: Counter[tuple[Feed, str]] = Counter()
        self._examples: dict[tuple[Feed, str], str] = {}

    async def check(self, now_s: float) -> AsyncIterator[Finding]:
        registry = registry_for(self._settings.kafka)
        decoder = Decoder(self._settings, registry.framed if registry else None)
        for feed in FEEDS:
            for record in await self._newest(feed):
                decoding = partial(decoder.decode, feed, record.key, record.value, record.timestamp)
                for decoded in await with_schemas(registry, decoding):
                    self._take(feed, record.partition, decoded)
        for record in await self._newest("routed"):  # `galecast feed` and `galecast weather` write only there
            routed = read_routed(Input("routed", record.offset, record.timestamp, record.key, record.value)).decoded
            if routed and isinstance(routed.outcome, Reading | WeatherRun):
                self._note(routed.outcome)
        for finding in (*self._of_producers(), *self._of_sites(now_s)):
            yield finding

    async def _newest(self, role: Role) -> list[ConsumerRecord]:
        visit, topic = self._visit, self._settings.kafka.topic(role)
        if role not in visit.counts:
            return []
        return await newest_records(visit.connection, visit.ends, topic, visit.counts[role], self._count // 2 + 1)

    def _take(self, feed: Feed, partition: int, decoded: Decoded) -> None:
        try:
            if isinstance(decoded.outcome, Rejected):
                raise decoded.outcome
            message = decoded.outcome and checked(decoded.outcome, self._settings)
        except Rejected as rejected:
            self._rejected[feed, rejected.reason] += 1
            self._examples[feed, rejected.reason] = rejected.detail
            return
        if message is not None:
            self._note(message)
            home = partition_of(message.site.encode(), self._visit.counts[feed])
            if partition != home and not self._settings.inputs.are_mapped:
                self._astray[feed].add(message.site)

    def _note(self, message: Message) -> None:
        if isinstance(message, Reading | WeatherRun):
            newest = self._newest_s[feed_of(message)]
            time = message.time if isinstance(message, Reading) else message.issued_at
            newest[message.site] = max(newest.get(message.site, 0), time.timestamp())

    def _of_producers(self) -> Iterator[Finding]:
        kafka = self._settings.kafka
        for feed, sites in self._astray.items():
            if sites:
                place, fate = f"the wrong partition of {kafka.topic(feed)}", "rerouted" if kafka.reroute else "rejected"
                problem = f"records are on {place}, and are {fate}, for {some(sorted(sites))}"
                advice = "Key them by the site's id, with the murmur2 partitioner (in librdkafka, `murmur2_random`)"
                yield Finding("partitioner", not kafka.reroute, problem, advice)
        for (feed, reason), count in self._rejected.items():
            example = self._examples[feed, reason]
            problem = f"{count:,} of the newest messages on {kafka.topic(feed)} fail as {reason}: {example}"
            yield Finding("inputs", False, problem, f"`galecast inspect --feed {feed}` shows how they are read")

    def _of_sites(self, now_s: float) -> Iterator[Finding]:
        sites, (readings, runs) = self._settings.sites, (self._newest_s[feed] for feed in FEEDS)
        producer = "Check its producer, and the name and times that it sends"
        if unseen := sorted(sites.keys() - readings.keys()):
            problem = f"the newest records have no reading for {some(unseen)}"
            yield Finding("inputs", False, problem, f"{producer}, or look further back with --records")
        if silent := {site: at for site, at in readings.items() if now_s - at > OVERDUE_STEPS * sites[site].step_s}:
            yield Finding("inputs", False, f"the last reading is overdue at {_with_times(silent)}", producer)
        if unseen := sorted(readings.keys() - runs.keys()):
            problem = f"the newest records have no NWP run for {some(unseen)}"
            yield Finding(
                "inputs", False, problem, "Send some or run `galecast weather`: long leads have little skill without"
            )
        if stale := {site: at for site, at in runs.items() if now_s - at > STALE_NWP_S}:
            yield Finding("inputs", False, f"the last NWP run is stale at {_with_times(stale)}", producer)


def _with_times(times_s: dict[str, float]) -> str:
    """The oldest first."""
    return some(
        [f"{site} ({format_time(from_epoch(times_s[site]))})" for site in sorted(times_s, key=times_s.__getitem__)]
    )
