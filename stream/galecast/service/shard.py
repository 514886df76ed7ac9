"""One partition's records in, a transaction's worth of records out. All of it runs on the engine thread.

Each message is rejected, passed on to another partition, held for later, or given to its site.
"""

import logging
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from galecast.codecs.decoding import Decoder, feed_of
from galecast.codecs.registry.framing import Framed, SchemaNeeded
from galecast.errors import Reason, Rejected, SnapshotError
from galecast.kafka.limits import Limits
from galecast.kafka.outbox import Outbox
from galecast.kafka.rerouting import sent_header
from galecast.kafka.topics import partition_of
from galecast.messages.clock import check_clock
from galecast.messages.doubts import Doubt, DoubtKind
from galecast.messages.inputs import Contribution, Message, Reading
from galecast.service.batch import WORK_S, Batch
from galecast.service.holding.early import JITTER_S, Early, EarlyReadings, due_s, sent_s
from galecast.service.holding.unknown import WaitingRoom, unknown_site
from galecast.service.idle_time import Allowance
from galecast.service.intake import Input, read_contribution
from galecast.service.memory import release_free_memory
from galecast.service.routing.records import read_routed, routed_value
from galecast.service.sites import Sites
from galecast.service.state.records import Saved, StoredSite, held_index, held_key, held_value, read_held, site_of
from galecast.settings.kafka import Role
from galecast.settings.loading import Settings
from galecast.times import from_epoch

log = logging.getLogger(__name__)

_NOTABLY_EARLY_S = 60
_DECODED_BYTES = 6000  # at a time: about 40 readings


class Shard:
    """Decides what becomes of each record of a partition."""

    def __init__(
        self,
        settings: Settings,
        counts: Mapping[Role, int],
        number: int,
        faults: dict[bytes, str],
        framed: Framed | None,
        limits: Limits,
    ) -> None:
        self.settings = settings
        self.sites = Sites(settings.kafka, faults)
        self.dormant: dict[str, Saved] = {}
        """Sites whose state has been read and checked. Each is replayed at its first message, or in a spare moment."""
        self.stopped: dict[str, str] = {}
        """Why, by site."""
        self.released: list[Input] = []
        """What was held for sites that have now been restored."""
        self.has_consumed = False
        self.schema_needed: int | None = None
        """The id that the next record waits for."""
        self._counts, self._number, self._framed, self._limits = counts, number, framed, limits
        self._decoder = Decoder(settings, framed)
        self._unknown, self._early, self._next_held = WaitingRoom(), EarlyReadings(), 0
        self._batch = self._new_batch()
        self._deadline = self._now_s = 0.0
        self._watched: Settings | None = None

    def restore(self, stored: StoredSite, now_s: float) -> None:
        held = stored.held
        self._next_held = max([self._next_held, *(held_index(key) + 1 for key in held)])
        for key, value in held.items():
            self._unknown.remove(key)
            if stored.id not in self.settings.sites:
                self._unknown.add(key, value, now_s)
        if stored.id not in self.settings.assets:
            return
        with self._stopping_on_failure(stored.id):
            if saved := stored.read():
                self.dormant[stored.id] = saved
                self.has_consumed |= bool(saved.journal) or not saved.base.by_hand
            # Others wait on a portfolio, on a site with duties, and on the outcome for held messages.
            if held or stored.id not in self.settings.sites or self.settings.assets[stored.id].duties:
                self._wake(stored.id)
            if stored.id in self.settings.sites and stored.id not in self.stopped:
                is_routed = self.settings.inputs.are_mapped
                self.released += [Input.released(key, read_held(key, held[key]), is_routed=is_routed) for key in held]

    def wake_some(self, until: float) -> None:
        while self.dormant:
            self._wake(next(iter(self.dormant)))
            if time.monotonic() >= until:
                break
        release_free_memory()

    @property
    def site_ids(self) -> set[str]:
        """Of those that have state here, and have not been stopped."""
        return self.sites.running.keys() | self.dormant.keys()

    def reconfigure(self, settings: Settings) -> set[str]:
        """Call between commits. It forgets the sites here that have changed, which must then be restored."""
        before, after = self.settings.assets, settings.assets
        waiting = {site_of(key) for key, _ in self._unknown.records()}
        changed = {
            site_id
            for site_id in before.keys() | after.keys()
            if before.get(site_id) != after.get(site_id) and (self._home(site_id) == self._number or site_id in waiting)
        }
        for site_id in changed:
            self.sites.forget(site_id)
            self.dormant.pop(site_id, None)
            self._early.forget(site_id)
            self.stopped.pop(site_id, None)
        self.settings, self._decoder = settings, Decoder(settings, self._framed)
        return changed

    def work(
        self, inputs: deque[Input], now_s: float, *, caught_up_s: float | None, chores: Allowance, may_wait: bool
    ) -> Batch | None:
        """Take a batch from `inputs`. `caught_up_s` is a time by which all that had been sent has been taken.

        Dormant sites and chores come after them. With `may_wait`, a batch of nothing but samples is kept for the next
        call and None is returned, so that the state topic's traffic does not follow the sample rate.
        """
        batch, self._now_s, self._deadline, self.schema_needed = self._batch, now_s, time.monotonic() + WORK_S, None
        if self._watched is not self.settings:
            self._watch_products()
        if caught_up_s is not None and not (inputs and inputs[0].held_key):
            self._release(self._early.due(caught_up_s))
            self.sites.tick(batch, caught_up_s, now_s, self._is_full)
        while inputs and self.schema_needed is None and not self._is_full():
            decoded = deque(self._decode_some(inputs))
            while decoded and not self._is_full():
                inputs.popleft()
                for record in decoded.popleft():
                    self._take(record)
        batch.outbox.add_state(self._number, self._unknown.expire(now_s))
        batch.misses += self.sites.issue_watch.misses(now_s)
        if self.dormant:  # at least one, so that a silent site gets its ticks under any load
            self.wake_some(self._deadline)
        self.sites.do_chores(batch, chores)
        if may_wait and self.sites.changed and not (self.sites.has_news or batch.outbox.records):
            return None
        self.sites.seal(batch)
        self._batch = self._new_batch()
        return batch

    def _decode_some(self, inputs: Iterable[Input]) -> Iterator[list[Input]]:
        """Doing one thing to many records keeps its code in the processor's cache."""
        size = 0
        for record in inputs:
            try:
                yield decoded_inputs(record, self._decoder)
            except SchemaNeeded as needed:
                self.schema_needed = needed.schema_id
                return
            if (size := size + len(record.value or b"")) > _DECODED_BYTES:
                return

    def _wake(self, site_id: str) -> None:
        if (saved := self.dormant.pop(site_id, None)) is not None:
            with self._stopping_on_failure(site_id):
                self.sites.restore(site_id, self.settings.assets[site_id], saved)

    @contextmanager
    def _stopping_on_failure(self, site_id: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.sites.forget(site_id)
            self.dormant.pop(site_id, None)
            self.stopped[site_id] = str(error) if isinstance(error, SnapshotError) else f"its replay raised {error!r}"
            advice = "Its state is untouched and its messages are held: see `galecast state --help`"
            log.error("site stopped", extra={"site": site_id, "cause": self.stopped[site_id], "advice": advice})

    def _watch_products(self) -> None:
        assets, self._watched = self.settings.assets if self.settings.products else {}, self.settings
        own = {asset_id: asset for asset_id, asset in assets.items() if self._home(asset_id) == self._number}
        self.sites.issue_watch.configure(own, self._now_s)

    def _new_batch(self) -> Batch:
        return Batch(Outbox(self._counts, self._limits), self.settings.kafka, self._number)

    def _is_full(self) -> bool:
        return self.sites.must_commit or time.monotonic() > self._deadline

    def _home(self, site_id: str) -> int:
        return partition_of(site_id.encode(), self._counts["state"])

    def _take(self, record: Input) -> None:
        assert record.decoded is not None
        batch, message = self._batch, record.decoded.outcome
        if isinstance(message, Contribution):
            self._contribute(record, message)
            return
        self._clear(record)
        if isinstance(message, Rejected):
            batch.reject(record, message)
        elif message is not None:
            try:
                if self._pass_on(record, message):
                    return
                self._give(record, message)
            except Rejected as rejected:
                batch.reject(record, rejected, message.site)
        feed = "nwp" if record.role == "nwp" else "scada" if isinstance(message, Rejected | None) else feed_of(message)
        batch.messages[feed] += record.held_key is None

    def _contribute(self, record: Input, contribution: Contribution) -> None:
        """One that nothing here can take is dropped, since the member's next will stand in for it."""
        total = self.settings.totals.get(contribution.site)
        if total and contribution.site not in self.stopped and self._home(contribution.site) == self._number:
            try:
                self.sites.contribute(self._batch, contribution, total, self._now_s)
            except Rejected as rejected:
                self._batch.reject(record, rejected, contribution.site)

    def _pass_on(self, record: Input, message: Message) -> bool:
        """Whether it belongs on another partition, and has gone there. Raises `Rejected` if no site can have it."""
        if message.site not in self.settings.sites:
            self._unknown.add(*self._hold(record, message), self._now_s)
            raise unknown_site(message.site)
        check_clock(message, from_epoch(self._now_s))
        if (home := self._home(message.site)) == self._number:
            return False
        key, outbox = message.site.encode(), self._batch.outbox
        if self.settings.inputs.are_mapped:  # theirs are never written to
            objection = outbox.offer("routed", key, routed_value(message))
        elif self.settings.kafka.reroute:
            value = message.to_json() if record.decoded and record.decoded.is_element else record.value
            sent = (sent_header(record.timestamp_ms),) if record.timestamp_ms > 0 else ()
            objection = outbox.offer(feed_of(message), key, value, sent)
        else:
            objection = "kafka.reroute is off"
        if objection:
            advice = "key it by the site's id, with the murmur2 partitioner (in librdkafka, `murmur2_random`)"
            detail = f"{message.site!r} lives on partition {home}: {advice}. It cannot be rerouted: {objection}"
            raise Rejected(Reason.WRONG_PARTITION, detail)
        self._batch.rerouted += 1
        return True

    def _give(self, record: Input, message: Message) -> None:
        self._wake(message.site)
        if message.site in self.stopped:
            self._hold(record, message)
            raise Rejected(Reason.SITE_STOPPED, f"held until the site runs again; {self.stopped[message.site]}")
        if record.decoded and record.decoded.doubts:
            self._doubt(message, record.decoded.doubts)
        if not (isinstance(message, Reading) and self._holds_back(record, message)):
            self._accept(record, message)

    def _holds_back(self, record: Input, reading: Reading) -> bool:
        """Whether the reading is ahead of the clock, and now waits for its time."""
        sent_at_s, due_at_s = sent_s(reading, record, self._now_s), due_s(reading, self.settings.sites[reading.site])
        if self._early:
            self._release(self._early.due(sent_at_s, like=reading))
        if self._early and not (reading.backfill or reading.corrected) and self.sites.is_new(reading):
            for stray, cause in self._early.strays(reading):
                self._clear(stray.record)
                self._batch.reject(stray.record, cause, reading.site)
        if due_at_s > sent_at_s + JITTER_S:
            key = held_key(reading.site, self._next_held)
            self._early.add(Early(due_at_s, reading, record._replace(held_key=key)))
            self._hold(record, reading)
            if (ahead_s := reading.time.timestamp() - self._now_s) > _NOTABLY_EARLY_S:
                text = f"A reading came {ahead_s / 60:.0f} min before its own time. Check its source's clock and zone."
                self._doubt(reading, [Doubt(DoubtKind.FAST_CLOCK, text)])
            return True
        return False

    def _release(self, due: Iterable[Early]) -> None:
        for due_at_s, reading, record in due:
            self._clear(record)
            try:
                self._accept(record._replace(timestamp_ms=int(1000 * due_at_s)), reading)
            except Rejected as rejected:
                self._batch.reject(record, rejected, reading.site)

    def _accept(self, record: Input, message: Message) -> None:
        site = self.settings.sites[message.site]
        self.sites.accept(self._batch, message, site, arrived_s=record.timestamp_ms / 1000, now_s=self._now_s)

    def _doubt(self, message: Message, doubts: Iterable[Doubt]) -> None:
        self.sites.doubt(self._batch, message, doubts, self.settings.sites[message.site].step_s)

    def _hold(self, record: Input, message: Message) -> tuple[bytes, bytes]:
        key, self._next_held = held_key(message.site, self._next_held), self._next_held + 1
        held = key, held_value(key, record.held(message))
        self._batch.outbox.add_state(self._number, [held])
        return held

    def _clear(self, record: Input) -> None:
        if record.held_key is not None:
            self._batch.outbox.add_state(self._number, [(record.held_key, None)])


def decoded_inputs(record: Input, decoder: Decoder) -> list[Input]:
    """The record once for each message that it holds. Raises `SchemaNeeded`."""
    if record.decoded is not None:
        return [record]
    if record.role == "routed":
        return [read_routed(record)]
    if record.role == "members":
        return [read_contribution(record)]
    found = decoder.decode("nwp" if record.role == "nwp" else "scada", record.key, record.value)
    return [record._replace(decoded=decoded) for decoded in found]
