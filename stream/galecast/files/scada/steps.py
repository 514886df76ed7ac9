"""From a file's own step to the site's."""

import math
from datetime import timedelta

import numpy as np

from galecast.engine.scada.measurement import SNAP_STEPS
from galecast.files.account import Account, is_systematic
from galecast.files.rows import Rows, mean_by_bin, starts_of
from galecast.files.series import Integers, Mask
from galecast.settings.site import SiteSettings
from galecast.times import format_duration
from galecast_models.interface import Floats

DEFAULT_STEP_S = 600
_ENOUGH_GAPS = 6  # with fewer, rows some steps apart may as well be rows with gaps between them
_ROUND_STEPS = np.array([60, 120, 300, 600, 900, 1200, 1800, 3600])
_LEAST_COVER = 0.5
_STEADY_GAPS = 24  # so many equal gaps in a row are a step, and not lost rows
_SAME_SCAN_S = 5  # a logger takes a moment to go through its signals
_GROUP_SPAN_S = 2**34  # longer than any file, so that a turbine and a time make one number
_TOO_COARSE = "a step can be 1h at most. If another column has the time of day, set scada_file.time to both"


def usual_step(time: Integers, group: Integers, site_step_s: int | None, sample_every: timedelta | None) -> int:
    """The commonest gap between a turbine's rows, once a logger's jitter is rounded away."""
    order = np.lexsort([time, group])
    gaps = np.diff(time[order])[np.diff(group[order]) == 0]
    gaps = gaps[gaps > 0]
    is_steady = len(gaps) >= _ENOUGH_GAPS and np.median(gaps) % 60 == 0 and np.mean(gaps == np.median(gaps)) > 0.9
    for step_s in () if is_steady else _ROUND_STEPS:
        gaps[np.abs(gaps / step_s - 1) <= 0.1] = step_s
    lengths, counts = np.unique(gaps, return_counts=True)
    if not len(gaps):
        return math.ceil(sample_every.total_seconds()) if sample_every else site_step_s or DEFAULT_STEP_S
    usual = int(lengths[counts.argmax()])
    if sample_every and (counts.max() < len(gaps) / 2 or usual < (site_step_s or 0)):
        return usual if counts.max() >= len(gaps) / 2 else math.ceil(sample_every.total_seconds())
    if counts.max() < len(gaps) / 2 and np.median(gaps) < _ROUND_STEPS[0]:  # a historian logs when a value changes
        return round(float(gaps[gaps < DEFAULT_STEP_S].mean()))
    if site_step_s is None or usual == site_step_s:
        return usual
    steps = time / site_step_s
    mostly_on_grid = np.mean(np.abs(steps - steps.round()) < 0.99 * SNAP_STEPS) > 0.7  # quarter hours are no jitter
    is_plain = counts.max() >= max(_ENOUGH_GAPS, len(gaps) / 2) and not (usual < site_step_s and mostly_on_grid)
    return site_step_s if mostly_on_grid and not is_plain and not is_steady else usual


def align_signals(fields: dict[str, Floats], time: Integers, group: Integers, usable: Mask) -> Mask:
    """Where each signal is logged at its own times, give each power the latest wind. Returns the rows to keep."""
    has_power, keys = usable & ~np.isnan(fields["power_kw"]), group * _GROUP_SPAN_S + time
    is_staggered = False
    for name in fields.keys() & {"wind_speed", "wind_direction"}:
        rows = np.flatnonzero(usable & ~np.isnan(fields[name]))
        if min(len(rows), has_power.sum()) < _ENOUGH_GAPS or has_power[rows].mean() > 0.1:
            continue
        rows = rows[np.argsort(keys[rows])]
        latest = rows[(np.searchsorted(keys[rows], keys + _SAME_SCAN_S, side="right") - 1).clip(0)]
        is_fresh = (keys[latest] <= keys + _SAME_SCAN_S) & (keys - keys[latest] <= DEFAULT_STEP_S)
        if is_fresh[has_power].mean() > 0.5:
            fields[name], is_staggered = np.where(is_fresh, fields[name][latest], np.nan), True
    return has_power if is_staggered else usable


def interval_lengths(time: Integers, group: Integers, usual_s: int, are_starts: bool) -> Integers:
    """For each row, in a file that may go over from one step to another, as meters did from hours to quarters."""
    keys, key_of_row = np.unique(group * _GROUP_SPAN_S + time, return_inverse=True)
    gaps = np.diff(keys)
    run = np.cumsum(starts_of(gaps)) - 1
    steady = np.flatnonzero((np.bincount(run)[run] >= _STEADY_GAPS) & (gaps <= _ROUND_STEPS[-1]))
    if not len(steady):
        return np.full(len(time), usual_s)
    # Each row goes by the last steady stretch of its own turbine, or else by the next.
    last = (np.searchsorted(steady, key_of_row - (not are_starts), side="right") - 1).clip(0)
    last += (keys[steady[last]] // _GROUP_SPAN_S < group) & (last < len(steady) - 1)
    lengths: Integers = gaps[steady[last]]
    return lengths


def snap(rows: Rows, step_s: int, account: Account, *, keep_finer: bool) -> Rows:
    """Move times that are a little off their grid onto it. Rows finer than the step keep their own grid.

    With `keep_finer` those are samples, whose times the service would take as they are.
    """
    length = rows.time - rows.since
    if (length > step_s * np.where(length % 60, 1 + SNAP_STEPS, 1)).any():
        longest, step = format_duration(int(length.max())), format_duration(step_s)
        advice = f'set step = "{longest}"' if length.max() <= _ROUND_STEPS[-1] else _TOO_COARSE
        account.ask("step", f"{account.name} has a row every {longest}, but the site's step is {step}: {advice}")
    grid = np.where(_is_finer(rows, step_s), length, step_s)
    nearest = (rows.time + grid // 2) // grid * grid
    off_grid = np.abs(rows.time - nearest) > SNAP_STEPS * grid
    time = np.where(off_grid | (grid < (step_s if keep_finer else _ROUND_STEPS[0])), rows.time, nearest)
    off_grid &= grid == step_s
    if is_systematic(off_grid):
        # Hourly data from a half-hour zone, say. Moving forward shows no forecast anything from its future.
        account.note(f"times lie between the {format_duration(step_s)} steps of UTC: each moves to the next step")
        time, off_grid = np.where(off_grid, -(-time // step_s) * step_s, time), np.zeros(len(rows), bool)
    moved_s = np.abs(rows.time - time)
    rows.time, rows.since = time, time - grid
    rows = rows.skip(off_grid, f"too far from the {format_duration(step_s)} steps", account)
    return rows.skip(_is_outdone(rows, moved_s[~off_grid]), "another row is nearer to its step", account)


def _is_outdone(rows: Rows, moved_s: Integers) -> Mask:
    """Of the rows with power that were moved to one time, only the nearest count."""
    if not moved_s.any():
        return np.zeros(len(rows), bool)
    distance = np.where(np.isnan(rows.fields["power_kw"]), _GROUP_SPAN_S, moved_s)
    keys, key_of_row = np.unique(rows.group * _GROUP_SPAN_S + rows.time, return_inverse=True)
    nearest = np.full(len(keys), _GROUP_SPAN_S)
    np.minimum.at(nearest, key_of_row, distance)
    outdone: Mask = distance > nearest[key_of_row]
    return outdone


def average(rows: Rows, step_s: int, account: Account) -> Rows:
    """Average finer rows over the step in which they end, so that no step holds anything from after its end."""
    finer = _is_finer(rows, step_s)
    if not finer.any():
        return rows
    lengths = " and ".join(map(format_duration, np.unique((rows.time - rows.since)[finer]).tolist()))
    account.note(f"rows every {lengths} are averaged up to the {format_duration(step_s)} step")
    account.note("set sample_every to pass them on as samples, which improves the first steps of a forecast")
    end = -(-rows.time // step_s) * step_s
    order = np.lexsort([rows.group, end])
    rows, end = rows.take(order), end[order]
    starts = starts_of(end, rows.group)
    bins = np.cumsum(starts) - 1
    seconds = (rows.time - rows.since).astype(float)
    fields = {name: mean_by_bin(name, values, bins, seconds) for name, values in rows.fields.items()}
    thin = np.bincount(bins, seconds) < _LEAST_COVER * step_s
    fields["power_kw"][np.bincount(bins, seconds * ~np.isnan(rows.fields["power_kw"])) < _LEAST_COVER * step_s] = np.nan
    account.count("skipped: in a step that is less than half covered", rows.place, thin[bins])
    return Rows(end[starts], end[starts] - step_s, rows.group[starts], rows.place[starts], fields).take(~thin)


def stated_intervals(rows: Rows, site: SiteSettings) -> dict[str, Floats]:
    """The field that gives samples their length, if the file is regular and coarser than `sample_every`."""
    if site.sample_every is None:
        return {}
    length = rows.time - rows.since
    is_coarser = length > 1.5 * site.sample_every.total_seconds()
    is_regular = np.mean(rows.time % length == 0) > 0.9
    return {"interval_s": np.where(is_coarser, length, np.nan)} if is_regular and is_coarser.any() else {}


def _is_finer(rows: Rows, step_s: int) -> Mask:
    """A length in whole minutes is exact. Any other may be the step, with a logger's jitter."""
    length = rows.time - rows.since
    return length < step_s * np.where(length % 60, 1 - SNAP_STEPS / 2, 1)
