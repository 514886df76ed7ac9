"""NWP as plain CSV, as other tables, and from Open-Meteo."""

import json
from datetime import timedelta

import pytest

from galecast.engine.nwp.runs import MAX_HELD_RUNS
from galecast.errors import InputError
from tests.support.exports import lines, short, wall_clock
from tests.support.sites import decode

ISSUE = "2024-03-01T00:00Z"
PLAIN = lines(
    "issued_at,time,wind_speed,wind_direction,temperature,pressure,humidity",
    "2024-03-01T00:00Z,2024-03-01T01:00Z,8.1,228,4,1004,81",
    "2024-03-01T00:00Z,2024-03-01T04:00Z,,,,,",
    "2024-03-01T00:20Z,2024-03-01T01:00Z,9.1,230,5,1003,80",
)


def hours(count):
    return [f"{time:%FT%R}" for time in wall_clock("2024-03-01 00:00", count, minutes=60)]


def open_meteo(form, unit, offset_s=0, **series):
    times = hours(len(next(iter(series.values()))))
    units = {name: unit if "speed" in name else "°" for name in series}
    if form == "json":
        hourly = {"hourly_units": {"time": "iso8601", **units}, "hourly": {"time": times, **series}}
        return json.dumps({"utc_offset_seconds": offset_s, **hourly, "daily": {"time": ["2024-03-01"]}})
    rows = zip(times, *series.values(), strict=True)
    return lines(
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        f"52.5,13.4,38.0,{offset_s},Local,LT",
        ["", "time,temperature_2m (°C),wind_speed_10m (km/h)", "2024-03-01T00:15,3.0,99.0", ""],
        ",".join(["time", *(f"{name} ({units[name]})" for name in series)]),
        (",".join("NaN" if cell is None else str(cell) for cell in row) for row in rows),
        ["", "time,wind_speed_10m_max (km/h)", "2024-03-01,99.0"],
    )


both_forms = pytest.mark.parametrize("form", ["json", "csv"])


def test_the_plain_file_gives_a_message_a_run(exports):
    first, second = exports.nwp(PLAIN).runs
    assert (short(first.issued_at), [*map(short, first.time)]) == (
        "2024-03-01 00:00",
        ["2024-03-01 01:00", "2024-03-01 04:00"],
    )
    assert (first.wind_speed, first.wind_direction) == ([8.1, None], [228, None])
    assert (second.temperature, second.pressure, second.humidity) == ([5], [1003], [80])


def test_components_and_sources(exports):
    rows = (f"{source},{ISSUE},2024-03-01T01:00Z,3,-4" for source in ("ecmwf", "gfs"))
    runs = exports.nwp(lines("source,issued_at,time,wind_u,wind_v", rows)).runs
    assert [(run.source, run.wind_u, run.wind_v) for run in runs] == [("ecmwf", [3], [-4]), ("gfs", [3], [-4])]


def test_another_table_in_kelvin_and_pascals(exports):
    text = lines("Run;Valid time;WS100 [km/h];T2;SP", "25.03.2024 01:00;25.03.2024 07:00;36,0;283,15;100400")
    (run,) = exports.nwp(text, timezone="Europe/Berlin", source="icon").runs
    assert (run.source, short(run.issued_at), short(run.time[0])) == ("icon", "2024-03-25 00:00", "2024-03-25 06:00")
    assert (run.wind_speed, run.temperature, run.pressure) == ([10], [10], [1004])


def test_a_named_issue_column_and_leads_in_hours(exports):
    (run,) = exports.nwp(lines("date,hors,ws", "2024030112,1,5", "2024030112,2,6"), issued="date").runs
    assert (short(run.issued_at), short(run.time[1]), run.wind_speed) == (
        "2024-03-01 12:00",
        "2024-03-01 14:00",
        [5, 6],
    )


def test_measured_wind_beside_the_forecast_is_no_source(exports):
    text = lines("issued_at,time,wind_speed_forecast,wind_speed_observed", f"{ISSUE},2024-03-01T01:00Z,5,6")
    assert [(run.source, run.wind_speed) for run in exports.nwp(text).runs] == [("default", [5])]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("soon,2024-03-01T02:00Z,7,,,,", "unreadable time"),
        (f"{ISSUE},2024-03-01T02:00Z,inf,,,,", "bad wind_speed"),
        (f"{ISSUE},2024-03-01T02:00Z,-3,,,,", "bad wind_speed"),
        (f"{ISSUE},2024-03-01T02:00Z,7", "cut short"),
        (f"{ISSUE},2024-03-01T01:00Z,7,,,,", "a repeated time with another value"),
        ("2199-03-01T00:00Z,2199-03-01T02:00Z,7,,,,", "issued over an hour ahead of the clock"),
    ],
)
def test_a_bad_row_is_skipped_and_reported(exports, row, reason):
    read = exports.nwp(PLAIN + row)
    assert read.runs == exports.nwp(PLAIN).runs
    assert f"1 row skipped: {reason}" in read.summary


@pytest.mark.parametrize(("delay", "order"), [("0s", "WrWrrr"), ("15min", "rWrrWr")])
def test_a_run_takes_its_place_when_it_would_have_arrived(exports, delay, order):
    scada = lines("time,power_kw", (f"{time},500" for time in wall_clock("2024-03-01 00:10", 4)))
    read = exports.read([scada], [PLAIN], nwp_file={"delay": delay})
    assert "".join("W" if message in read.runs else "r" for message in read.messages) == order


def test_weather_of_another_year_is_warned_of(exports):
    read = exports.read([lines("time,power_kw", "2025-03-01T00:10Z,500")], [PLAIN])
    assert "warning: no run covers any of the readings" in read.summary


def test_a_very_long_run_comes_in_parts_that_the_service_takes(exports):
    rows = (f"{ISSUE},{time:%FT%R}Z,7" for time in wall_clock("2024-03-01 00:00", 4000, minutes=5))
    runs = exports.nwp(lines("issued_at,time,wind_speed", rows)).runs
    assert sum(len(decode("nwp", run.to_json()).time) for run in runs) == 4000


@both_forms
def test_open_meteo_gives_the_height_nearest_the_hub(exports, form):
    speeds = {"wind_speed_10m": [18] * 3, "wind_speed_80m": [36] * 3, "wind_speed_180m": [54] * 3}
    text = open_meteo(form, "km/h", **speeds, wind_direction_10m=[10] * 3, wind_direction_80m=[80] * 3)
    (run,) = exports.nwp(text, issued_at=ISSUE).runs
    assert (run.wind_speed, run.wind_direction) == ([10] * 3, [80] * 3)
    assert exports.nwp(text, issued_at=ISSUE, hub_height_m=150).runs[0].wind_speed == [15] * 3


@both_forms
def test_open_meteo_s_models_are_sources_each_at_a_height_that_it_has(exports, form):
    series = {"windspeed_10m_gfs": [9, 9], "windspeed_80m_gfs": [36, None], "windspeed_10m_jma_msm": [18, 18]}
    text = open_meteo(form, "kn", -18000.0, **series, windspeed_80m_jma_msm=[None, None])
    runs = exports.nwp(text, issued_at=ISSUE, timezone="Europe/Berlin").runs
    assert {run.source: run.wind_speed for run in runs} == {"gfs": [18.52, None], "jma_msm": [9.26, 9.26]}
    assert short(runs[0].time[0]) == "2024-03-01 05:00"


@both_forms
def test_previous_runs_carry_their_own_issue_times_and_day_zero_is_left_out(exports, form):
    series = {
        "wind_speed_100m": [9, 9],
        "wind_speed_100m_previous_day1": [1, 1],
        "wind_speed_100m_previous_day2": [2, 2],
    }
    runs = exports.nwp(open_meteo(form, "m/s", **series)).runs
    ages = [((run.time[0] - run.issued_at) / timedelta(days=1), run.wind_speed) for run in runs]
    assert ages == [(2, [2]), (2, [2]), (1, [1]), (1, [1])]


@both_forms
def test_a_file_with_no_issue_time_needs_one_or_a_rule(exports, form):
    text = open_meteo(form, "m/s", wind_speed_100m=[7] * 500)
    with pytest.raises(InputError, match=r"hindsight.*--issued-at.*nwp_file\.min_lead"):
        exports.nwp(text)
    with pytest.raises(InputError, match="which no forecast issued at 2024-03-01 00:00Z does"):
        exports.nwp(text, issued_at=ISSUE)
    runs = exports.nwp(text, min_lead="24h", run_every="12h").runs
    leads = [(time - run.issued_at) / timedelta(hours=1) for run in runs for time in run.time]
    assert (len(leads), min(leads), max(leads)) == (500, 24, 35)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"error": true, "reason": "Latitude must be in range"}', "not an Open-Meteo answer.*Latitude"),
        ('{"hourly": {"time": ["2024-03-01T00:00"], "wind_speed_10m": []}}', "not all of one length"),
        ('{"hourly": ', "not valid JSON"),
        ("[{}, {}]", "one location"),
        (lines("time,ws,ws", "2024-03-01T00:00,3,5"), r"set nwp_file\.wind_speed to 2 or 3"),
        (lines("time,rain", "2024-03-01T00:00,3"), r"no column of wind speed: set nwp_file\.wind_speed.*'rain'"),
    ],
)
def test_a_file_that_is_no_forecast_of_wind_is_refused(exports, text, cause):
    with pytest.raises(InputError, match=cause):
        exports.nwp(text, issued_at=ISSUE)


def test_more_runs_than_a_site_can_hold_need_their_readings(exports):
    text = open_meteo("json", "m/s", wind_speed_100m=[7] * (MAX_HELD_RUNS + 1))
    with pytest.raises(InputError, match="feed the readings of the same days with it"):
        exports.nwp(text, min_lead="24h")


def test_the_offset_is_found_under_a_retyped_name(exports):
    text = open_meteo("csv", "m/s", 3600, wind_speed_100m=[5, 6]).replace("utc_offset_seconds", "UTC Offset Seconds")
    assert short(exports.nwp(text, issued_at="2024-02-29T12:00:00Z").runs[0].time[0]) == "2024-02-29 23:00"


@pytest.mark.parametrize(
    ("name", "leads", "settings"),
    [
        ("lead_minutes", (15, 90), {}),
        ("Lead time (min)", (15, 90), {}),
        ("horizon_s", (900, 5400), {}),
        ("lead", (0.25, 1.5), {}),
        ("lead", ("PT15M", "PT1H30M"), {}),
        ("step", ("0 days 00:15:00", "0 days 01:30:00"), {}),
        ("ahead", (15, 90), {"lead": "ahead", "lead_unit": "min"}),
    ],
)
def test_leads_in_any_unit(exports, name, leads, settings):
    in_rows = exports.nwp(lines(f"issued_at,{name},ws", (f"{ISSUE},{lead},5" for lead in leads)), **settings)
    assert [*map(short, in_rows.runs[0].time)] == ["2024-03-01 00:15", "2024-03-01 01:30"]
    alone = lines(f"{name},ws,wd", (f"{lead},5,90" for lead in leads))
    assert exports.nwp(alone, issued_at=ISSUE, **settings).runs[0].time == in_rows.runs[0].time


def test_leads_that_look_like_minutes_are_not_taken_for_hours(exports):
    with pytest.raises(InputError, match=r"set nwp_file\.lead_unit"):
        exports.nwp(lines("issued_at,lead,ws", (f"{ISSUE},{lead},5" for lead in (15, 30, 45))))


@pytest.mark.parametrize(
    ("header", "cells", "settings", "celsius"),
    [
        ("temperature (°F)", "41", {}, 5),
        ("temp_f", "41", {}, 5),
        ("temperature", "41", {"temperature_unit": "F"}, 5),
        ("temperature", "77", {}, 25),
        ("temperature,dewpoint_2m,humidity", "23,14,68", {}, -5),
        ("temperature,dewpoint_2m,humidity", "23,14,57", {}, 23),
    ],
)
def test_fahrenheit(exports, header, cells, settings, celsius):
    (run,) = exports.nwp(lines(f"time,ws,{header}", f"{ISSUE},5,{cells}"), issued_at=ISSUE, **settings).runs
    assert run.temperature == [celsius]


@pytest.mark.parametrize("code", [-99.99, 99.9, 9999, 9.96921e36])
def test_a_code_for_missing_is_no_wind(exports, code):
    rows = (f"{time}Z,{speed}" for time, speed in zip(hours(40), [5, code] * 20, strict=True))
    assert exports.nwp(lines("time,ws", rows), issued_at=ISSUE).runs[0].wind_speed == [5, None] * 20


def test_the_upper_air_is_not_taken_from_a_table(exports):
    with pytest.raises(InputError, match="no column of wind speed"):
        exports.nwp(lines("time,u850,v850,wind_speed_250_hPa", f"{ISSUE},20,20,40"), issued_at=ISSUE)


@both_forms
@pytest.mark.parametrize("model", ["", "_icon_eps"])
def test_an_ensembles_columns_give_their_mean_and_spread(exports, form, model):
    members = {"": (5, 350), "_member01": (10, 0), "_member02": (15, 10)}
    series = {
        f"wind_{name}_100m{member}{model}": [value] * 2
        for member, values in members.items()
        for name, value in zip(("speed", "direction"), values, strict=True)
    }
    (run,) = exports.nwp(open_meteo(form, "m/s", **series), issued_at=ISSUE).runs
    assert (run.wind_speed, run.wind_speed_spread, run.wind_direction) == ([10] * 2, [5] * 2, [0] * 2)


def test_an_ensembles_rows_give_their_mean_across_files(exports):
    files = [lines("issued_at,time,member,ws", f"{ISSUE},2024-03-01T01:00Z,{row}") for row in ("a,5", "b,11", "b,11")]
    assert exports.nwp(*files).runs[0].wind_speed == [8]
