"""The sites of one partition: records in, a transaction's worth of records out. All of it runs on the engine thread."""

import logging
import time
from collections import Counter, OrderedDict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from galecast.codecs.decoding import decode, feed_of
from galecast.engine.forecast.refit import Refit
from galecast.engine.site import Site
from galecast.engine.state.stored_messages import pack_message
from galecast.errors import Reason, Rejected, SnapshotError
from galecast.kafka.topics import partition_of
from galecast.kafka.transactions import Outbox
from galecast.messages.clock import check_clock
from galecast.messages.inputs import Message, Reading
from galecast.messages.rejections import MAX_KEY_BYTES, Rejection
from galecast.metrics import SiteGauges
from galecast.service.inbox import Input
from galecast.service.silence import is_live, overdue_tick
from galecast.service.state.journal import JournalledSite
from galecast.service.state.records import Held, StoredSite, held_record
from galecast.settings.kafka import Role
from galecast.settings.loading import Settings
from galecast.times import from_epoch
from galecast.web.view import site_view

log = logging.getLogger(__name__)

# These bound a transaction's memory, and how long other partitions wait for the engine thread.
BATCH_S = 0.2
BATCH_SNAPSHOTS = 16


class EngineFault(Exception):
    """The engine raised on a message, so the site may be half changed and must be restored."""


@dataclass
class Batch:
    """The work of one transaction. Nothing in it counts until it is committed."""

    outbox: Outbox
    messages: Counter[str] = field(default_factory=Counter)
    rejections: list[Rejection] = field(default_factory=list)
    forecasts: int = 0
    rerouted: int = 0
    model_failures: list[tuple[str, str]] = field(default_factory=list)
    update_seconds: list[float] = field(default_factory=list)
    gauges: dict[str, SiteGauges] = field(default_factory=dict)
    refits: list[Refit] = field(default_factory=list)
    changed: dict[str, JournalledSite] = field(default_factory=dict)
    snapshots: set[str] = field(default_factory=set)
    deadline: float = field(default_factory=lambda: time.monotonic() + BATCH_S)

    @property
    def full(self) -> bool:
        return len(self.snapshots) >= BATCH_SNAPSHOTS or time.monotonic() > self.deadline


class Shard:
    """Applies a partition's records to its sites, and gathers what must be committed as a result."""

    def __init__(self, settings: Settings, counts: Mapping[Role, int], number: int, faults: dict[bytes, str]) -> None:
        """`faults` outlives the shard: the messages that the engine has raised on, and what it raised."""
        self.sites: dict[str, JournalledSite] = {}
        self.stopped: dict[str, str] = {}
        """Why, by site."""
        self.released: list[Input] = []
        """What was held for sites that are no longer stopped."""
        self.has_consumed = False
        self._outdated_views: OrderedDict[str, None] = OrderedDict()
        """Sites whose view is out of date, the longest waiting first."""
        self._settings = settings
        self._counts = counts
        self._number = number
        self._faults = faults
        self._next_held: dict[str, int] = {}
        self._missing: dict[str, tuple[str, ...]] = {}
        self._snapshot_every_s = int(settings.kafka.snapshot_every.total_seconds())
        self._grace_s = settings.kafka.silence_grace.total_seconds()

    def restore(self, stored: StoredSite) -> None:
        try:
            if saved := stored.read():
                (base, journal), settings = saved, self._settings.sites[stored.id]
                self._resume(JournalledSite.restore(stored.id, settings, self._snapshot_every_s, base, journal))
                self.has_consumed |= bool(journal) or not base.by_hand
            self.released += [_released(stored, index) for index in stored.held_indexes]
        except Exception as error:
            self.sites.pop(stored.id, None)
            self._outdated_views.pop(stored.id, None)
            self.stopped[stored.id] = str(error) if isinstance(error, SnapshotError) else f"its replay raised {error!r}"
            self._next_held[stored.id] = max(stored.held_indexes, default=-1) + 1
            advice = "Its state is untouched and its messages are held: see `galecast state --help`"
            log.error("site stopped", extra={"site": stored.id, "cause": self.stopped[stored.id], "advice": advice})

    def work(self, inputs: deque[Input], now_s: float, *, caught_up_s: float | None, views_s: float) -> Batch:
        """Take a batch from `inputs`. `caught_up_s` is a time by which all that had been sent has been taken.

        Views are then made for about `views_s`.
        """
        batch = Batch(Outbox(self._counts))
        if caught_up_s is not None and not (inputs and inputs[0].held_index is not None):
            self._tick(batch, caught_up_s - self._grace_s)
        while inputs and not batch.full:
            self._take(batch, inputs.popleft(), now_s)
        for journalled in batch.changed.values():
            batch.outbox.add_state(self._number, journalled.records())
            if (refit := journalled.site.model.refit) is not None and not refit.done:
                batch.refits.append(refit)
        if views_s:
            self._make_views(batch, time.monotonic() + views_s)
        return batch

    def _resume(self, journalled: JournalledSite) -> None:
        site = journalled.site
        self.sites[site.id], self._outdated_views[site.id] = journalled, None
        if journalled.snapshot_due:
            log.warning("settings changed", extra={"site": site.id, "reset": site.resets})

    def _take(self, batch: Batch, record: Input, now_s: float) -> None:
        key = record.key
        if key is not None and record.held_index is not None:
            batch.outbox.add_state(self._number, [held_record(key.decode(), record.held_index, None)])
        try:
            message = record.message or _decode(record)
            key = message.site.encode()
            if message.site not in self._settings.sites:
                raise Rejected(Reason.UNKNOWN_SITE, f"the settings have no site {message.site!r}")
            check_clock(message, from_epoch(now_s))
            if (home := partition_of(key, self._counts["state"])) != self._number:
                self._reroute(batch, record, message.site, home)
                return
            if message.site in self.stopped:
                raise self._hold(batch, record, message)
            self._accept(batch, record, message, now_s)
        except Rejected as rejected:
            self._reject(batch, record, key, rejected)
        batch.messages[record.feed] += record.held_index is None

    def _reroute(self, batch: Batch, record: Input, site_id: str, home: int) -> None:
        if not self._settings.kafka.reroute:
            advice = "key it by the site's id, with the murmur2 partitioner (in librdkafka, `murmur2_random`)"
            raise Rejected(Reason.WRONG_PARTITION, f"{site_id!r} lives on partition {home}: {advice}")
        batch.outbox.add(record.feed, site_id.encode(), record.value, max(record.timestamp_ms, 0) or None)
        batch.rerouted += 1

    def _hold(self, batch: Batch, record: Input, message: Message) -> Rejected:
        site_id, held = message.site, Held(record.offset, record.timestamp_ms, message)
        batch.outbox.add_state(self._number, [held_record(site_id, self._next_held[site_id], held)])
        self._next_held[site_id] += 1
        return Rejected(Reason.SITE_STOPPED, f"held until the site runs again; {self.stopped[site_id]}")

    def _accept(self, batch: Batch, record: Input, message: Message, now_s: float) -> None:
        journalled = self.sites.get(message.site) or JournalledSite(
            Site(message.site, self._settings.sites[message.site]), self._snapshot_every_s
        )
        site, packed = journalled.site, pack_message(message)
        origin = site.origin
        self._apply(batch, site, message, packed)
        if isinstance(message, Reading) and site.origin != origin:
            journalled.live = is_live(
                message,
                was_live=journalled.live,
                arrived_s=record.timestamp_ms / 1000,
                now_s=now_s,
                grace_s=self._grace_s,
                step_s=site.spec.step_s,
            )
            if site.model.needs:
                self._name_missing_inputs(site)
        self._note(batch, journalled, packed)

    def _name_missing_inputs(self, site: Site) -> None:
        missing = site.missing_inputs()
        if missing and missing != self._missing.get(site.id):
            log.warning("inputs missing", extra={"site": site.id, "model": site.settings.model, "missing": missing})
        self._missing[site.id] = missing

    def _tick(self, batch: Batch, overdue_s: float) -> None:
        for journalled in self.sites.values():
            while journalled.live and not batch.full and (tick := overdue_tick(journalled.site, overdue_s)):
                try:
                    self._apply(batch, journalled.site, tick, packed := pack_message(tick))
                except Rejected:
                    break
                self._note(batch, journalled, packed)

    def _apply(self, batch: Batch, site: Site, message: Message, packed: bytes) -> None:
        if self._faults and packed in self._faults:
            raise Rejected(Reason.INTERNAL_ERROR, f"galecast failed on this message: {self._faults[packed]}")
        failures, began = site.model.failures, time.perf_counter()
        try:
            forecasts = site.apply(message)
        except Rejected:
            raise
        except Exception as error:
            self._faults[packed] = repr(error)
            raise EngineFault(f"the engine failed on a message for {site.id!r}") from error
        batch.update_seconds.append(time.perf_counter() - began)
        batch.model_failures += [(site.id, site.model.last_failure)] * (site.model.failures - failures)
        batch.forecasts += len(forecasts)
        for forecast in forecasts:
            batch.outbox.add("forecasts", site.id.encode(), forecast.to_json())

    def _note(self, batch: Batch, journalled: JournalledSite, packed: bytes) -> None:
        site_id = journalled.site.id
        journalled.note(packed)
        self.sites[site_id] = batch.changed[site_id] = journalled
        self._outdated_views[site_id] = None
        if journalled.snapshot_due:
            batch.snapshots.add(site_id)

    def _reject(self, batch: Batch, record: Input, key: bytes | None, rejected: Rejected) -> None:
        place = self._settings.kafka.topic(record.feed), self._number, record.offset
        rejection = Rejection.of(rejected, place, record.key, record.value)
        batch.outbox.add("rejected", key and key[:MAX_KEY_BYTES], rejection.model_dump_json().encode())
        batch.rejections.append(rejection)

    def _make_views(self, batch: Batch, until: float) -> None:
        while self._outdated_views:
            site_id, _ = self._outdated_views.popitem(last=False)
            site = self.sites[site_id].site
            try:
                batch.gauges[site_id] = SiteGauges.of(site)
                batch.outbox.add("status", site_id.encode(), site_view(site))
            except Exception:  # the page is not worth a forecast
                log.exception("site cannot be shown", extra={"site": site_id})
            if time.monotonic() >= until:
                break


def _decode(record: Input) -> Message:
    try:
        return decode(record.feed, record.value)
    except Rejected:
        raise
    except Exception as error:  # a bug here would otherwise stall the partition on this record for ever
        raise Rejected(Reason.INTERNAL_ERROR, f"galecast failed on this message: {error!r}") from None


def _released(stored: StoredSite, index: int) -> Input:
    offset, timestamp_ms, message = stored.held(index)
    key, value = stored.id.encode(), message.to_json()
    return Input(feed_of(message), offset, timestamp_ms, key, value, held_index=index, message=message)
