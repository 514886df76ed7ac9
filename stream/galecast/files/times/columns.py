"""Which columns give the time."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account
from galecast.files.cells.spellings import (
    DATE_ORDERS,
    SPAN_END,
    is_clock,
    is_stamp,
    lacks_year,
    parse_clock,
    split_stamp,
    without_day_zero,
)
from galecast.files.cells.vocabulary import BOOKKEEPING, CALENDAR, DAY_NUMBER, END, PERIOD, START, TIME
from galecast.files.formats.table import Heading, Table
from galecast.files.times.stamps import parse_stamps
from galecast.files.times.stated_zone import has_offset, zone_of
from galecast.settings.files import TableSettings
from galecast_models.interface import DAY_S, HOUR_S

_BESIDE_A_PART = START | END | {"utc", "gmt", "local", "delivery", "trading", "opr", "of", "number"}
_MOST_IN_AN_HOUR = 12
_YEAR, _MONTH, _, _HOUR = CALENDAR[:4]


class TimeColumns(NamedTuple):
    """The columns that together give a row's time, and how to read them."""

    headings: Sequence[Heading]
    """To be joined in this order."""
    zone: str | None
    """From the settings, or else from the file."""
    start: Heading | None = None
    """In a file with a column for each end of the interval, that of its start."""

    @property
    def used(self) -> list[Heading]:
        return [*self.headings, *filter(None, [self.start])]

    @property
    def mark_starts(self) -> bool:
        named = any(START & set(heading.words) for heading in self.headings)
        return named or self.hold_spans or self.start in self.headings

    @property
    def hold_spans(self) -> bool:
        """Such as 04:00-05:00, which only the other rows can tell from a time with an offset."""
        ends = [found[0] for cell in self.headings[-1].sample if (found := SPAN_END.search(cell))]
        return len(set(ends)) > 2 or any(re.match(r"\s*\S+\s", end) for end in ends)

    def __str__(self) -> str:
        return " + ".join(map(str, self.headings))


def find_time_columns(
    table: Table, settings: TableSettings, account: Account, taken: Heading | None = None
) -> TimeColumns:
    free, setting = [heading for heading in table.headings if heading is not taken], f"{account.section}.time"
    headings = [table.find(column, setting) for column in settings.time] or _likely(free)
    if not headings:
        if clock := next((heading for heading in table.headings if heading.holds(is_clock)), None):
            advice = f"add a column of calendar dates, or set {setting}"
            raise InputError(f"{table.path}: {clock} has times of day, but no column has their dates: {advice}")
        raise InputError(f"{table.path}: no column holds dates and times: set {setting}. {table.inventory()}")
    start, end = _ends_of_interval(free) if len(headings) == 1 else (None, None)
    if start and end and headings[0] in (start, end):
        headings = headings if settings.time else [end]
        return TimeColumns(headings, zone_of(table, [start, *headings], settings, account), start)
    is_start = not settings.time and len(headings) == 2 and headings[1] is _opening_clock(free)
    return TimeColumns(headings, zone_of(table, headings, settings, account), headings[1] if is_start else None)


def has_both_ends(table: Table) -> bool:
    """Whether the names show a column for each end of the interval."""
    times = [heading for heading in table.headings if heading.holds(lambda cell: is_stamp(cell) or is_clock(cell))]
    return all(any(side & set(heading.words) for heading in times) for side in (START, END))


def is_period(heading: Heading) -> bool:
    """Whether a column numbers the periods of each day."""
    return bool(PERIOD.fullmatch(" ".join(heading.words))) and heading.holds(is_small_count)


def is_hour(heading: Heading) -> bool:
    return _is_calendar_part(heading, _HOUR) and heading.holds(is_small_count)


def is_day_number(heading: Heading) -> bool:
    return bool(DAY_NUMBER.fullmatch(" ".join(heading.words))) and heading.holds(is_small_count)


def is_year(heading: Heading) -> bool:
    return _is_calendar_part(heading, _YEAR)


def is_month(heading: Heading) -> bool:
    return _is_calendar_part(heading, _MONTH)


def is_small_count(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*\d{1,4}([.,]0+)?\s*", cell))


def _ends_of_interval(headings: list[Heading]) -> tuple[Heading, Heading] | tuple[None, None]:
    """Whatever they are called: two columns of times, of which one is always a step after the other."""
    dated = [h for h in headings if h.holds(is_stamp) and not BOOKKEEPING & set(h.words)][:4]
    for first, second in combinations(dated, 2):
        on_two_clocks = any(({"utc", "gmt", "local"} & set(h.words)) for h in (first, second))
        if len(first.sample) != len(second.sample) or (on_two_clocks and not START & set(first.words)):
            continue
        stamps = [parse_stamps(heading.sample) for heading in (first, second)]
        for order in DATE_ORDERS:
            starts, ends = (each.on_clock(order)[0] for each in stamps)
            length_s = np.median(ends - starts)
            follows_on = np.isin(ends, starts).mean() > 0.5 or bool(END & set(second.words))
            if 0 < length_s <= HOUR_S and follows_on and np.mean(stamps[0].offset_s == stamps[1].offset_s) > 0.5:
                return first, second
    return None, None


def _opening_clock(headings: list[Heading]) -> Heading | None:
    """Whatever they are called: of two columns of times of day, the one that is always a step before the other."""
    clocks = [heading for heading in headings if heading.holds(_is_time_of_day)][:4]
    for first, second in combinations(clocks, 2):
        if {"utc", "gmt", "local"} & {*first.words, *second.words} or len(first.sample) != len(second.sample):
            continue
        starts, ends = (np.array([parse_clock(without_day_zero(c)).seconds for c in h.sample]) for h in (first, second))
        length_s = np.median((ends - starts) % DAY_S)
        if 0 < length_s <= HOUR_S and np.isin(ends % DAY_S, starts).mean() > 0.5:
            return first
    return None


def _likely(headings: list[Heading]) -> list[Heading]:
    dated = [heading for heading in headings if heading.holds(is_stamp)]
    whole = [heading for heading in dated if heading.holds(_has_time_of_day) and not _is_date_part(heading, headings)]
    if whole:
        return [max(whole, key=_merit)]
    dated = dated or [h for h in headings if TIME & set(h.words) and h.holds(lacks_year) and not h.holds(_is_count)]
    clocks = [heading for heading in headings if heading.holds(_is_time_of_day)]
    year, month, day, *parts = (next((h for h in headings if _is_calendar_part(h, names)), None) for names in CALENDAR)
    numbered = [h for h in headings if TIME & set(h.words) and h.holds(_is_count) and h not in dated]
    periods = [] if all(parts[:2]) else [heading for heading in headings if is_period(heading)][:1]
    if periods and parts[0] and len(set(periods[0].sample)) <= _MOST_IN_AN_HOUR:
        periods = [parts[0], *periods] if len(set(periods[0].sample)) > 1 else []
    # Beside a date, an interval's end is ambiguous at midnight, and its start is not.
    opening = [h for h in clocks if START & set(h.words)] or list(filter(None, [_opening_clock(clocks)]))
    if opening:
        clocks, dated = opening, [heading for heading in dated if not END & set(heading.words)] or dated
    times = [max(clocks, key=_merit)] if clocks else periods or list(filter(None, parts)) or numbered[-1:]
    if dated:
        return [max(dated, key=_merit), *times]
    day = day if month else next(filter(is_day_number, headings), None)
    if day and times:
        return [*filter(None, (year, month, day)), *times]
    return [*numbered[:1], *(time for time in times if time not in numbered[:1])] if numbered else []


def _is_calendar_part(heading: Heading, names: frozenset[str]) -> bool:
    words = set(heading.words) - _BESIDE_A_PART
    return len(words) == 1 and words <= names


def _is_date_part(heading: Heading, headings: list[Heading]) -> bool:
    """A spreadsheet gives a date the time 00:00, and a time of day the date of its own epoch."""
    at_midnight = all(parse_clock(split_stamp(cell)[1]).seconds == 0 for cell in heading.sample)
    return at_midnight and any(other.holds(_is_time_of_day) or is_period(other) or is_hour(other) for other in headings)


def _has_time_of_day(cell: str) -> bool:
    return split_stamp(cell)[0].strip().lower() != cell.strip().lower()


def _is_time_of_day(cell: str) -> bool:
    return not cell.startswith("1970") and is_clock(without_day_zero(cell))


def _is_count(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*\d+([.,]\d+)?\s*", cell))


def _merit(heading: Heading) -> tuple[bool, ...]:
    words = set(heading.words)
    exact = "utc" in words or heading.holds(has_offset)
    return not words & BOOKKEEPING, heading.text == "time", bool(words & END), exact, bool(words & TIME)
