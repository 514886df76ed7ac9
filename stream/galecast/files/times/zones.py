"""From a wall clock to UTC, across both clock changes and the loss of AM and PM."""

from collections import defaultdict
from datetime import timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from galecast.files.series import Integers, Mask
from galecast.times import from_epoch
from galecast_models.interface import DAY_S, HOUR_S, Floats

# Between them, these change their clocks on the days and at the hours that most of the world does.
TELLTALE_ZONES = (
    "Europe/London", "Europe/Berlin", "Europe/Helsinki", "America/Chicago", "Australia/Sydney", "Pacific/Auckland",
)  # fmt: skip
_NOON_S = DAY_S // 2


def offsets(clock: Integers, zone: tzinfo) -> tuple[Integers, Integers]:
    """The offset from UTC before and after any change. It falls in an hour that comes twice, and rises in a gap."""

    def at(seconds: int, fold: int) -> int:
        offset = from_epoch(seconds).replace(tzinfo=zone, fold=fold).utcoffset()
        return int((offset or timedelta(0)).total_seconds())

    days, day_of_row = np.unique(clock // DAY_S, return_inverse=True)
    ends = np.array([[at(day * DAY_S, 0), at((day + 1) * DAY_S, 1)] for day in days.tolist()], np.int64).reshape(-1, 2)
    before, after = ends[day_of_row].T.copy()
    for row in np.flatnonzero(before != after).tolist():
        before[row], after[row] = at(int(clock[row]), 0), at(int(clock[row]), 1)
    return before, after


def day_lengths_s(midnights: Integers, zone: tzinfo) -> Integers:
    days, day_of_row = np.unique(midnights, return_inverse=True)
    lengths_s: Integers = DAY_S + offsets(days, zone)[0] - offsets(days + DAY_S, zone)[0]
    return lengths_s[day_of_row]


def second_pass(clock: Integers, twice: Mask, group: Integers, values: Floats) -> Mask:
    """Which rows of an hour that comes twice belong to its second pass, by their order in the file."""
    hours: dict[tuple[int, int], list[int]] = defaultdict(list)
    rows = np.flatnonzero(twice).tolist()
    moves = np.diff(clock)
    forward = 1 if (moves > 0).sum() >= (moves < 0).sum() else -1
    for row in rows[::forward]:
        hours[group[row], clock[row] // DAY_S].append(row)
    second = np.zeros(len(clock), bool)
    for hour in hours.values():
        alike: dict[int, list[int]] = defaultdict(list)
        for row in hour:
            alike[clock[row]].append(row)
        # A stamp that comes once is on the second pass if the clock has gone back by then.
        second[hour[1:]] = np.logical_or.accumulate(np.diff(clock[hour]) < 0)
        for same in alike.values():
            if len(same) > 1:
                differs = np.nan_to_num(values[same]) != np.nan_to_num(values[same[0]])
                second[same] = differs if differs.any() else np.arange(len(same)) > 0
    return second


def find_clock_change(clock: Integers) -> int | None:
    """Where stamps skip or repeat just the hour that a summer-time change would, if they do."""
    times, counts = np.unique(clock, return_counts=True)
    if len(times) < 3:
        return None
    gaps = np.diff(times)
    step = int(np.median(gaps))
    for name in TELLTALE_ZONES if step <= HOUR_S else ():
        zone = ZoneInfo(name)
        for place in np.flatnonzero(gaps == HOUR_S + step):
            before, after = offsets(times[place : place + 2] + np.array([step, -step]), zone)
            if (before < after).all():
                return int(times[place] + step)
        doubled = np.flatnonzero(counts[1:] == 2 * counts[:-1]) + 1
        for place in doubled:
            hour = slice(place, int(np.searchsorted(times, times[place] + HOUR_S)))
            before, after = offsets(times[hour], zone)
            if (before > after).all() and (counts[hour] == counts[place]).all():
                return int(times[place])
    return None


def late_midnights(clock: Integers, group: Integers) -> Mask:
    """The midnights that carry the date of the day they end, in a file where each comes after that day's evening."""
    order = np.argsort(group, kind="stable")
    # Row i lies between moves i and i + 1. A change of turbine is no move.
    moves = np.r_[np.nan, np.where(np.diff(group[order]) == 0, np.diff(clock[order]), np.nan), np.nan]
    midnight = clock[order] % DAY_S == 0
    ends_day = midnight & (moves[:-1] < 0) & (moves[:-1] > -DAY_S) & ~(moves[1:] <= DAY_S)
    late = np.zeros(len(clock), bool)
    if (ends_day & (moves[:-1] <= HOUR_S - DAY_S)).sum() > 0.8 * midnight.sum():
        late[order] = ends_day
    return late


def lost_am_pm(clock: Integers, group: Integers) -> bool:
    """Whether the hours run from 1 to 12 alone, and come round again within a day."""
    hours = clock % DAY_S // HOUR_S
    if not len(clock) or hours.min() != 1 or hours.max() != 12:
        return False
    return len(np.unique(clock * (group.max() + 1) + group)) < 0.8 * len(clock)


def restore_am_pm(clock: Integers, group: Integers) -> tuple[Integers, Mask]:
    """The afternoon begins where a day's rows start over. Also gives the rows of days where that is not plain."""
    morning = clock - np.where(clock % DAY_S >= _NOON_S, _NOON_S, 0)
    day = morning // DAY_S * (group.max() + 1) + group
    order = np.argsort(day, kind="stable")
    unclear = np.zeros(len(clock), bool)
    for rows in np.split(order, np.flatnonzero(np.diff(day[order])) + 1):
        turns = np.flatnonzero(np.diff(morning[rows]) < 0)
        if len(turns) == 1 and np.mean(np.diff(morning[rows]) == 0) < 0.2:  # sorted by time, every other row repeats
            morning[rows[turns[0] + 1 :]] += _NOON_S
        else:
            unclear[rows] = True
    return morning, unclear
