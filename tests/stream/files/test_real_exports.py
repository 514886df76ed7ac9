"""Public files, bytes unchanged, against readings known from their publishers. Skipped where the files are absent."""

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
