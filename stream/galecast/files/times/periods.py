"""Days that are divided into numbered periods, as markets settle them."""

import re
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from galecast.files.cells.numbers import numbers_in
from galecast.files.cells.periods import period_length_s
from galecast.files.formats.extract import Extract
from galecast.files.formats.table import Heading
from galecast.files.series import Integers, Mask
from galecast.files.times.columns import is_hour, is_period, is_small_count
from galecast.files.times.zones import TELLTALE_ZONES, day_lengths_s
from galecast.settings.files import ScadaFileSettings, TableSettings
from galecast_models.interface import DAY_S, HOUR_S, Floats

_LETTERED = re.compile(r"(?i)\s*(\d+) ?([ab])\s*")


class Numbers(NamedTuple):
    """The periods as a file numbers them."""

    of_row: Integers
    """From 1 at the start of the day. 0 where a row has none."""
    length_s: int | None
    """If the settings or the columns' names give it."""
    dates: Sequence[Heading]
    """The other time columns."""


class Periods(NamedTuple):
    """Each row's period, as a time on the clock and the time from then until the period ends."""

    clock: Integers
    to_end_s: Integers
    beyond_day: Mask


def number_periods(extract: Extract, headings: Sequence[Heading], settings: TableSettings) -> Numbers | None:
    """None if the time columns have none. Hours are periods too, if they are counted from 1 to the day's end."""
    *dates, last = headings
    is_named = is_period(last) or (settings.period and last.holds(is_small_count))
    if not dates or not (is_named or is_hour(last)):
        return None
    length_s = int(settings.period.total_seconds()) if settings.period else None if is_named else HOUR_S
    numbers, starts_at_zero = _from_one(extract, dates, last)
    are_starts = starts_at_zero or (isinstance(settings, ScadaFileSettings) and settings.stamps == "start")
    if not is_named and (are_starts or not 24 <= np.nanmax(numbers, initial=0) <= 25):
        return None
    if len(dates) > 1 and is_hour(dates[-1]):  # the periods are those of each hour
        hour = dates.pop()
        length_s = length_s or HOUR_S // int(np.nanmax(numbers, initial=1).clip(1, 60))
        numbers += (_from_one(extract, dates, hour)[0] - 1) * (HOUR_S // length_s)
    return Numbers(np.nan_to_num(numbers).astype(np.int64), length_s, dates)


def _from_one(extract: Extract, dates: Sequence[Heading], heading: Heading) -> tuple[Floats, bool]:
    """A column's numbers, and whether it counts from 0. After 3A and 3B, or 2 and 2A, the rest of the day moves up."""
    cells = extract.cells(heading)
    numbers = numbers_in(cells)
    if lettered := {cell: found for cell in set(cells) if (found := _LETTERED.fullmatch(cell))}:
        days = np.array(["|".join(parts) for parts in zip(*map(extract.cells, dates), strict=True)])
        order = numbers.copy()  # in which 3A is 3.25 and 3B is 3.5
        for cell, found in lettered.items():
            order[np.array(cells) == cell] = int(found[1]) + (0.25 if found[2] in "Aa" else 0.5)
        numbers = np.floor(order)
        for day in np.unique(days[order % 1 > 0]):
            labels = np.unique(order[days == day])
            for second in labels[1:][np.diff(np.floor(labels)) == 0]:
                numbers[(days == day) & (order >= second)] += 1
    numbers[(numbers < 0) | (numbers > DAY_S) | (numbers % 1 > 0)] = np.nan
    starts_at_zero = bool((numbers == 0).any())
    return numbers + starts_at_zero, starts_at_zero


def usual_length_s(midnights: Integers, numbers: Integers) -> int | None:
    """From how many periods the days have. None if they do not agree, or if they may be parts of days."""
    highest = _highest_of_day(midnights, numbers)[np.unique(midnights, return_index=True)[1]]
    length_s = period_length_s(int(highest.max()))
    if length_s is None or (len(highest) == 1 and highest[0] <= 25):
        return None
    # A market may go over from hours to quarters. The first day and the last may be cut short.
    others = [count for count in highest[1:-1].tolist() if period_length_s(count) not in (None, length_s)]
    return None if len(others) > 2 else length_s


def place_periods(midnights: Integers, numbers: Integers, length_s: int, zone: tzinfo) -> Periods:
    """Periods count the time since midnight, so that a day on which the clocks change has more of them, or fewer.

    If such a day ends on the usual number all the same, its periods go by the clock.
    """
    lengths_s = day_lengths_s(midnights, zone)
    by_clock = (_highest_of_day(midnights, numbers) * length_s == DAY_S) | (lengths_s == DAY_S)
    start_s = (numbers - 1) * length_s
    beyond_day = (start_s < 0) | (start_s >= np.where(by_clock, DAY_S, lengths_s))
    return Periods(midnights + start_s * by_clock, length_s + start_s * ~by_clock, beyond_day)


def shows_clock_change(midnights: Integers, numbers: Integers, length_s: int) -> bool:
    """Whether a day has an hour too many, or an hour too few on a date when clocks go forward somewhere."""
    lengths_s = _highest_of_day(midnights, numbers) * length_s
    short = midnights[lengths_s == DAY_S - HOUR_S]
    is_spring = any((day_lengths_s(short, ZoneInfo(name)) < DAY_S).any() for name in TELLTALE_ZONES)
    return is_spring or bool((lengths_s == DAY_S + HOUR_S).any())


def _highest_of_day(midnights: Integers, numbers: Integers) -> Integers:
    days, day_of_row = np.unique(midnights, return_inverse=True)
    highest = np.zeros(len(days), np.int64)
    np.maximum.at(highest, day_of_row, numbers)
    return highest[day_of_row]
