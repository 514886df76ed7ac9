"""A file's times as UTC."""

from collections.abc import Sequence
from datetime import UTC, date, tzinfo
from typing import NamedTuple

import numpy as np

from galecast.errors import InputError
from galecast.files.account import is_systematic, minute, quoted
from galecast.files.cells.spellings import ANY_YEAR, SPAN_END, UNKNOWN, lacks_year
from galecast.files.formats.extract import Extract
from galecast.files.series import Integers, Mask
from galecast.files.times.calendar import dates_of_numbers, dates_of_ordinals, in_their_years
from galecast.files.times.columns import (
    TimeColumns,
    is_day_number,
    is_month,
    is_small_count,
    is_year,
)
from galecast.files.times.periods import Numbers, number_periods, place_periods, shows_clock_change, usual_length_s
from galecast.files.times.stamps import join_stamps, order_by_continuity, parse_stamps
from galecast.files.times.zones import (
    day_lengths_s,
    find_clock_change,
    late_midnights,
    lost_am_pm,
    offsets,
    restore_am_pm,
    second_pass,
)
from galecast.settings.files import DateOrder, TableSettings, find_zone
from galecast.times import format_duration
from galecast_models.interface import DAY_S, Floats

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Instants(NamedTuple):
    """Each row's time in seconds since 1970, UTC."""

    seconds: Integers
    usable: Mask
    """The account already says why the others are not."""


class Timeline:
    """Read in two stages, because a file of one day may need the other files to tell day from month."""

    def __init__(self, extract: Extract, columns: TimeColumns, settings: TableSettings) -> None:
        self._extract, self._account = extract, extract.account
        self._columns, self._settings = columns, settings
        self._zone: tzinfo = find_zone(columns.zone or "UTC") or UTC
        self._periods = number_periods(extract, columns.headings, settings)
        self._cells = join_stamps(self._parts())
        if columns.hold_spans:
            self._cells = [SPAN_END.sub("", cell) for cell in self._cells]
        undated = 2 * sum(map(lacks_year, self._cells[:9])) > len(self._cells[:9])
        self._lacks_year = undated or is_month(columns.headings[0])
        self.stamps = parse_stamps(self._cells, str(ANY_YEAR) if undated else "")
        self.date_order: DateOrder | None = None
        """Once resolved, if the dates need one."""
        self.period_s: int | None = None
        """Once resolved, the length of numbered periods."""
        self.assumes_utc = False

    @property
    def numbers_periods(self) -> bool:
        """If so, each time is its period's end."""
        return self._periods is not None

    def resolve(self, of_all: DateOrder | None, group: Integers, values: Floats) -> Instants:
        """Rows of one `group` follow one another in time, and `values` tell a repeated row from a repeated hour."""
        clock, usable = self._on_clock(of_all, group)
        fold, to_end_s = self.stamps.fold.copy(), np.zeros(len(clock), np.int64)
        if self._periods is not None:
            usable &= ~self._to_periods(clock, to_end_s, usable, self._periods)
        else:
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
                return Instants(clock - offset_s + to_end_s, usable & ~self._skip(local, "a time with no UTC offset"))
        if local.any():
            self._go_by_starts(clock, fold, to_end_s, local)
            absent = np.zeros(len(clock), bool)
            offset_s[local], absent[local] = self._localise(clock[local], fold[local], group[local], values[local])
            usable &= ~self._skip(absent, f"a time that the clock change in {self._columns.zone} leaves out")
        return Instants(clock - offset_s + to_end_s, usable)

    def _ask(self, setting: str, doubt: str, example: str) -> None:
        self._account.ask(setting, f"{self._extract.path}: {doubt}: set {self._account.section}.{setting}{example}")

    def _skip(self, bad: Mask, reason: str) -> Mask:
        self._account.count(f"skipped: {reason}", self._extract.places, bad, self._cells)
        return bad

    def _parts(self) -> list[list[str]]:
        """The cells to join, with numbered days turned into dates."""
        headings = self._periods.dates if self._periods else self._columns.headings
        parts = list(map(self._extract.cells, headings))
        if len(parts) > 1 and is_year(headings[0]) and is_day_number(headings[1]):
            return [dates_of_ordinals(*parts[:2]), *parts[2:]]
        if is_month(headings[0]):
            return [[str(ANY_YEAR)] * len(parts[0]), *parts]
        if is_day_number(headings[0]) or (self._settings.first_day and headings[0].holds(is_small_count)):
            if self._settings.first_day is None:
                self._ask("first_day", f"{headings[0]} numbers the days", " to the date of day 1, such as 2020-05-01")
            self._account.note(f"day 1 is {self._settings.first_day}")
            return [dates_of_numbers(parts[0], self._settings.first_day or date(ANY_YEAR, 1, 1)), *parts[1:]]
        return parts

    def _on_clock(self, of_all: DateOrder | None, group: Integers) -> tuple[Integers, Mask]:
        """Seconds since 1970 as if the file's clock were UTC, and which rows are usable."""
        order = self._settings.date_order
        clock, unreadable = self.stamps.on_clock(self._date_order(order, of_all))
        contradicted = order and self.stamps.needs_order and order_by_continuity(self.stamps.dates) != order
        if is_systematic(unreadable, share=0 if contradicted else 0.5):
            section, example = self._account.section, quoted(self._cells[int(unreadable.argmax())])
            raise InputError(
                f"{self._extract.path}: cannot read {example} in {self._columns} as a date and time: "
                f"check {section}.time and {section}.date_order"
            )
        usable = ~self._skip(unreadable, "unreadable time")
        if self._lacks_year:
            self._add_years(clock, group, usable)
        return clock, usable

    def _date_order(self, order: DateOrder | None, of_all: DateOrder | None) -> DateOrder:
        if not self.stamps.needs_order:
            return "dmy"
        self.date_order = order = order or order_by_continuity(self.stamps.dates) or of_all
        if order is None:
            doubt = f"dates such as {quoted(self._cells[-1])} can be read day first or month first"
            self._ask("date_order", doubt, ' to "dmy", "mdy" or "ymd"')
            return "dmy"
        self._account.note(f"dates are {_ORDER_NAMES[order]}")
        return order

    def _add_years(self, clock: Integers, group: Integers, usable: Mask) -> None:
        year, seconds = self._settings.year, self.stamps.seconds[usable]
        days, absent = in_their_years((clock[usable] - seconds) // DAY_S, year or ANY_YEAR, group[usable])
        if year is None or absent.any():
            doubt = f"the dates in {self._columns} have no year"
            self._ask(
                "year", doubt + (f", and {year} gives them no 29 February" if year else ""), " to the first row's"
            )
        self._account.note(f"dates have no year, and the first is taken to be in {year}")
        clock[usable] = days * DAY_S + seconds

    def _to_periods(self, clock: Integers, to_end_s: Integers, usable: Mask, periods: Numbers) -> Mask:
        """Moves the clock on from midnight, and gives the rows whose day has no such period."""
        heading, midnights, numbers = self._columns.headings[-1], clock[usable], periods.of_row[usable]
        self.period_s = periods.length_s or usual_length_s(midnights, numbers)
        if not self.period_s:
            self._ask("period", f"{heading} numbers periods whose length is not plain", ', such as "30min"')
        length_s = self.period_s or DAY_S // max(24, int(numbers.max()))
        self._account.note(f"{heading} numbers the periods of {format_duration(length_s)} in each day")
        beyond = np.zeros(len(clock), bool)
        clock[usable], to_end_s[usable], beyond[usable] = place_periods(midnights, numbers, length_s, self._zone)
        if is_systematic(beyond, share=0.1):
            self._ask("period", f"{heading} has more periods than fit in a day", " to their length")
        elif self._columns.zone is None and shows_clock_change(midnights, numbers, length_s):
            self._ask("timezone", "a day has 23 or 25 hours, so the days are local", ', such as "Europe/London"')
        return self._skip(beyond, "a period that its day does not have")

    def _go_by_starts(self, clock: Integers, fold: Integers, to_end_s: Integers, local: Mask) -> None:
        """An interval that ends as the clocks change may end at 02:00 or at 03:00. Its start is never in doubt."""
        start = self._columns.start
        if start is None or start in self._columns.headings:
            return
        rows = np.flatnonzero(local)
        rows = rows[day_lengths_s(clock[rows] // DAY_S * DAY_S, self._zone) != DAY_S]
        if len(rows):
            starts = parse_stamps([self._extract.cells(start)[row] for row in rows])
            start_clock, unreadable = starts.on_clock(self.date_order or "dmy")
            length_s = np.median(clock[rows] - start_clock)
            rows = rows[~unreadable]
            clock[rows], fold[rows], to_end_s[rows] = start_clock[~unreadable], starts.fold[~unreadable], length_s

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

    def _localise(self, clock: Integers, fold: Integers, group: Integers, values: Floats) -> tuple[Integers, Mask]:
        """The offset of each time, and which times never were."""
        name, setting = self._columns.zone, f"{self._account.section}.timezone"
        if name is None and (change := next(iter(clock[fold == 1]), None) or find_clock_change(clock)):
            doubt = f"the times name no zone, and look local, with a clock change at {minute(change).removesuffix('Z')}"
            self._ask("timezone", doubt, ', such as "Europe/Berlin" (or "UTC")')
        self._account.note(f"time zone {name}" if name else f"no time zone is given: UTC is assumed (set {setting})")
        self.assumes_utc = name is None
        before, after = offsets(clock, self._zone)
        twice = before > after
        if (unmarked := twice & (fold == UNKNOWN)).any():
            self._account.note("the hour that comes twice at the autumn clock change is read in the order of the rows")
            fold = np.where(unmarked, second_pass(clock, twice, group, values), fold)
        before = np.where(twice & (fold == 1), after, before)
        return before, before < after


def order_of_all(timelines: Sequence[Timeline]) -> DateOrder | None:
    dates = [timeline.stamps.dates for timeline in timelines]
    return order_by_continuity(np.concatenate(dates)) if dates else None
