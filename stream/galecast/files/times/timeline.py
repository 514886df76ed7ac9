"""A file's times as UTC."""

from collections.abc import Sequence
from datetime import UTC
from typing import NamedTuple

import numpy as np

from galecast.errors import InputError
from galecast.files.account import is_systematic, minute, quoted
from galecast.files.cells.spellings import SPAN_END, UNKNOWN
from galecast.files.formats.extract import Extract
from galecast.files.series import Integers, Mask
from galecast.files.times.columns import TimeColumns
from galecast.files.times.stamps import join_stamps, order_by_continuity, parse_stamps
from galecast.files.times.zones import (
    find_clock_change,
    late_midnights,
    lost_am_pm,
    offsets,
    restore_am_pm,
    second_pass,
)
from galecast.settings.files import DateOrder, find_zone
from galecast_models.interface import DAY_S, Floats

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Instants(NamedTuple):
    """Each row's time in seconds since 1970, UTC."""

    seconds: Integers
    usable: Mask
    """The account already says why the others are not."""


class Timeline:
    """Read in two stages, because a file of one day may need the other files to tell day from month."""

    def __init__(self, extract: Extract, columns: TimeColumns) -> None:
        self._extract = extract
        self._account = extract.account
        self._columns = columns
        self._cells = join_stamps([extract.cells(heading) for heading in columns.headings])
        if columns.hold_spans:
            self._cells = [SPAN_END.sub("", cell) for cell in self._cells]
        self.stamps = parse_stamps(self._cells)
        self.date_order: DateOrder | None = None
        """Once resolved, if the dates need one."""
        self.assumes_utc = False

    def resolve(self, order: DateOrder | None, of_all: DateOrder | None, group: Integers, values: Floats) -> Instants:
        """Rows of one `group` follow one another in time, and `values` tell a repeated row from a repeated hour."""
        clock, unreadable = self.stamps.on_clock(self._date_order(order, of_all))
        contradicted = order and self.stamps.needs_order and order_by_continuity(self.stamps.dates) != order
        if is_systematic(unreadable, share=0 if contradicted else 0.5):
            section, example = self._account.section, quoted(self._cells[int(unreadable.argmax())])
            raise InputError(
                f"{self._extract.path}: cannot read {example} in {self._columns} as a date and time: "
                f"check {section}.time and {section}.date_order"
            )
        usable = ~self._skip(unreadable, "unreadable time")
        if lost_am_pm(clock[usable], group[usable]):
            usable &= ~self._restore_am_pm(clock, group, usable)
        if (late := late_midnights(clock, group) & usable).any():
            self._account.note("00:00 is the last row of each date, and is read as the end of that day")
            clock[late] += DAY_S
        offset_s = self.stamps.offset_s.copy()
        local = usable & (offset_s == UNKNOWN)
        if local.sum() < usable.sum() / 2 or (self._columns.zone is None and 0 < local.sum() < usable.sum()):
            self._account.note("times are read with the UTC offsets written in them")
            if self._columns.zone is None:
                return Instants(clock - offset_s, usable & ~self._skip(local, "a time with no UTC offset"))
        if local.any():
            absent = np.zeros(len(clock), bool)
            offset_s[local], absent[local] = self._localise(clock[local], group[local], values[local])
            usable &= ~self._skip(absent, f"a time that the clock change in {self._columns.zone} leaves out")
        return Instants(clock - offset_s, usable)

    def _skip(self, bad: Mask, reason: str) -> Mask:
        self._account.count(f"skipped: {reason}", self._extract.places, bad, self._cells)
        return bad

    def _date_order(self, order: DateOrder | None, of_all: DateOrder | None) -> DateOrder:
        if not self.stamps.needs_order:
            return "dmy"
        self.date_order = order = order or order_by_continuity(self.stamps.dates) or of_all
        if order is None:
            raise InputError(
                f"{self._extract.path}: dates such as {quoted(self._cells[-1])} can be read day first or month first: "
                f'set {self._account.section}.date_order to "dmy", "mdy" or "ymd"'
            )
        self._account.note(f"dates are {_ORDER_NAMES[order]}")
        return order

    def _restore_am_pm(self, clock: Integers, group: Integers, usable: Mask) -> Mask:
        unclear = np.zeros(len(clock), bool)
        clock[usable], unclear[usable] = restore_am_pm(clock[usable], group[usable])
        if is_systematic(unclear):
            raise InputError(
                f"{self._extract.path}: the times are on a 12-hour clock with no AM or PM, so each comes twice, "
                "and the order of the rows does not tell which is which: export them on a 24-hour clock"
            )
        self._account.note("times are on a 12-hour clock with no AM or PM: each day's second pass is its afternoon")
        return self._skip(unclear, "neither AM nor PM")

    def _localise(self, clock: Integers, group: Integers, values: Floats) -> tuple[Integers, Mask]:
        """The offset of each time, and which times never were."""
        name, setting = self._columns.zone, f"{self._account.section}.timezone"
        if name is None and (change := find_clock_change(clock)):
            raise InputError(
                f"{self._extract.path}: the times name no zone, and look local, with a clock change at "
                f'{minute(change).removesuffix("Z")}: set {setting}, such as "Europe/Berlin" (or "UTC")'
            )
        self._account.note(f"time zone {name}" if name else f"no time zone is given: UTC is assumed (set {setting})")
        self.assumes_utc = name is None
        before, after = offsets(clock, find_zone(name or "UTC") or UTC)
        twice = before > after
        if twice.any():
            self._account.note("the hour that comes twice at the autumn clock change is read in the order of the rows")
            before = np.where(second_pass(clock, twice, group, values), after, before)
        return before, before < after


def order_of_all(timelines: Sequence[Timeline]) -> DateOrder | None:
    return order_by_continuity(np.concatenate([timeline.stamps.dates for timeline in timelines]))
