"""Times that a file gives by number, by halves, or with its zone somewhere else."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from galecast.errors import InputError
from tests.support.exports import lines, short, wall_clock

CHANGES = ["2024-03-30", "2024-10-26"]


def export(header, stamps):
    return lines(header and f"{header};power_kw", (f"{stamp};{500 + n}" for n, stamp in enumerate(stamps)))


def assert_unbroken(read, first, count, minutes):
    assert (read.times, read.power) == ([*map(short, wall_clock(first, count, minutes))], [*range(500, 500 + count)])


def local_starts(first_day, zone, minutes):
    """Of the intervals of three local days, and the first one's end in UTC."""
    zone, step = ZoneInfo(zone), timedelta(minutes=minutes)
    first, last = (day.replace(tzinfo=zone).astimezone(UTC) for day in wall_clock(first_day, 2, 3 * 1440))
    return [(first + n * step).astimezone(zone) for n in range((last - first) // step)], short(first + step)


def numbered(starts):
    return [
        f"{start:%d/%m/%Y};{sum(other.day == start.day for other in starts[: n + 1])}" for n, start in enumerate(starts)
    ]


@pytest.mark.parametrize("first_day", CHANGES)
@pytest.mark.parametrize(
    ("header", "minutes"),
    [("Settlement Date;Settlement Period", 30), ("Date;SP", 30), ("Fecha;Hora", 60), ("Date;PTU", 15)],
)
def test_a_date_and_a_numbered_period(exports, first_day, header, minutes):
    starts, first = local_starts(first_day, "Europe/London", minutes)
    text, site = export(header, numbered(starts)), {"step": f"{minutes}min"}
    assert_unbroken(exports.scada(text, site=site, timezone="Europe/London"), first, len(starts), minutes)
    with pytest.raises(InputError, match=r"23 or 25 hours.*scada_file\.timezone"):
        exports.scada(text, site=site)


@pytest.mark.parametrize("first_day", ["2024-03-09", "2024-11-02"])
def test_hours_that_are_numbered_by_the_clock(exports, first_day):
    starts, first = local_starts(first_day, "America/Chicago", 60)
    text = export("Date;Hour Ending", [f"{start:%F};{start.hour + 1}" for start in starts])
    assert_unbroken(exports.scada(text, site={"step": "1h"}, timezone="America/Chicago"), first, len(starts), 60)


@pytest.mark.parametrize("twice", [["2", "2A", "3"], ["2", "3A", "3B"]])
def test_a_lettered_hour(exports, twice):
    text = export("Data;Godzina", [f"2024-10-27;{hour}" for hour in (1, *twice, *range(4, 25))])
    assert_unbroken(exports.scada(text, site={"step": "1h"}, timezone="Europe/Warsaw"), "2024-10-26 23:00", 25, 60)


def test_an_hour_and_an_interval_within_it(exports):
    text = export("Date;Hour;Interval", [f"2024-07-01;{n // 4 + 1};{n % 4 + 1}" for n in range(12)])
    assert_unbroken(exports.scada(text, site={"step": "15min"}), "2024-07-01 00:15", 12, 15)


def test_part_of_a_day_needs_the_length_of_its_periods(exports):
    text = export("Date;Period", [f"2024-07-01 00:00:00;{n + 1}" for n in range(24)])
    with pytest.raises(InputError, match=r"set scada_file\.period"):
        exports.scada(text)
    assert_unbroken(exports.scada(text, period="10min", stamps="start"), "2024-07-01 00:10", 24, 10)


@pytest.mark.parametrize("first_day", CHANGES)
@pytest.mark.parametrize("header", ["", "From;To", "A;B"])
@pytest.mark.parametrize("by_the_clock", [False, True], ids=["true ends", "start plus a quarter"])
def test_a_start_and_an_end_column_across_a_clock_change(exports, first_day, header, by_the_clock):
    starts, first = local_starts(first_day, "Europe/Vienna", 15)
    ends = [((start if by_the_clock else start.astimezone(UTC)) + timedelta(minutes=15)) for start in starts]
    ends = ends if by_the_clock else [end.astimezone(starts[0].tzinfo) for end in ends]
    text = export(header, [f"{start:%d.%m.%Y %R};{end:%d.%m.%Y %R}" for start, end in zip(starts, ends, strict=True)])
    assert_unbroken(exports.scada(text, site={"step": "15min"}, timezone="Europe/Vienna"), first, len(starts), 15)


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("Data;Od;Do", "{0:%F;%R};{1:%R}"),
        ("Start date;Start time;End date;End time", "{0:%F;%R};{1:%F;%R}"),
        ("Dag 1;Kl 1;Dag 2;Kl 2", "{0:%F;%R};{1:%F;%R}"),
    ],
)
def test_both_ends_apart_from_their_dates_across_midnight(exports, header, spelling):
    times = wall_clock("2024-07-01 23:00", 13)
    assert_unbroken(exports.scada(export(header, map(spelling.format, times, times[1:]))), "2024-07-01 23:10", 12, 10)


def test_utc_beside_local_time_is_no_interval_and_keeps_its_own_zone(exports):
    stamps = [f"{time};{time + timedelta(hours=1)}" for time in wall_clock("2024-01-05 00:00", 9, 60)]
    read = exports.scada(export("time_utc;time", stamps), site={"step": "1h"}, timezone="Europe/Berlin")
    assert_unbroken(read, "2024-01-05 00:00", 9, 60)


@pytest.mark.parametrize("form", ["2{}:{:02}:00", "02{}:{:02}", "02:{1:02} {0}"])
def test_2a_and_2b_tell_the_autumn_hours_apart_in_any_order(exports, form):
    rows = [f"27.10.2024 {form.format(half, 10 * n)};{500 + n + 6 * (half == 'B')}" for half in "BA" for n in range(6)]
    assert_unbroken(exports.scada(lines("time;power_kw", rows), timezone="Europe/Vienna"), "2024-10-27 00:00", 12, 10)
    with pytest.raises(InputError, match=r"look local.*scada_file\.timezone"):
        exports.scada(lines("time;power_kw", rows))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%b %d, %I:%M %p"),
        ("time", "%m/%d  %H:%M:%S"),
        ("time", "%d.%m. %H:%M"),
        ("Date;Time", "%d-%b;%H:%M"),
        ("Date;Time", "%d/%m;%H:%M"),
        ("Month;Day;Hour;Minute", "%m;%d;%H;%M"),
    ],
)
def test_dates_with_no_year_take_one_and_run_into_the_next(exports, header, form):
    text = export(header, [f"{time:{form}}" for time in wall_clock("2022-12-31 23:00", 12)])
    with pytest.raises(InputError, match=r"have no year: set scada_file\.year"):
        exports.scada(text)
    assert_unbroken(exports.scada(text, year=2022), "2022-12-31 23:00", 12, 10)


def test_a_year_must_have_the_files_leap_day(exports):
    text = export("time", ["Feb 28 23:50", "Feb 29 00:00"])
    assert exports.scada(text, year=2024).times[1] == "2024-02-29 00:00"
    with pytest.raises(InputError, match="2023 gives them no 29 February"):
        exports.scada(text, year=2023)


def test_numbered_days(exports):
    text = export("TurbID;Day;Tmstamp", ["1;1;23:50", "1;2;00:00", "1;2;00:10"])
    with pytest.raises(InputError, match=r"'Day' numbers the days: set scada_file\.first_day"):
        exports.scada(text)
    assert_unbroken(exports.scada(text, first_day="2020-05-31"), "2020-05-31 23:50", 3, 10)


def test_a_year_and_a_day_of_the_year(exports):
    assert_unbroken(exports.scada(export("Year;DOY;HHMM", ["2024;60;2350", "2024;61;0"])), "2024-02-29 23:50", 2, 10)


@pytest.mark.parametrize(
    ("above", "name", "hours"),
    [
        ("SiteID;22;Site Timezone;-6;Data Timezone;-5;Latitude;32.1", "time", -5),
        ("Source;Latitude;Time Zone;Local Time Zone\nNSRDB;32.1;0;-7", "time", 0),
        ("Time zone;5.5", "time", 5.5),
        ("timezone=UTC−03:00", "time", -3),
        ("# UTC offset: +10", "time", 10),
        ("Zeitzone: Europe/Berlin (MEZ)", "time", 2),
        ("All timestamps are in UTC+8", "time", 8),
        ("Wind output, times in AEST", "time", 10),
        ("# Units: time in UTC, local_time in Europe/Berlin", "time", 0),
        ("NORTH WEST WIND FARM\nExported 2024-08-01 10:33 CET", "time", 0),
        ("The time zone of the data is CET", "time", 2),
        ("Fuseau horaire,UTC+2", "time", 2),
        ("UTC offset (minutes): 330", "time", 5.5),
        ("UTC offset (s);-7200", "time", -2),
        ("From 2024-07-01 00:00 to 2024-07-02 00:00 (UTC+2)", "time", 2),
        ("", "Time (MSK)", 3),
        ("", "北京时间", 8),
        ("", "Time (AEST)", 10),
        ("", "time_utc_plus_8", 8),
        ("", "Time [GMT -4]", -4),
        ("", "Time (+05:30)", 5.5),
        ("", "datetime_ending_ept", -4),
        ("", "TimeCET", 2),
        ("", "Time America/Los_Angeles", -7),
    ],
)
def test_a_zone_above_the_header_or_in_a_name_is_obeyed(exports, above, name, hours):
    read = exports.scada(lines(above) + export(name, ["2024-07-01 12:00", "2024-07-01 12:10"]))
    assert read.times[0] == short(datetime.fromisoformat("2024-07-01 12:00") - timedelta(hours=hours))


@pytest.mark.parametrize(
    ("above", "name"),
    [
        ("Time zone: (UTC+01:00) Amsterdam, Berlin", "time"),
        ("Site Timezone;-5", "time"),
        ("Times are in Pacific Standard Time", "time"),
        ("Times are in CST", "time"),
        ("tz offset: -300", "time"),
        ("", "Time (ET)"),
        ("", "time_est"),
    ],
)
def test_a_zone_that_may_mean_several_is_asked_for(exports, above, name):
    with pytest.raises(InputError, match=r"gives its time zone as .*scada_file\.timezone"):
        exports.scada(lines(above) + export(name, ["2024-07-01 12:00", "2024-07-01 12:10"]))


def test_a_setting_that_overrules_the_files_zone_is_warned_of(exports):
    read = exports.scada(export("Time (UTC)", ["2024-07-01 12:00"]), timezone="Europe/Berlin")
    assert (read.times, "warning: the file gives its time zone as UTC" in read.summary) == (["2024-07-01 10:00"], True)
