"""The running sites and portfolios of one partition: a message that is theirs in, forecasts and state out."""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from galecast.engine.assets import Asset
from galecast.engine.doubts import run_doubts, unit_doubts
from galecast.engine.portfolio.total import Portfolio
from galecast.engine.site import Site
from galecast.engine.state.stored_messages import pack_message
from galecast.errors import Reason, Rejected
from galecast.messages.doubts import Doubt
from galecast.messages.forecast import Forecast
from galecast.messages.inputs import Contribution, Message, Reading, Tick, WeatherRun
from galecast.messages.outputs import Output
from galecast.metrics import SiteGauges
from galecast.service.batch import Batch
from galecast.service.doubt_board import DoubtBoard
from galecast.service.idle_time import Allowance
from galecast.service.issue_watch import IssueWatch
from galecast.service.memory import release_free_memory
from galecast.service.portfolio_clock import PortfolioClock, is_timely
from galecast.service.silence import is_live, overdue_tick
from galecast.service.state.journal import JournalledSite
from galecast.service.state.records import Saved
from galecast.settings.kafka import KafkaSettings, Role
from galecast.settings.portfolios import TotalSettings
from galecast.settings.site import SiteSettings
from galecast.web.view import site_view

log = logging.getLogger(__name__)

BATCH_SNAPSHOTS = 16  # bounds a transaction's memory
_Result = TypeVar("_Result")


class EngineFault(Exception):
    """The engine raised on a message, so the site may be half changed and must be restored."""


class Sites:
    """Drives the engine, and remembers what has changed since the last commit."""

    def __init__(self, kafka: KafkaSettings, faults: dict[bytes, str]) -> None:
        """`faults` outlives this: the messages that the engine has raised on, and what it raised."""
        self.running: dict[str, JournalledSite] = {}
        self.encoders: dict[Role, Callable[[Forecast], bytes]] = {}
        """For the topics whose forecasts are not JSON."""
        self.has_news = False
        """Something other than a sample has been taken since the last commit."""
        self.changed: dict[str, JournalledSite] = {}
        self._snapshots: set[str] = set()
        self._outputs: list[Output] = []
        """They are encoded together, which is quicker than each after its own step."""
        self._untended: OrderedDict[str, None] = OrderedDict()
        """Sites that have changed since their chores were last done, the longest waiting first."""
        self._unprepared: OrderedDict[str, None] = OrderedDict()
        """Of those, the ones that have had only their view, for want of an idle moment."""
        self._doubts = DoubtBoard()
        self._faults = faults
        self._missing: dict[str, tuple[str, ...]] = {}
        self._snapshot_every_s = int(kafka.snapshot_every.total_seconds())
        self._grace_s = kafka.silence_grace.total_seconds()
        self.issue_watch = IssueWatch(self.running, self._grace_s)
        self._portfolio_clock = PortfolioClock(self._grace_s)

    @property
    def must_commit(self) -> bool:
        return len(self._snapshots) >= BATCH_SNAPSHOTS

    @property
    def has_chores(self) -> bool:
        return bool(self._untended or self._unprepared)

    def restore(self, site_id: str, settings: SiteSettings | TotalSettings, saved: Saved) -> None:
        journalled = JournalledSite.restore(site_id, settings, self._snapshot_every_s, saved)
        self.running[site_id], self._untended[site_id] = journalled, None
        if journalled.snapshot_due:
            log.warning("settings changed", extra={"site": site_id, "reset": journalled.site.resets})

    def forget(self, site_id: str) -> None:
        self.running.pop(site_id, None)
        self._untended.pop(site_id, None)
        self._unprepared.pop(site_id, None)
        self._missing.pop(site_id, None)
        self._doubts.forget(site_id)

    def is_new(self, reading: Reading) -> bool:
        """Whether it is of a time after its site's origin."""
        origin = self.running[reading.site].site.origin if reading.site in self.running else None
        return origin is None or reading.time > origin

    def accept(self, batch: Batch, message: Message, settings: SiteSettings, *, arrived_s: float, now_s: float) -> None:
        """Raises `Rejected`."""
        journalled = self.running.get(message.site) or JournalledSite(
            Site(message.site, settings), self._snapshot_every_s
        )
        site, was_live, origin = journalled.site, journalled.live, journalled.site.recent.origin
        assert isinstance(site, Site)
        is_new = isinstance(message, Reading) and self.is_new(message)
        taken = self._apply(batch, journalled, message)
        if isinstance(message, Reading):
            has_moved = site.recent.origin != origin
            if has_moved or (is_new and site.samples.takes(message)):
                journalled.live = is_live(
                    message,
                    was_live=was_live,
                    arrived_s=arrived_s,
                    now_s=now_s,
                    grace_s=self._grace_s + (settings.sample_hold.total_seconds() if settings.sample_hold else 0),
                    step_s=site.spec.step_s,
                )
            if was_live and not journalled.live:
                cause = "its newest reading was history, or later than kafka.silence_grace"
                effect = "it gets no forecast for a silent step"
                log.warning("site not live", extra={"site": site.id, "cause": cause, "effect": effect})
            if has_moved:
                self.doubt(batch, message, unit_doubts(site, message), site.spec.step_s)
                self._name_missing_inputs(site)
        elif isinstance(message, WeatherRun):
            self.doubt(batch, message, run_doubts(site, message), site.spec.step_s)
        self._note(journalled, taken)

    def contribute(self, batch: Batch, contribution: Contribution, settings: TotalSettings, now_s: float) -> None:
        """Raises `Rejected`."""
        journalled = self.running.get(contribution.site) or JournalledSite(
            Portfolio(contribution.site, settings), self._snapshot_every_s
        )
        assert isinstance(journalled.site, Portfolio)
        roll = journalled.site.roll
        newest_step, overflows = roll.newest_step, roll.overflows
        taken = self._apply(batch, journalled, contribution)
        if roll.newest_step > newest_step:
            journalled.live = is_timely(contribution, was_live=journalled.live, now_s=now_s, grace_s=self._grace_s)
        if roll.overflows and not overflows:
            effect = "its oldest steps are closed without the members that are behind"
            log.warning("portfolio overflowed", extra={"site": contribution.site, "effect": effect})
        self._note(journalled, taken)

    def tick(self, batch: Batch, caught_up_s: float, now_s: float, is_full: Callable[[], bool]) -> None:
        """Close overdue steps and issue overdue products. By `caught_up_s`, all that was sent has been taken."""
        self._portfolio_clock.advance(caught_up_s)
        for journalled in self.running.values():
            with suppress(Rejected):
                while not is_full() and (tick := self._overdue_tick(journalled, caught_up_s, now_s)):
                    self._note(journalled, self._apply(batch, journalled, tick))
        # As late as a portfolio's tick, which waits for its members'.
        deadlines = self.issue_watch.deadlines(self._portfolio_clock.caught_up_s)
        while not is_full() and (deadline := next(deadlines, None)):
            with suppress(Rejected):
                self._note(self.running[deadline.site], self._apply(batch, self.running[deadline.site], deadline))

    def doubt(self, batch: Batch, message: Message, doubts: Iterable[Doubt], step_s: int) -> None:
        for doubt in doubts:
            if self._doubts.post(batch, message.site, doubt, message, step_s) and message.site in self.running:
                self._untended[message.site] = None

    def do_chores(self, batch: Batch, allowance: Allowance) -> None:
        """Views come first. No forecast depends on when, or whether, any of this is done."""
        until = time.monotonic() + allowance.seconds
        while self._untended and time.monotonic() < until:
            site_id, self._unprepared[site_id] = self._untended.popitem(last=False)
            self._show(batch, self.running[site_id].site)
        while allowance.is_idle and self._unprepared and time.monotonic() < until and not self.must_commit:
            journalled = self.running[site_id := self._unprepared.popitem(last=False)[0]]
            if isinstance(journalled.site, Site):
                journalled.site.prepare()
            if journalled.hasten_snapshot():
                self.changed[site_id], self.has_news = journalled, True
                self._snapshots.add(site_id)
            if not self._unprepared:
                release_free_memory()

    def seal(self, batch: Batch) -> None:
        """Add all that has changed to the batch, which is about to be committed."""
        for journalled in self.changed.values():
            batch.outbox.add_state(batch.number, journalled.records())
            if (refit := journalled.site.model.refit) is not None and not refit.done:
                batch.refits.append(refit)
        batch.publish(self._outputs, self.encoders)
        self.changed, self._snapshots, self._outputs, self.has_news = {}, set(), [], False

    def _show(self, batch: Batch, site: Asset) -> None:
        try:
            batch.gauges[site.id] = SiteGauges.of(site)
            doubts = self._doubts.current(site) if isinstance(site, Site) else ()
            batch.outbox.offer("status", site.id.encode(), site_view(site, doubts))
        except Exception:  # the page is not worth a forecast
            log.exception("site cannot be shown", extra={"site": site.id})

    def _overdue_tick(self, journalled: JournalledSite, caught_up_s: float, now_s: float) -> Tick | None:
        if isinstance(journalled.site, Portfolio):
            return self._portfolio_clock.overdue_tick(journalled.site, live=journalled.live, now_s=now_s)
        return overdue_tick(journalled.site, caught_up_s - self._grace_s) if journalled.live else None

    def _apply(self, batch: Batch, journalled: JournalledSite, message: Message) -> list[Message]:
        """The messages for the journal."""
        site = journalled.site
        taken: list[Message] = []
        failures, began = site.model.failures, time.perf_counter()
        gathered = self._guarded(site.gather, message) if isinstance(site, Site) else [message]
        if isinstance(site, Site) and isinstance(message, Reading) and site.samples.takes(message):
            self.running[site.id] = self.changed[site.id] = journalled
        for each in gathered:
            try:
                outputs = self._guarded(site.take, each)
            except Rejected:
                if each is gathered[-1] and not taken:
                    raise
                continue  # the others that this message brought about must not be lost with it
            taken.append(each)
            batch.update_seconds.append(time.perf_counter() - began)
            self._outputs += filter(journalled.is_unpublished, outputs)
            began = time.perf_counter()
        batch.model_failures += [(site.id, site.model.last_failure)] * (site.model.failures - failures)
        return taken

    def _guarded(self, engine: Callable[[Message], _Result], message: Message) -> _Result:
        if self._faults and (fault := self._faults.get(pack_message(message))):
            raise Rejected(Reason.INTERNAL_ERROR, f"galecast failed on this message: {fault}")
        try:
            return engine(message)
        except Rejected:
            raise
        except Exception as error:
            self._faults[pack_message(message)] = repr(error)
            raise EngineFault(f"the engine failed on a message for {message.site!r}") from error

    def _note(self, journalled: JournalledSite, taken: list[Message]) -> None:
        site_id = journalled.site.id
        for message in taken:
            journalled.note(message)
            self.running[site_id] = self.changed[site_id] = journalled
            self._untended[site_id], self.has_news = None, True
        if journalled.snapshot_due and site_id in self.changed:
            self._snapshots.add(site_id)

    def _name_missing_inputs(self, site: Site) -> None:
        missing = site.missing_inputs() if site.model.needs else ()
        if missing and missing != self._missing.get(site.id):
            log.warning("inputs missing", extra={"site": site.id, "model": site.settings.model, "missing": missing})
        self._missing[site.id] = missing
