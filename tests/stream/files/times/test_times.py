import random

import pytest

from galecast.errors import InputError
from tests.support.exports import lines, short, wall_clock

BERLIN = "Europe/Berlin"


def export(stamps, header="time", values=None):
    values = values or range(100, 100 + len(stamps))
    return lines(f"{header};power_kw", (f"{stamp};{value}" for stamp, value in zip(stamps, values, strict=True)))


def spelt(form, start, count, minutes=10):
    return [f"{time:{form}}" for time in wall_clock(start, count, minutes)]


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-25T14:10:00Z",
        "2024-03-25T15:10:00+01:00",
        "2024-03-25 09:10:00.000-0500",
        "2024-03-25 15:10 CET",
        "2024/3/25 14:10",
        "25.03.2024, 14:10",
        "3/25/2024 2:10:00 PM",
        "25 03 2024 14:10",
        "25-Mar-2024 14:10:00",
        "25 March 2024 14:10",
        "25. März 2024 14:10",
        "March 25, 2024 2:10 p.m.",
        "Mon Mar 25 14:10:00 2024",
        "25MAR2024:14:10:00",
        "2024年3月25日 14:10",
        "25/03/2024 14h10",
        "25.03.2024 14.10.00",
        "202403251410",
        "20240325T141000Z",
        "1711375800",
        "1711375800000",
        "45376.590277778",
    ],
)
def test_a_time_in_any_usual_spelling(exports, stamp):
    assert exports.scada(export([stamp], values=[500])).times == ["2024-03-25 14:10"]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date;Heure", "%d/%m/%Y;%H:%M"),
        ("Time;Date", "%I:%M:%S %p;%Y-%m-%d"),
        ("Date;Time", "%Y-%m-%d 00:00:00;1899-12-30 %H:%M:%S"),
        ("Date;Time", "%Y%m%d;%H%M"),
        ("Date;Hour;Minute", "%Y-%m-%d;%H;%M"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
    ],
)
def test_date_and_time_apart(exports, header, form):
    read = exports.scada(export(spelt(form, "2024-03-25 23:40", 4), header))
    assert read.times == [*map(short, wall_clock("2024-03-25 23:40", 4))]


def test_a_spreadsheet_s_count_of_days_beside_a_time(exports):
    assert exports.scada(export(["45376;14:10"], "Date;Time")).times == ["2024-03-25 14:10"]


def test_settings_name_the_columns_to_join(exports):
    text = export(["2020-01-01 00:00;2024-03-25;14:10"], "Installed;A;B", [500])
    assert exports.scada(text, time=["A", "B"]).times == ["2024-03-25 14:10"]


@pytest.mark.parametrize("midnight", ["2024-03-25 24:00", "2024-03-26", "2024-03-25 00:00"])
def test_midnight_as_the_end_of_a_day(exports, midnight):
    read = exports.scada(export(["2024-03-25 23:40", "2024-03-25 23:50", midnight, "2024-03-26 00:10"]))
    assert (read.times[2], read.power) == ("2024-03-26 00:00", [100, 101, 102, 103])


def test_a_day_given_twice_keeps_its_midnight(exports):
    day = spelt("%F %R", "2024-03-25 00:00", 144)
    assert exports.scada(export(day * 2, values=[500] * 288)).times == day


@pytest.mark.parametrize(("form", "order"), [("%d/%m/%Y", "day"), ("%m/%d/%Y", "month"), ("%y-%m-%d", "year")])
def test_continuity_tells_day_from_month(exports, form, order):
    read = exports.scada(export(spelt(f"{form} %R", "2012-02-03 23:50", 3)))
    assert read.times[0] == "2012-02-03 23:50"
    assert f"dates are {order} first" in read.summary


def test_one_day_that_reads_both_ways_needs_the_setting_or_another_file(exports):
    text = export(["03/02/2024 10:00", "03/02/2024 10:10"])
    with pytest.raises(InputError, match=r"day first or month first: set scada_file\.date_order"):
        exports.scada(text)
    assert exports.scada(text, date_order="mdy").times[0] == "2024-03-02 10:00"
    assert exports.scada(text, export(["04/02/2024 10:00"])).times[0] == "2024-02-03 10:00"


def test_a_date_order_that_the_file_contradicts_is_refused(exports):
    with pytest.raises(InputError, match=r"scada_file\.date_order"):
        exports.scada(export(spelt("%d/%m/%Y %R", "2024-03-12 00:00", 200)), date_order="mdy")


def test_with_no_zone_utc_is_assumed_aloud(exports):
    assert "UTC is assumed (set scada_file.timezone)" in exports.scada(export(["2024-07-01 12:00"])).summary


@pytest.mark.parametrize(
    ("above", "header", "settings"),
    [
        ("", "time", {"timezone": BERLIN}),
        ("", "time", {"timezone": "UTC+2"}),
        ("# Time zone: Europe/Berlin\n", "time", {}),
        ("", "Time (UTC+02:00)", {}),
    ],
)
def test_a_zone_from_the_settings_or_the_file(exports, above, header, settings):
    assert exports.scada(above + export(["2024-07-01 12:00"], header), **settings).times == ["2024-07-01 10:00"]


def test_an_unknown_zone_in_the_file_is_not_ignored(exports):
    with pytest.raises(InputError, match=r"'Plant time'.*scada_file\.timezone"):
        exports.scada("# Time zone: Plant time\n" + export(["2024-07-01 12:00"]))


def test_a_time_with_no_offset_among_those_with_one_is_skipped(exports):
    read = exports.scada(export(["2024-07-01T12:00Z", "2024-07-01T12:10", "2024-07-01T12:20Z"]))
    assert read.power == [100, 102]
    assert "a time with no UTC offset (line 3" in read.summary


BEFORE, HOUR, AFTER = (spelt("%F %R", f"2024-10-27 0{hour}:00", 6) for hour in (1, 2, 3))
AUTUMN = list(zip([*BEFORE, *HOUR, *HOUR, *AFTER], range(100, 124), strict=True))


@pytest.mark.parametrize("rows", [AUTUMN, sorted(AUTUMN), AUTUMN[::-1]], ids=["in order", "interleaved", "reversed"])
def test_the_autumn_hour_comes_twice(exports, rows):
    stamps, values = zip(*rows, strict=True)
    read = exports.scada(export(stamps, values=values), timezone=BERLIN)
    assert (read.times, read.power) == (spelt("%F %R", "2024-10-26 23:00", 24), [*range(100, 124)])


def test_the_spring_hour_is_no_gap(exports):
    stamps = ["2024-03-31 01:40", "2024-03-31 01:50", "2024-03-31 03:00"]
    assert exports.scada(export(stamps), timezone=BERLIN).times == spelt("%F %R", "2024-03-31 00:40", 3)


def test_rows_in_the_hour_that_never_was_are_dropped_and_reported(exports):
    read = exports.scada(export(spelt("%F %R", "2024-03-31 01:50", 8)), timezone=BERLIN)
    assert read.power == [100, 107]
    assert "6 rows skipped: a time that the clock change in Europe/Berlin leaves out" in read.summary


@pytest.mark.parametrize(
    "stamps",
    [[stamp for stamp, _ in AUTUMN], spelt("%F %R", "2024-03-31 01:00", 6) + spelt("%F %R", "2024-03-31 03:00", 6)],
    ids=["autumn", "spring"],
)
def test_a_clock_change_with_no_zone_is_refused(exports, stamps):
    with pytest.raises(InputError, match=r"look local.*scada_file\.timezone"):
        exports.scada(export(stamps))


def test_a_twelve_hour_clock_with_no_am_or_pm_is_read_by_row_order(exports):
    stamps = spelt("%F %I:%M", "2024-03-25 00:00", 288)
    read = exports.scada(export(stamps))
    assert (read.times, read.power) == (spelt("%F %R", "2024-03-25 00:00", 288), [*range(100, 388)])
    with pytest.raises(InputError, match="12-hour clock"):
        exports.scada(export(sorted(stamps)))


@pytest.mark.parametrize(
    ("header", "form", "settings"),
    [
        ("time", "{0:%F %R}", {"stamps": "start"}),
        ("Period start", "{0:%F %R}", {}),
        ("Start;End", "{0:%F %R};{1:%F %R}", {}),
        ("Datum;von;bis", "{0:%d.%m.%Y};{0:%R};{1:%R}", {}),
        ("MTU (UTC)", "{0:%d.%m.%Y %R} - {1:%d.%m.%Y %R}", {}),
        ("Date;Period", "{0:%F};{0:%R}-{1:%R}", {}),
    ],
)
def test_the_start_of_an_interval_becomes_its_end(exports, header, form, settings):
    times = wall_clock("2024-03-25 23:30", 6)
    read = exports.scada(export([form.format(*times[n:]) for n in range(5)], header), **settings)
    assert (read.times, read.power) == ([*map(short, times[1:])], [*range(100, 105)])


def test_unsorted_and_repeated_rows(exports):
    rows = [*zip(spelt("%F %R", "2024-03-25 00:00", 30), range(100, 130), strict=True)]
    stamps, values = zip(*random.Random(1).sample(rows + rows[:4], 34), (rows[9][0], 999), strict=True)
    read = exports.scada(export(stamps, values=values))
    assert read.power == [*range(100, 130)]
    assert "4 rows skipped: a repeat of an earlier row" in read.summary
    assert "1 row skipped: a repeated time with another value, where the first is kept (line 36)" in read.summary


def test_a_logger_s_jitter_snaps_to_the_grid(exports):
    stamps = ["2024-03-25 00:09:58", "2024-03-25 00:20:03", "2024-03-25 00:31:00"]
    assert exports.scada(export(stamps)).times == spelt("%F %R", "2024-03-25 00:10", 3)


@pytest.mark.parametrize(("start", "stamps"), [("00:01", "end"), ("00:00", "start")])
def test_finer_rows_are_averaged_over_the_step_in_which_they_end(exports, start, stamps):
    read = exports.scada(export(spelt("%F %R", f"2024-03-25 {start}", 22, minutes=1)), stamps=stamps)
    assert (read.times, read.power) == (["2024-03-25 00:10", "2024-03-25 00:20"], [104.5, 114.5])
    assert "2 rows skipped: in a step that is less than half covered" in read.summary


def test_rows_at_uneven_seconds_are_averaged(exports):
    seconds = wall_clock("2024-03-25 00:00:01", 1200, minutes=1 / 60)
    times = sorted(random.Random(2).sample(seconds, 150))
    read = exports.scada(export(times, values=[100 if time <= seconds[599] else 200 for time in times]))
    assert (read.power, "skipped" in read.summary) == ([100, 200], False)


def test_directions_are_averaged_across_north(exports):
    rows = (f"{time},500,{350 if time.minute % 2 else 10}" for time in wall_clock("2024-03-25 00:01", 10, minutes=1))
    (reading,) = exports.scada(lines("time,power_kw,wind_direction", rows)).readings
    assert reading.wind_direction == 0


def test_coarser_rows_than_the_step_name_the_step_to_set(exports):
    with pytest.raises(InputError, match='set step = "1h"'):
        exports.scada(export(spelt("%F %R", "2024-03-25 00:00", 24, minutes=60)))


def test_hours_of_a_half_hour_zone_move_forward_and_never_back(exports):
    text = export(spelt("%F %R", "2024-03-25 06:00", 3, minutes=60))
    read = exports.scada(text, site={"step": "1h"}, timezone="Asia/Kolkata")
    assert read.times[0] == "2024-03-25 01:00"
    assert "each moves to the next step" in read.summary


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("MTU", "25.07.2024 14:00 - 25.07.2024 14:10 (CET/CEST)"),
        ("MTU", "25.07.2024 15:00 - 25.07.2024 15:10 (EET/EEST)"),
        ("time", "2024-07-25 14:10 MEZ/MESZ"),
        ("time;Time zone", "2024-07-25 14:10;Europe/Berlin"),
    ],
)
def test_a_zone_that_every_row_names(exports, header, stamp):
    assert exports.scada(export([stamp], header)).times == ["2024-07-25 12:10"]


@pytest.mark.parametrize(
    ("header", "stamp", "name"), [("Time (EST)", "2024-07-25 14:10", "EST"), ("time", "2024-07-25 14:10 IST", "IST")]
)
def test_a_zone_name_with_several_meanings_is_not_taken_for_utc(exports, header, stamp, name):
    with pytest.raises(InputError, match=rf"its time zone as '{name}': set scada_file\.timezone"):
        exports.scada(export([stamp], header))
    assert exports.scada(export([stamp], header), timezone="UTC+1").times == ["2024-07-25 13:10"]


def test_a_column_of_zones_that_changes_far_down_is_not_read_by_its_first_rows(exports):
    stamps = [f"{time};GMT" for time in wall_clock("2024-03-01 00:00", 200)] + ["2024-07-25 14:10;BST"]
    with pytest.raises(InputError, match=r"set scada_file\.timezone"):
        exports.scada(export(stamps, "time;Time zone"))


def test_a_bar_in_a_cell_after_a_span_is_no_separator(exports):
    row = '"25/07/2024 14:00:00 - 25/07/2024 14:10:00","BZN|AT","1.2"'
    read = exports.scada(lines('"MTU (CET/CEST)","Area","Generation (MW)"', row))
    assert (read.times, read.power) == (["2024-07-25 12:10"], [1200])


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize(
    ("header", "stamp"), [("From;To", "2024-07-25 14:00;2024-07-25 14:10"), ("Datum;von;bis", "25.07.2024;14:00;14:10")]
)
def test_a_file_with_both_ends_is_not_shifted_by_the_stamps_setting(exports, header, stamp, stamps):
    assert exports.scada(export([stamp], header), stamps=stamps).times == ["2024-07-25 14:10"]


def test_times_of_day_are_refused_for_want_of_a_date(exports):
    with pytest.raises(InputError, match="'Tmstamp' has times of day, but no column has their dates"):
        exports.scada(lines("TurbID,Tmstamp,Patv", "1,00:10,494.6", "1,00:20,509.7"))
