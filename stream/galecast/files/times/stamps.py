"""Columns of dates and times as seconds on the file's own clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from galecast.files.cells.spellings import DATE_ORDERS, UNKNOWN, parse_clock, parse_date, split_stamp, without_day_zero
from galecast.files.series import Integers, Mask
from galecast.settings.files import DateOrder
from galecast_models.interface import DAY_S

_MIDNIGHT = re.compile(r"[ T]+(0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")


@dataclass(frozen=True)
class Stamps:
    """A column of times as written, before any zone or order of dates is applied."""

    dates: Integers
    """Each distinct date as days since 1970, shape (dates, len(DATE_ORDERS))."""
    date_of_row: Integers
    seconds: Integers
    """Since midnight."""
    offset_s: Integers
    """From UTC, where a row states it."""
    fold: Integers
    """Which pass through an hour that comes twice, where a row states it."""

    @property
    def needs_order(self) -> bool:
        return bool((self.dates != self.dates[:, :1]).any())

    def on_clock(self, order: DateOrder) -> tuple[Integers, Mask]:
        """Seconds since 1970 as if the clock were UTC, and which rows are unreadable."""
        days = self.dates[self.date_of_row, DATE_ORDERS.index(order)]
        unreadable = (days == UNKNOWN) | (self.seconds == UNKNOWN)
        return np.where(unreadable, 0, days * DAY_S + self.seconds), unreadable


def parse_stamps(cells: Sequence[str], year: str = "") -> Stamps:
    """Each distinct date and time of day is parsed once, which is what makes any spelling quick.

    `year` completes dates that have none.
    """
    date_texts, clock_texts = _split_all(cells)
    distinct, clock_of_row = _number(clock_texts)
    clocks = list(map(parse_clock, distinct))
    if any(clock.rest for clock in clocks):
        date_texts = [f"{text} {clocks[place].rest}" for text, place in zip(date_texts, clock_of_row, strict=True)]
    distinct, date_of_row = _number(date_texts)
    dates = np.array([parse_date(f"{text} {year}") for text in distinct], np.int64).reshape(-1, len(DATE_ORDERS))
    seconds, offset_s, fold = np.array([clock[:3] for clock in clocks], np.int64).reshape(-1, 3)[clock_of_row].T
    return Stamps(dates, date_of_row, seconds, offset_s, fold)


def _split_all(cells: Sequence[str]) -> tuple[Sequence[str], Sequence[str]]:
    """Most files have the time of day at one place in every stamp, which the distinct halves can confirm."""
    cut = len(split_stamp(cells[0])[0]) if cells else 0
    dates, clocks = [cell[:cut] for cell in cells], [cell[cut:] for cell in cells]
    halves = chain(((date, clocks[0]) for date in set(dates)), ((dates[0], clock) for clock in set(clocks)))
    if all(split_stamp(date + clock) == (date, clock) for date, clock in halves):
        return dates, clocks
    dates, clocks = map(list, zip(*map(split_stamp, cells), strict=True))
    return dates, clocks


def _number(texts: Sequence[str]) -> tuple[list[str], Integers]:
    """The distinct texts, and the place of each text among them."""
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return list(places), np.fromiter(map(places.__getitem__, texts), np.int64, len(texts))


def order_by_continuity(dates: Integers) -> DateOrder | None:
    """The order under which most dates exist and follow one another. None if two readings do equally well."""
    breaks = []
    for days in dates.T:
        known = np.unique(days[days != UNKNOWN])
        # A date that cannot exist counts for more than the one break that leaving it out may save.
        breaks.append(2 * int((days == UNKNOWN).sum()) + int((np.diff(known) > 1).sum()))
    best = [i for i, count in enumerate(breaks) if count == min(breaks)]
    return DATE_ORDERS[best[0]] if (dates[:, best] == dates[:, best[:1]]).all() else None


def join_stamps(columns: Sequence[list[str]]) -> list[str]:
    """One text a row from a stamp, from a date and a time, or from year, month, day, hour and so on."""
    if len(columns) == 1:
        return columns[0]
    parts = [[cell.strip().removesuffix(".0") for cell in column] for column in columns]
    if len(parts) > 2 and all(cell.isdigit() and len(cell) <= 4 for cell in parts[0][:1]):
        dates, clocks = ["-".join(row) for row in zip(*parts[:3], strict=True)], parts[3:]
    else:
        days = {cell: split_stamp(cell)[0] if cell.isdecimal() else _MIDNIGHT.sub("", cell) for cell in set(parts[0])}
        dates, clocks = [days[cell] for cell in parts[0]], parts[1:]
    if not clocks:
        return dates
    if len(clocks) > 1:
        times = [":".join(cell.zfill(2) for cell in row) for row in zip(*clocks, strict=True)]
    else:
        times = _times_of_day(clocks[0])
    return [f"{day} {time or '?'}" for day, time in zip(dates, times, strict=True)]


def _times_of_day(cells: list[str]) -> list[str]:
    """Bare numbers are hours, unless the column shows them to be HHMM or a spreadsheet's fractions of a day."""
    distinct = set(cells) - {""}
    if all(re.fullmatch(r"0([.,]\d+)?", cell) for cell in distinct) and max(map(len, distinct), default=0) > 5:
        seconds = {cell: round(float(cell.replace(",", ".")) * DAY_S) for cell in distinct}
        spelt = {cell: f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for cell, s in seconds.items()}
    elif all(cell.isdigit() for cell in distinct) and (width := max(map(len, distinct), default=0)) > 2:
        spelt = {cell: cell.zfill(width + width % 2) for cell in distinct}
    else:
        spelt = {cell: without_day_zero(cell) for cell in distinct}
    return [spelt.get(cell, "") for cell in cells]
