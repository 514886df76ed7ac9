"""A row for each day, a row for each signal, and headers that do not line up with their rows."""

import pytest

from galecast.errors import InputError
from tests.support.exports import lines, short, wall_clock

HOURLY = {"step": "1h"}


def day_rows(names, days):
    return lines(";".join(["Date", *names]), (";".join(map(str, [day, *cells])) for day, cells in days.items()))


@pytest.mark.parametrize(
    "names",
    [
        [f"{hour}:00:00" for hour in range(24)],
        [f"{hour + 1:02}:00" for hour in range(24)],
        [f"{(hour + 1) % 24:02}:00" for hour in range(24)],
        [f"{hour:02}:00 - {hour + 1:02}:00" for hour in range(24)],
        [str(hour + 1) for hour in range(24)],
        [str(hour) for hour in range(24)],
        [f"HE{hour + 1:02}" for hour in range(24)],
        [f"Hour {hour + 1} (kW)" for hour in range(24)],
    ],
    ids=lambda names: names[-1],
)
def test_a_row_for_each_day(exports, names):
    days = {"25.03.2024": [*range(500, 524), 9000], "26.03.2024": [*range(524, 548), 9000]}
    read = exports.scada(day_rows([*names, "Total"], days), site=HOURLY)
    assert (read.times, read.power) == ([*map(short, wall_clock("2024-03-25 01:00", 48, 60))], [*range(500, 548)])


@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize(("first", "count", "end"), [("2024-03-30", 46, "00:30"), ("2024-10-26", 50, "23:30")])
def test_a_row_for_each_day_with_more_periods_or_fewer(exports, first, count, end, padded):
    dates, values = wall_clock(first, 3, 1440), iter(range(500, 999))
    days = {
        f"{date:%F}": [next(values) for _ in range(n)] + [""] * (50 - n) * padded
        for date, n in zip(dates, (48, count, 48), strict=True)
    }
    read = exports.scada(
        day_rows([f"TP{n + 1}" for n in range(50)], days), site={"step": "30min"}, timezone="Europe/London"
    )
    assert (read.power, read.times[0][-5:]) == ([*range(500, 596 + count)], end)
    assert read.times == [*map(short, wall_clock(read.times[0], 96 + count, 30))]


def test_a_row_for_each_day_with_hours_3a_and_3b(exports):
    names = [f"Hour {hour}" for hour in (1, 2, "3A", "3B", *range(4, 25))]
    days = {"2024-10-26": [*range(500, 503), "", *range(503, 524)], "2024-10-27": range(524, 549)}
    read = exports.scada(day_rows(names, days), site=HOURLY, timezone="Europe/Berlin")
    assert (read.times, read.power) == ([*map(short, wall_clock("2024-10-25 23:00", 49, 60))], [*range(500, 549)])


def test_24_numbered_turbines_are_no_hours(exports):
    rows = (f"{time}" + ";50" * 24 for time in wall_clock("2024-03-25 00:10", 4))
    assert exports.scada(lines(";".join(["time", *(f"P{n + 1}" for n in range(24))]), rows)).power == [1200] * 4


def signal_rows(header, rows, start="2024-03-25 00:10", count=3):
    return lines(f"Timestamp;{header}", (f"{time};{row}" for time in wall_clock(start, count) for row in rows))


@pytest.mark.parametrize(
    ("header", "rows", "settings"),
    [
        ("Tag;Value", ["ActivePower;800", "WindSpeed;7", "RotorSpeed;12"], {}),
        ("What;Value;Unit;Quality", ["Power;0.8;MW;Good", "Wind speed;25.2;km/h;Fair"], {}),
        ("Turbine;Signal;Value", ["A;Power;300", "B;Power;500", "A;Wind speed;6", "B;Wind speed;8"], {}),
        ("TagName;Wert", ["WTG01.Power;300", "WTG02.Power;500", "WTG01.WindSpeed;6", "WTG02.WindSpeed;8"], {}),
        ("A;B;C", ["17;800;192", "18;7;192"], {"signal": "A", "value": "B", "power": "17", "wind_speed": "18"}),
    ],
)
def test_a_row_for_each_signal(exports, header, rows, settings):
    read = exports.scada(signal_rows(header, rows), **settings)
    assert (read.times[0], read.power, read.wind) == ("2024-03-25 00:10", [800] * 3, [7] * 3)


def test_signals_that_follow_one_another_through_the_autumn_hour(exports):
    times = [short(time) for hour in "1223" for time in wall_clock(f"2024-10-27 0{hour}:00", 48 // 8)]
    rows = [
        f"{time};{name};{first + n}"
        for name, first in (("Wind speed", 0), ("Power", 500))
        for n, time in enumerate(times)
    ]
    read = exports.scada(lines("time;variable;value", rows), timezone="Europe/Berlin")
    assert (read.power, read.wind) == ([*range(500, 524)], [*range(24)])


def test_signals_that_are_logged_at_their_own_times(exports):
    times = map(short, wall_clock("2024-03-25 00:10", 9))
    rows = (row for n, time in enumerate(times) for row in (f"{time}:00;Power;{500 + n}", f"{time}:02;Wind speed;{n}"))
    read = exports.scada(lines("time;tag;value", rows))
    assert (read.power, read.wind) == ([*range(500, 509)], [*range(9)])


def test_signals_of_which_none_is_power_are_listed(exports):
    with pytest.raises(InputError, match=r"no column that looks like power.*'Pitch', 'Rotor'"):
        exports.scada(signal_rows("Signal;Value", ["Pitch;2", "Rotor;12"]))


def test_a_row_for_each_variable_of_a_forecast(exports):
    rows = [
        f"2024-03-24T{hour}:00Z;{name};{value}"
        for hour in (12, 18)
        for name, value in (("wind_speed", hour), ("t2m", 4))
    ]
    runs = exports.nwp(signal_rows("issued_at;variable;value", rows)).runs
    assert [(run.wind_speed, run.temperature) for run in runs] == [([12] * 3, [4] * 3), ([18] * 3, [4] * 3)]


@pytest.mark.parametrize(
    "text",
    [
        lines("date,power,wind", "1,2024-03-25,800,7", "2,2024-03-25 00:10:00,900,8"),
        lines('"date" "power" "wind"', '"a" "2024-03-25 00:00" 800 7', '"b" "2024-03-25 00:10" 900 8'),
        lines("power\twind", "2024-03-25 00:00\t800\t7", "2024-03-25 00:10\t900\t8"),
        lines("date,power,wind,", "1,2024-03-25,800,7,", "2,2024-03-25 00:10:00,900,8,"),
    ],
    ids=["numbers", "labels", "times", "a separator at the end"],
)
def test_rs_row_names(exports, text):
    read = exports.scada(text)
    assert (read.times[0], read.power, read.wind) == ("2024-03-25 00:00", [800, 900], [7, 8])


def test_a_decimal_comma_that_splits_a_cell_is_no_row_name(exports):
    with pytest.raises(InputError, match="more cells than the header has"):
        exports.scada(lines("time,power", "2024-03-25 00:00,800,5", "2024-03-25 00:10,900,5"))


@pytest.mark.parametrize(
    "heights",
    ["height,2,10,80", ",2,10,80", "Höhe,2 m,10 m,80 m", "height,2E0,1E1,8E1", "height,2.0,10.0,80.0\ntime,,,"],
)
def test_a_header_row_of_heights(exports, heights):
    text = lines(
        "variable_name,temperature,wind_speed,wind_speed",
        heights,
        "2024-03-25 00:00Z,280,5,7.8",
        "2024-03-25 01:00Z,280,5,8",
    )
    read = exports.nwp(text, issued_at="2024-03-24T00:00Z")
    assert (read.runs[0].wind_speed, "skipped" in read.summary) == ([7.8, 8], False)
