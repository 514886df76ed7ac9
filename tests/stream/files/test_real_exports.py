"""Public files, bytes unchanged, against readings known from their publishers. Skipped where the files are absent."""

import math

import pytest

from galecast.errors import InputError
from tests.support.exports import public_file, short


def real(name):
    return public_file("exports", name)


def test_yalova(exports):
    read = exports.scada(real("yalova_T1_bom.csv"), site={"capacity_kw": 3600})
    assert (len(read.times), read.times[-1], round(read.power[0], 2)) == (703, "2018-01-05 23:50", 380.05)


def test_german(exports):
    assert len(exports.scada(real("german_decimal_comma_dst.csv")).readings) == 864
    read = exports.scada(real("german_decimal_comma_dst.csv"), timezone="Europe/Berlin")
    assert (len(read.times), read.times[0], read.power[0], read.wind[0]) == (858, "2016-03-25 23:00", 76.3, 3.8)
    assert "6 rows skipped" in read.summary


def test_eirgrid(exports):
    site = {"capacity_kw": 5_900_000, "step": "15min"}
    read = exports.scada(real("eirgrid_dashboard_dst.csv"), site=site, timezone="Europe/Dublin")
    assert (read.power[0], read.power[-1], "skipped" in read.summary) == (804_000, None, False)
    assert read.times[:12:4] == ["2023-10-28 23:00", "2023-10-29 00:00", "2023-10-29 01:00"]


def test_engie(exports):
    autumn = exports.scada(real("engie_lhb_autumn_dst.csv"), site={"capacity_kw": 8200})
    assert (len(autumn.power), round(autumn.power[0], 2)) == (432, -7.34)
    spring = exports.scada(real("engie_lhb_spring_dst.csv"), site={"capacity_kw": 8200})
    assert "24 rows skipped: a repeated time with another value" in spring.summary


@pytest.mark.parametrize("columns", [{}, {"time": 1, "power": 3}])
def test_klim(exports, columns):
    read = exports.scada(real("klim_wppt_power.dep"), site={"capacity_kw": 21000, "step": "1h"}, **columns)
    assert (len(read.power), read.times[0], read.power[0]) == (72, "1999-01-01 00:00", 2055)


def test_kelmarsh(exports):
    turbines = {f"KWF{n}": 2050 for n in range(1, 7)}
    read = exports.scada(real("kelmarsh_12h_clock.xlsx"), site={"capacity_kw": 12300, "turbines": turbines})
    first = {short(r.time): round(r.power_kw, 2) for r in read.readings if r.turbine == "KWF1"}
    assert (len(read.times), len(first)) == (864, 144)
    assert (first["2021-01-01 00:00"], first["2021-01-01 12:00"]) == (-1.34, -0.87)


def test_hill_of_towie(exports):
    with pytest.raises(InputError, match=r"no column that looks like power.*'StationId'.*'wtc_TlcStat_timeon'"):
        exports.scada(real("hill_of_towie_tblSCTurFlag_no_power.csv"))


@pytest.mark.parametrize(
    ("name", "settings", "runs", "times", "first", "speed"),
    [
        ("open-meteo-52.52N13.42E38m.csv", {"issued_at": "2024-11-14T00:00Z"}, 1, 24, "2024-11-14 00:00", 5.44),
        ("open-meteo_multimodel_knots.json", {"issued_at": "2023-05-16T00:00Z"}, 6, 2, "2023-05-16 05:00", 2.16),
        ("ecmwf_ens_mean_si100_20240101T00.grib", {"latitude": 55, "longitude": -3}, 1, 2, "2024-01-01 03:00", 4.25),
        ("gfs_0p25_20190515T00.nc", {"latitude": 32.25, "longitude": -110.25}, 1, 173, "2019-05-15 00:00", 2.70),
    ],
)
def test_weather(exports, name, settings, runs, times, first, speed):
    found = exports.nwp(real(name), **settings).runs
    assert (len(found), len(found[0].time), short(found[0].time[0])) == (runs, times, first)
    assert round(found[0].wind_speed[0], 2) == speed


def test_hrrr(exports):
    (run,) = exports.nwp(real("hrrr_subhourly_20190515T00.nc"), latitude=32.1, longitude=-110.45).runs
    assert (short(run.issued_at), len(run.time), short(run.time[1])) == ("2019-05-15 00:00", 73, "2019-05-15 00:15")


MW, VIENNA = {"power_unit": "MW"}, {"power": 5, "timezone": "Europe/Vienna"}
ISTANBUL, BERLIN = ({"timezone": zone, "stamps": "start"} for zone in ("Europe/Istanbul", "Europe/Berlin"))


@pytest.mark.parametrize(
    ("name", "capacity_kw", "step", "settings", "count", "first", "power_kw"),
    [
        ("epias_price_column.csv", 12e6, "1h", MW | ISTANBUL, 360, "2023-12-31 22:00", 1_081_980),
        ("eskom_wind_column.csv", 3.4e6, "1h", MW, 144, "2023-09-11 01:00", 1_773_955),
        ("nyiso_fuel_rows.csv", 2e6, "5min", {"timezone": "America/New_York"}, 287, "2017-11-22 05:05", 509_000),
        ("pcwg_minus_99_99.dat", 2000, "10min", {}, 270, "2011-10-09 22:00", 1782.48),
        ("longyuan19_overflow.csv", 2e5, "15min", {"power": "YD15"}, 226, "2022-08-17 12:00", None),
        ("apg_2017_start_end_2A2B.csv", 3e6, "15min", MW | VIENNA, 792, "2017-10-24 22:15", 391_726),
        ("day_per_row_50hertz.csv", 1e6, "15min", MW | BERLIN, 2880, "2019-08-22 22:15", 74_000),
        ("normalised_location1.csv", 1e4, "1h", {"power_unit": "pu"}, 400, "2017-01-02 00:00", 1635),
        ("sam_no_year.csv", 3000, "1h", {"year": 2019}, 400, "2019-01-01 00:00", 1766.64),
    ],
)  # fmt: skip
def test_operators_and_others(exports, name, capacity_kw, step, settings, count, first, power_kw):
    read = exports.scada(real(name), site={"capacity_kw": capacity_kw, "step": step}, **settings)
    assert (len(read.power) - read.power.count(None), read.times[0]) == (count, first)
    assert read.power[0] == pytest.approx(power_kw)


def test_longyuan_19_is_refused_with_its_good_column(exports):
    with pytest.raises(InputError, match=r"scada_file\.power, perhaps to 'YD15'"):
        exports.scada(real("longyuan19_overflow.csv"), site={"capacity_kw": 2e5, "step": "15min"})


ARCHIVE, SCOTLAND = {"min_lead": "1d"}, {"latitude": 55, "longitude": -4}


@pytest.mark.parametrize(
    ("names", "settings", "count", "first", "speed"),
    [
        ("nrel_wtk_zone_in_preamble.csv", ARCHIVE, 168, "2014-01-01 05:30", 5.56),
        ("windpowerlib_height_row.csv", ARCHIVE, 168, "2009-12-31 23:00", 7.81),
        ("r_row_names.csv", ARCHIVE, 168, "2026-08-22 00:00", 7.91),
        ("metno_london.json", {}, 82, "2020-07-20 11:00", 2.3),
        ("mosmix_L.kml", {}, 247, "2019-02-19 04:00", 2.06),
        ("open-meteo_ensemble.json", ARCHIVE, 2, "2026-03-01 00:00", 10),
        ("grids/nam_cut.grib2", {"latitude": 45.6, "longitude": -120.5}, 1, "2018-09-17 00:00", 7.28),
        ("grids/tropopause.grib2", SCOTLAND, 1, "2024-03-01 09:00", 5),
        ("grids/member1.grib2 grids/member2.grib2", SCOTLAND, 1, "2024-03-01 09:00", 8),
        ("grids/bulletin.grib2", SCOTLAND, 1, "2024-03-01 09:00", 5),
        ("grids/meps.nc", {"latitude": 60, "longitude": 10}, 2, "2024-03-01 09:00", 5),
        ("grids/north2.nc", {"latitude": 78.12, "longitude": 15.6}, 2, "2024-03-01 09:00", 5),
    ],
)
def test_weather_of_other_shapes(exports, names, settings, count, first, speed):
    runs = exports.nwp(*map(real, names.split()), **settings).runs
    found = runs[0].wind_speed[0] if runs[0].wind_speed else math.hypot(runs[0].wind_u[0], runs[0].wind_v[0])
    assert (sum(len(run.time) for run in runs), short(runs[0].time[0]), round(found, 2)) == (count, first, speed)
