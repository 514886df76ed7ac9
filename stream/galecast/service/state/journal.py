"""A site or a portfolio, together with the records that would bring it back."""

import zlib
from collections.abc import Iterator
from typing import Self

from galecast.engine.assets import Asset
from galecast.engine.site import Site
from galecast.engine.state.stored_messages import pack_message
from galecast.kafka.outbox import Record
from galecast.messages.inputs import Contribution, Message
from galecast.messages.outputs import Output
from galecast.service.state.records import CHUNK_BYTES, Base, Entry, Saved, base_records, journal_record, open_record
from galecast.service.state.restore import base_of, engine_settings, replay, under
from galecast.settings.portfolios import TotalSettings
from galecast.settings.site import SiteSettings

MAX_JOURNAL_BYTES = 512 * 1024  # bounds a restore where many messages come between steps
_JOURNAL_PER_SNAPSHOT = 4  # a portfolio's snapshot grows with its members and its backlog, and so may its journal


class JournalledSite:
    """Keeps the messages since the site's last snapshot, and decides when the next is due."""

    def __init__(self, site: Asset, snapshot_every_s: int) -> None:
        self.site = site
        self.live = False
        """Whether its readings come in real time, so that a missing one is a silence."""
        self.published_until_s: float | None = None
        """Origins up to here were published from state that has been lost, and must not be again."""
        self._every_s = snapshot_every_s
        self._phase_s = zlib.crc32(site.id.encode()) % snapshot_every_s  # or all sites would snapshot at once
        self._period = self._period_at(0)
        self._has_base = False
        self._base_is_outdated = False
        self._written = 0
        self._bytes = self._snapshot_bytes = 0
        self._unwritten: list[tuple[bool, Message]] = []
        """With whether the site was then live. They are packed together, which is quicker than each after its step."""

    @classmethod
    def restore(cls, site_id: str, settings: SiteSettings | TotalSettings, every_s: int, saved: Saved) -> Self:
        site, journal = replay(site_id, saved), saved.journal
        changed = engine_settings(site.settings) != engine_settings(settings)
        self = cls(under(settings, site) if changed else site, every_s)
        self.live, self.published_until_s = saved.live, saved.base.published_until_s
        self._has_base = True
        # One journal never mixes two sets of settings: the next thing written is a snapshot.
        self._base_is_outdated = changed
        self._written, self._bytes = len(journal), sum(len(entry.packed) for entry in journal)
        self._snapshot_bytes = len(saved.base.snapshot)
        return self

    def hasten_snapshot(self) -> bool:
        """For an idle moment, in which to take the one that the next step would ask for. Whether one is due."""
        self._enter_period(self._period_at(1))
        return self.snapshot_due

    @property
    def snapshot_due(self) -> bool:
        room = 0 if isinstance(self.site, Site) else _JOURNAL_PER_SNAPSHOT * self._snapshot_bytes
        return self._base_is_outdated or self._bytes > MAX_JOURNAL_BYTES + room

    def is_unpublished(self, output: Output) -> bool:
        until_s = self.published_until_s
        return not until_s or isinstance(output, Contribution) or output.origin.timestamp() > until_s

    def note(self, message: Message) -> None:
        """Record a message that the site has accepted."""
        self._unwritten.append((self.live, message))
        self._enter_period(self._period_at(0))

    def records(self) -> Iterator[Record]:
        """What brings the state topic up to date with the messages noted and the samples gathered."""
        site, unwritten, self._unwritten = self.site, self._unwritten, []
        samples = site.samples.save() if isinstance(site, Site) else b""
        gathered = [open_record(site.id, self.live, samples)] if samples else []
        # A snapshot holds the samples too, and can be of any size.
        if self.snapshot_due or any(len(value or b"") > CHUNK_BYTES for _, value in gathered):
            base = base_of(site, live=self.live, published_until_s=self.published_until_s)
            yield from base_records(site.id, base)
            self._snapshot_bytes = len(base.snapshot)
            self._has_base, self._base_is_outdated, self._written, self._bytes = True, False, 0, 0
            return
        if not self._has_base:
            yield from base_records(site.id, Base(engine_settings(site.settings)))
            self._has_base = True
        for live, message in unwritten:
            yield journal_record(site.id, self._written, Entry(live, packed := pack_message(message)))
            self._written, self._bytes = self._written + 1, self._bytes + len(packed)
        yield from gathered

    def _period_at(self, lead: int) -> int | None:
        origin = self.site.recent.origin
        return ((origin + lead) * self.site.spec.step_s + self._phase_s) // self._every_s if origin else None

    def _enter_period(self, period: int | None) -> None:
        if self._period is None:
            self._period = period
        elif period is not None and period > self._period:
            self._period, self._base_is_outdated = period, True
