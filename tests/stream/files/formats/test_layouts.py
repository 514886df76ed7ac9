"""What surrounds the rows, how numbers are written, and bad rows."""

import pytest

from galecast.errors import InputError
from tests.support.exports import lines, short, wall_clock

HEADER = "Time,Power,Wind speed"
ROWS = ["2024-03-01 00:10,1200,8.5", "2024-03-01 00:20,900,7.5", "2024-03-01 00:30,600,6.5"]
IN_MW = ["2024-03-01 00:10,1.2,8.5", "2024-03-01 00:20,0.9,7.5", "2024-03-01 00:30,0.6,6.5"]
LAYOUTS = {
    "a title": lines("North wind farm, power report", HEADER, ROWS),
    "a title with dates": lines("From,2024-03-01 00:00,", "To,2024-03-02 00:00,", "Capacity,2000,kW", HEADER, ROWS),
    "comments": lines("# made on 2024-04-01, by SCADA", "#", HEADER, ROWS[0], "# a note, and more", ROWS[1:]),
    "a units row": lines(HEADER, ",MW,m/s", IN_MW),
    "units in brackets": lines(HEADER, "[UTC],[MW],[m/s]", IN_MW),
    "a logger's four lines": lines('"TOA5","Mast","CR1000","4711"', HEADER, "TS,MW,m/s", ",Avg,Avg", IN_MW),
    "empty rows": lines("", ",,", HEADER, "", ROWS[0], ",,", "  ", ROWS[1:], "", ",,"),
    "padded names and cells": lines("  Time , POWER  ,  wind   speed", [row.replace(",", " ,  ") for row in ROWS]),
    "repeated names": lines(HEADER + ",Volt,Volt", [row + ",398,399" for row in ROWS]),
    "an index column": lines("," + HEADER, [f"{n},{row}" for n, row in enumerate(ROWS)]),
    "files joined end to end": lines(HEADER, ROWS[0], HEADER, ROWS[1:]),
    "a cell of two lines": lines(HEADER + ",Note", ROWS[0] + ',"reset\nby hand"', [row + "," for row in ROWS[1:]]),
    "a name of two lines": lines('Time,"Power\n[MW]",Wind speed', IN_MW),
    "aligned by spaces": lines("Date       Time   Power   Wind speed", [row.replace(",", "    ") for row in ROWS]),
    "single spaces": lines("Timestamp Power Wind", [row.replace(",", " ") for row in ROWS]),
    "a number among the names": lines("I,1,SETTLEMENTDATE,Power,Wind", [f"D,1,{row}" for row in ROWS]),
    "a stray quote": lines(HEADER + ",Note", ROWS[0] + ',5" pipe', [row + "," for row in ROWS[1:]]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_readings(exports, layout):
    read = exports.scada(LAYOUTS[layout])
    assert (read.times[0], read.power, read.wind) == ("2024-03-01 00:10", [1200, 900, 600], [8.5, 7.5, 6.5])
    assert "skipped" not in read.summary


def test_with_no_header_a_lone_column_of_numbers_is_power(exports):
    assert exports.scada(lines("202403010010\t1200", "202403010020\t900")).power == [1200, 900]


def test_with_no_header_columns_are_named_by_position(exports):
    with pytest.raises(InputError, match=r"scada_file\.power.*by position"):
        exports.scada(lines(ROWS))
    read = exports.scada(lines("# North", ROWS), power=2, wind_speed=3)
    assert (read.power, read.wind) == ([1200, 900, 600], [8.5, 7.5, 6.5])


def test_comments_may_name_the_columns(exports):
    names = ["#channel Time UTC", "#channel Wind m/s", "#channel Power MW"]
    assert exports.scada(lines(names, "202403010010\t8.5\t1.2", "202403010020\t7.5\t0.9")).power == [1200, 900]


def test_a_repeated_name_of_power_needs_its_position(exports):
    text = lines("Time,Power,Power", ROWS)
    with pytest.raises(InputError, match="'2: Power', '3: Power'"):
        exports.scada(text)
    with pytest.raises(InputError, match=r"set scada_file\.power to 2 or 3"):
        exports.scada(text, power="Power")
    assert exports.scada(text, power=2).power == [1200, 900, 600]


def column(cells, separator=";"):
    times = map(short, wall_clock("2024-03-01 00:10", len(cells)))
    return lines(f"time{separator}power_kw", map(separator.join, zip(times, cells, strict=True)))


@pytest.mark.parametrize(
    "cells",
    [
        ["1234,5", "-3,25"],
        ["1.234,5", "-3,25"],
        ["1,234.5", "-3.25"],
        ["1 234,5", "−3,25"],
        ["1'234.5", "3.25-"],
        ["1.2345E+03", "(3.25)"],
        ["+1234.5", "-3.250"],
        ["１２３４．５", "－３．２５"],
    ],
    ids=" ".join,
)
def test_numbers_in_any_usual_spelling(exports, cells):
    assert exports.scada(column(cells)).power == [1234.5, -3.25]


def test_decimal_commas_in_quotes_between_commas(exports):
    assert exports.scada(column(['"1234,5"', '"3,25"'], ",")).power == [1234.5, 3.25]


def test_decimal_commas_without_quotes_between_commas_are_refused(exports):
    with pytest.raises(InputError, match="separator also used inside values"):
        exports.scada(column(["1234,5", "3,25", "7,5"], ","))


def test_a_mark_that_may_be_decimal_or_thousands_needs_the_setting(exports):
    text = column(["1,234", "987"])
    with pytest.raises(InputError, match=r"'1,234'.*scada_file\.decimal"):
        exports.scada(text)
    assert exports.scada(text, decimal=".").power == [1234, 987]
    assert exports.scada(text, decimal=",").power == [1.234, 987]


@pytest.mark.parametrize("missing", ["", "-", "NaN", "n/a", "#N/A", "NULL", "-9999"])
def test_a_missing_value_is_a_reading_with_no_power(exports, missing):
    read = exports.scada(column(["100", missing, "300"]))
    assert read.power == [100, None, 300]
    assert "power is missing at 1 step" in read.summary


@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (b"yesterday,100,5", "unreadable time"),
        (b"2024-02-30 00:10,100,5", "unreadable time"),
        (b"2024-03-01 00:40,broken,5", "unreadable power"),
        (b"2024-03-01 00:40,inf,5", "unreadable power"),
        (b"2024-03-01 00:40,90000,5", "power far outside the capacity"),
        (b"2024-03-01 00:40,-900,5", "power far outside the capacity"),
        (b"2199-03-01 00:40,100,5", "over an hour ahead of the clock"),
        (b"2024-03-01 00:44,100,5", "too far from the 10min steps"),
        (b"2024-03-01 00:40,1", "cut short"),
        (b"2024-03-01 00:40,100,5,5", "more cells than the header has"),
        (b"2024-03-01 00:40,1\xff0,5", "unreadable power"),
        (b"Total,2700,7.5", "unreadable time"),
        (b"connection lost", "cut short"),
    ],
)
def test_a_bad_row_is_skipped_and_reported_with_its_line(exports, row, reason, place):
    good = [line.encode() for line in ROWS]
    read = exports.scada(b"\n".join([HEADER.encode(), *good[:place], row, *good[place:]]))
    assert read.power == [1200, 900, 600]
    assert f"1 row skipped: {reason} (line {place + 2}" in read.summary


def test_between_spaces_an_empty_cell_never_moves_another_into_power(exports):
    rows = ["2024-03-01 00:10   1200   11   12   13", "2024-03-01 00:20          11   12   13"]
    read = exports.scada(lines("Time   Power   A   B   C", rows))
    assert (read.power, "1 row skipped: fewer cells than the header has" in read.summary) == ([1200], True)


def test_a_bad_wind_costs_only_itself(exports):
    read = exports.scada(lines(HEADER, ROWS, "2024-03-01 00:40,300,3276.7"))
    assert (read.power[-1], read.wind[-1]) == (300, None)
    assert "1 row kept without its bad wind_speed (line 5: '3276.7')" in read.summary


def test_control_characters_in_a_file_never_reach_the_terminal(exports):
    assert "\x1b" not in exports.scada(lines(HEADER, ROWS, "\x1b[2J,1,1")).summary
