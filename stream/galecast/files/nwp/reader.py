"""All of a site's weather files as one series of runs."""

import time
from collections.abc import Iterator

import numpy as np

from galecast.engine.nwp.runs import MAX_HELD_RUNS, MAX_HELD_TIMES, MAX_SOURCES
from galecast.errors import InputError
from galecast.files.account import Account, counted, listed, minute
from galecast.files.formats.content import format_of, read_content
from galecast.files.formats.opening import open_table, table_in
from galecast.files.formats.places import Place
from galecast.files.formats.table import Table
from galecast.files.nwp.ensembles import MEMBER, average_members
from galecast.files.nwp.file import NwpFile
from galecast.files.nwp.grids.point import GridPoint
from galecast.files.nwp.power import check_power
from galecast.files.rows import Rows, sort_without_repeats, starts_of
from galecast.files.series import NwpSeries, ScadaSeries
from galecast.files.shapes.reshaping import reshape
from galecast.files.sources import Frame
from galecast.files.times.timeline import order_of_all
from galecast.messages.clock import CLOCK_TOLERANCE
from galecast.messages.inputs import MAX_NAME_LENGTH
from galecast.settings.files import NwpFileSettings
from galecast.settings.site import SiteSettings
from galecast.times import format_duration
from galecast_models.interface import DAY_S, Floats

_REPEATS = (
    "if they are of several models or members, add a source or member column; "
    "if of several places, choose one with nwp_file.where"
)
_STILL_OF_USE_S = 2 * DAY_S  # models look back at the weather of the day before a reading


def read_nwp(account: Account, site_id: str, site: SiteSettings, scada: ScadaSeries | None) -> NwpSeries:
    settings = site.placed_nwp_file
    tables = (reshape(table, site_id, settings, account) for table in _tables(account, settings))
    files = [NwpFile(table, settings, account) for table in tables]
    sources: dict[str, int] = {}
    members: dict[str, int] = {}
    order = order_of_all([timeline for file in files for timeline in file.timelines])
    rows = Rows.join([file.rows(sources, members, order) for file in files])
    unnameable = np.array([len(name) > MAX_NAME_LENGTH for name in sources])[rows.group]
    rows = rows.skip(unnameable, f"a source of over {MAX_NAME_LENGTH} characters", account)
    ahead = rows.since > time.time() + CLOCK_TOLERANCE.total_seconds()
    rows = rows.skip(ahead, "issued over an hour ahead of the clock", account)
    check_power(rows, site.capacity_kw, scada, account)
    keys = [rows.since, rows.group, rows.time]
    keys += [np.nan_to_num(rows.fields[MEMBER]).astype(np.int64)] if MEMBER in rows.fields else []
    rows = average_members(sort_without_repeats(rows, keys, _main_value(rows), _REPEATS, account), account)
    run = np.cumsum(starts_of(rows.since, rows.group)) - 1
    empty = (np.bincount(run, ~np.isnan(_main_value(rows))) == 0)[run]
    rows, run = rows.skip(empty, "in a run with no wind or power", account), run[~empty]
    if not len(rows):
        raise InputError(f"{account.name}: no row is usable: {'; '.join(account.problem_lines())}")
    if scada is not None:
        # A site would hold these until its first reading, and has room for only so many.
        over = (np.bincount(run, rows.time >= scada.time[0] - _STILL_OF_USE_S) == 0)[run]
        if over.all() or rows.since[0] > scada.time[-1]:
            account.warn("no run covers any of the readings")
        if not over.all():
            rows = rows.skip(over, "in a run that ends days before the first reading", account)
    series = NwpSeries(rows.since, rows.time, rows.fields, rows.group, tuple(sources))
    _sum_up(series, settings, account)
    return series


def check_room(series: NwpSeries, account: Account) -> None:
    """For weather that comes with no readings."""
    if len(series.time) > MAX_HELD_TIMES or len(series.run_starts()) > MAX_HELD_RUNS:
        raise InputError(
            f"{account.name} is more than the {MAX_HELD_RUNS:,} runs or {MAX_HELD_TIMES:,} times that a site can hold "
            "while it waits for readings: feed the readings of the same days with it, by --scada"
        )


def _tables(account: Account, settings: NwpFileSettings) -> Iterator[Table]:
    """Grids are gathered into one table, because a run may come as a file for each variable or step."""
    point = GridPoint(Place.of_site(settings), account)
    for path in account.paths:
        if isinstance(path, Frame):
            yield open_table(path, settings, account)
        elif format_of(content := read_content(path)) in ("grib", "netcdf"):
            point.add(path, content)
        else:
            yield table_in(path, content, settings, account)
    yield from point.tables()


def _main_value(rows: Rows) -> Floats:
    """The wind speed, or else the power."""
    absent = np.full(len(rows), np.nan)
    speed, east, north, power = (
        rows.fields.get(name, absent) for name in ("wind_speed", "wind_u", "wind_v", "power_kw")
    )
    speed = np.where(np.isnan(speed), np.hypot(east, north), speed)
    return np.where(np.isnan(speed), power, speed)


def _sum_up(series: NwpSeries, settings: NwpFileSettings, account: Account) -> None:
    names = [series.sources[source] for source in np.unique(series.source)]
    account.headline = (
        f"NWP {account.name}: {counted(len(series.run_starts()), 'run')} of {listed(names, MAX_SOURCES)}, "
        f"valid {minute(series.time.min())} to {minute(series.time.max())}"
    )
    delay_s = int(settings.delay.total_seconds())
    arrival = f"{format_duration(delay_s)} later" if delay_s else f"at once ({account.section}.delay changes that)"
    issues = dict.fromkeys(map(minute, series.issued[[0, -1]]))
    account.note(f"issued {' to '.join(issues)}, and taken to arrive {arrival}")
    if (series.time <= series.issued).all():
        account.warn("no time is after its run's issue, so none of this is a forecast")
