"""Days that are divided into numbered periods, as markets settle them."""

from datetime import tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from galecast.files.cells.periods import period_length_s
from galecast.files.series import Integers, Mask
from galecast.files.times.zones import TELLTALE_ZONES, day_lengths_s
from galecast_models.interface import DAY_S, HOUR_S


class Periods(NamedTuple):
    """Each row's period, as a time on the clock and the time from then until the period ends."""

    clock: Integers
    to_end_s: Integers
    beyond_day: Mask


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
