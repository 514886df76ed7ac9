"""Every setting of `scada_file` and `nwp_file` changes what is read."""

import pytest

from galecast.errors import InputError
from galecast.settings.files import NwpFileSettings, ScadaFileSettings
from tests.support.exports import lines, short

SCADA = lines(
    "date,later,first,second,machine", (f"01/02/2024 00:{m}0,01/03/2024 00:{m}0,1.500,200,T1" for m in range(4))
)
SCADA_BASE = {"time": "date", "power": "first", "date_order": "dmy", "decimal": ".", "power_unit": "kW"}
SCADA_CASES = {
    "time": ("later", "time", "2024-03-01 00:00"),
    "timezone": ("UTC+2", "time", "2024-01-31 22:00"),
    "date_order": ("mdy", "time", "2024-01-02 00:00"),
    "stamps": ("start", "time", "2024-02-01 00:10"),
    "decimal": (",", "power_kw", 1500),
    "power": ("second", "power_kw", 200),
    "power_unit": ("MW", "power_kw", 1500),
    "wind_speed": ("first", "wind_speed", 1.5),
    "wind_direction": ("second", "wind_direction", 200),
    "available": ("second", "available_kw", 200),
    "limit": ("second", "limit_kw", 200),
}

NWP = lines(
    "date,later,made,wind_speed_10m,wind_speed_100m,second",
    (f"01/02/2024 0{hour}:00,01/02/2024 1{hour}:00,31/01/2024 12:00,0.004,0.009,36" for hour in range(4)),
)
NWP_BASE = {"time": "date", "date_order": "dmy", "decimal": ".", "issued_at": "2024-01-31T00:00:00Z"}
NWP_CASES = {
    "time": ("later", "time", "2024-02-01 10:00"),
    "timezone": ("UTC+2", "time", "2024-01-31 22:00"),
    "wind_speed": ("second", "wind_speed", 36),
    "wind_direction": ("second", "wind_direction", 36),
    "hub_height_m": (12, "wind_speed", 0.004),
    "source": ("icon", "source", "icon"),
    "issued_at": ("2024-01-31T06:00:00Z", "issued_at", "2024-01-31 06:00"),
}
# Those that need a file of their own kind: see below, and the tests of formats, shapes, calendars, grids and weather.
APART = {
    "encoding",
    "sheet",
    "speed_unit",
    "turbine",
    "year",
    "first_day",
    "period",
    "where",
    "signal",
    "value",
    "missing",
}
NWP_APART = {"decimal", "date_order", "issued", "min_lead", "run_every", "delay", "latitude", "longitude"}
NWP_APART |= {"power", "power_unit", "temperature_unit", "lead", "lead_unit"}


def first(message, field):
    value = getattr(message, field)
    value = value[0] if isinstance(value, list | tuple) else value
    return short(value) if hasattr(value, "year") else value


def test_no_setting_lacks_a_case():
    assert SCADA_CASES.keys() | APART == ScadaFileSettings.model_fields.keys()
    assert NWP_CASES.keys() | APART - {"turbine"} | NWP_APART == NwpFileSettings.model_fields.keys()


@pytest.mark.parametrize("name", SCADA_CASES)
def test_scada(exports, name):
    value, field, expected = SCADA_CASES[name]
    before, after = (
        first(exports.scada(SCADA, **SCADA_BASE | more).readings[0], field) for more in ({}, {name: value})
    )
    assert before != after == expected


@pytest.mark.parametrize("name", NWP_CASES)
def test_nwp(exports, name):
    value, field, expected = NWP_CASES[name]
    before, after = (first(exports.nwp(NWP, **NWP_BASE | more).runs[0], field) for more in ({}, {name: value}))
    assert before != after == expected


def test_a_sites_hub_height_serves_unless_the_table_has_its_own(exports):
    def speed(site, **nwp_file):
        return exports.read(nwp=[NWP], nwp_file=NWP_BASE | nwp_file, **site).runs[0].wind_speed[0]

    assert (speed({}), speed({"hub_height_m": 12})) == (0.009, 0.004)
    assert speed({"hub_height_m": 12}, hub_height_m=100) == 0.009


def test_the_turbine_column(exports):
    read = exports.scada(SCADA, site={"turbines": {"T1": 2000}}, turbine="machine", **SCADA_BASE)
    assert {reading.turbine for reading in read.readings} == {"T1"}


def test_the_order_of_a_runs_dates(exports):
    assert (
        first(exports.nwp(NWP, **NWP_BASE | {"date_order": "mdy", "issued_at": "2024-01-01T00:00:00Z"}).runs[0], "time")
        == "2024-01-02 00:00"
    )


@pytest.mark.parametrize(("unit", "expected"), [("m/s", 36), ("km/h", 10), ("kn", 18.52), ("mph", 16.09)])
def test_the_unit_of_speed(exports, unit, expected):
    reading = exports.scada(SCADA.replace("200,", "36,"), wind_speed="second", speed_unit=unit, **SCADA_BASE).readings[
        0
    ]
    run = exports.nwp(NWP, wind_speed="second", speed_unit=unit, **NWP_BASE).runs[0]
    assert (reading.wind_speed, run.wind_speed[0]) == pytest.approx((expected, expected), abs=0.01)


def test_the_decimal_mark_of_a_run(exports):
    assert exports.nwp(NWP, **NWP_BASE).runs[0].wind_speed[0] == 0.009
    with pytest.raises(InputError, match="does not hold numbers"):
        exports.nwp(NWP, **NWP_BASE | {"decimal": ","})
