"""Which columns are used, their units, and turbines."""

import pytest

from galecast.errors import InputError
from tests.support.exports import lines, short, wall_clock

TWO = {"turbines": {"T01": 1000, "T02": 1000}}


def export(header, *cells, count=3):
    """Each of `cells` is a row at each time."""
    times = map(short, wall_clock("2024-03-01 00:10", count))
    return lines(f"Timestamp;{header}", (f"{time};{row}" for time in times for row in cells))


@pytest.mark.parametrize(
    ("power", "wind", "decoys"),
    [
        ("POWER_KW", "WIND_SPEED", "Power limit reason"),
        ("LV ActivePower (kW)", "Wind Speed (m/s)", "Theoretical_Power_Curve (KWh);Reactive power (kvar)"),
        ("P_avg", "Ws_avg", "P_max;Q_avg;Ws1_avg;Ws_std"),
        ("wtc_ActPower_mean", "wtc_AcWindSp_mean", "wtc_ActPower_max;wtc_ActPower_endvalue;wtc_PowerRef_mean"),
        (
            "Grd_Prod_Pwr_Avg",
            "Amb_WindSpeed_Avg",
            "Amb_WindSpeed_Est_Avg;Prod_LatestAvg_TotActPwr;Grd_Prod_Freq_Avg;Grd_Prod_PsblePwr_Avg",
        ),
        (
            "WEC: ava. Power",
            "WEC: ava. windspeed",
            "WEC: max. Power;WEC: Production kWh;WEC: ava. reactive Power;WEC: ava. available P from wind",
        ),
        ("Leistung Ø [kW]", "Wind Ø [m/s]", "Wind max [m/s];Leistung max [kW];Ertrag [kWh];Blindleistung"),
        ("Puissance active (kW)", "Vitesse du vent (m/s)", "Puissance réactive (kVAr)"),
        ("Potencia activa", "Velocidad viento", "Potencia reactiva"),
        ("Patv", "Wspd", "Prtv;Pab1;Etmp"),
        ("ROUND(A.POWER,0)", "ROUND(A.WS,1)", "PREPOWER;PRESSURE"),
        ("实际功率", "风速", "预测功率;无功功率"),
        ("Power", "Wind speed at hub height (m/s)", "Energy;Wind speed at 10 m (m/s)"),
        ("Wind (kW)", "Anemometer (m/s)", "Forecast wind (kW);Solar (kW);Load (kW)"),
        ("Total power (kW)", "Wind", "T01 power (kW);T02 power (kW)"),
        ("Power 10 min avg", "Wind speed 10-min mean", "Power 10 min max"),
    ],
)
def test_the_usual_names_are_found_among_decoys(exports, power, wind, decoys):
    read = exports.scada(export(f"{decoys};{power};{wind}", "3;" * (decoys.count(";") + 1) + "1200;8.5"))
    assert (read.power[0], read.wind[0]) == (1200, 8.5)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Power [W]", 1_200_000),
        ("power_w", 1_200_000),
        ("ActivePowerMW", 1.2),
        ("ACTUAL WIND(MW)", 1.2),
        ("MW", 1.2),
        ("Power / MW", 1.2),
        ("Energy (kWh)", 200),
        ("Production_MWh", 0.2),
    ],
)
def test_the_unit_comes_from_the_header(exports, header, value):
    assert exports.scada(export(header, value)).power == [1200] * 3


def test_finer_energy_is_energy_per_its_own_interval(exports):
    rows = (f"{time},20" for time in wall_clock("2024-03-01 00:01", 10, minutes=1))
    assert exports.scada(lines("time,kWh", rows)).power == [1200]


@pytest.mark.parametrize(("unit", "value"), [("km/h", 36), ("kn", 19.438445), ("mph", 22.369363)])
def test_wind_in_other_units(exports, unit, value):
    assert exports.scada(export(f"Power;Wind speed ({unit})", f"500;{value}")).wind[0] == pytest.approx(10)


def test_settings_name_columns_in_any_case_and_outrank_the_header(exports):
    read = exports.scada(export("Signal A (kW);B", "1.2;8.5"), power="signal a", wind_speed="b", power_unit="MW")
    assert (read.power[0], read.wind[0]) == (1200, 8.5)
    assert "in MW, as the settings say, and not the file's kW" in read.summary


def test_an_assumed_unit_is_called_so(exports):
    assert "power from 'Power' in kW (assumed)" in exports.scada(export("Power", 500)).summary


def test_the_plain_file_carries_every_field_of_a_reading(exports):
    header = "site;power_kw;wind_speed;wind_direction;available_kw;limit_kw;backfill"
    reading = exports.scada(export(header, "south;9;9;9;9;9;", "north;500;7;231;1800;1500;true")).readings[0]
    assert [getattr(reading, name) for name in header.split(";")] == ["north", 500, 7, 231, 1800, 1500, True]


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (export("Rotor;Pitch", "9;1"), {}, "no column that looks like power.*'Timestamp', 'Rotor', 'Pitch'"),
        (export("Power", 500), {"power": "Leistung"}, "names 'Leistung', which is not there"),
        (export("Power;Output", "500;600"), {}, r"'2: Power', '3: Output': set scada_file\.power"),
        (export("asset_id;power_29_avg;power_30_avg", "7;500;600"), {}, "power may be in any of"),
        (export("Energy", 200), {}, r"no unit: set scada_file\.power_unit"),
        (export("Power", "on"), {}, "does not hold numbers, such as 'on'"),
        (lines("Power;Wind", "500;7", "600;8"), {}, r"no column holds dates and times: set scada_file\.time"),
        (export("Power", 1.2), {}, r"as if MW were read as kW.*scada_file\.power_unit"),
        (export("Power", 1.2, count=1100), {"power_unit": "kW"}, "as if MW were read as kW"),
        (export("Power", 1_200_000), {}, r"does not fit the capacity.*capacity_kw.*scada_file\.power_unit"),
        (export("Turbine;Power", "A;1500", "B;1500"), {}, "the sum of 2 turbines does not fit the capacity"),
        (export("Power", 500, 600, count=30), {}, r"repeat a time with another value.*scada_file\.turbine"),
        (export("Turbine;Power", "A;500"), {"site": TWO}, "has the turbines 'A', but .* lists 'T01', 'T02'"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_doubt_is_refused_with_what_settles_it(exports, text, settings, cause):
    with pytest.raises(InputError, match=cause):
        exports.scada(text, **settings)


def test_the_unit_setting_vouches_for_a_short_calm(exports):
    read = exports.scada(export("Power", 1.2), power_unit="kW")
    assert (read.power[0], "warning: power stays near 0.06% of capacity" in read.summary) == (1.2, True)


def test_a_week_of_low_power_is_warned_of(exports):
    assert "warning: power stays near 15% of capacity" in exports.scada(export("Power", 300, count=1100)).summary


BY_TURBINE = {
    "a row each": export("Wind_turbine_name;Power;Wind", "T01;300;6", "T02;500;8"),
    "a row each, under any name": export("Title;Power;Wind", "T01;300;6", "T02;500;8"),
    "a column each": export("T01 Power (kW);T02 Power (kW);T01 Wind (m/s);T02 Wind (m/s)", "300;500;6;8"),
    "a column each, numbered": export(
        "T01_Ambient WindSpeed Avg. (1);T02_Ambient WindSpeed Avg. (2);"
        "T01_Grid Production Power Avg. (3);T02_Grid Production Power Avg. (4)",
        "6;8;300;500",
    ),
    "turbines over signals": ";T01;;T02;\n" + export("Power;Wind;Power;Wind", "300;6;500;8"),
    "signals under turbines": export("T01;T01;T02;T02\n;Power;Wind;Power;Wind", "300;6;500;8"),
}


@pytest.mark.parametrize("form", BY_TURBINE)
def test_turbines_are_summed_for_a_site_that_lists_none(exports, form):
    read = exports.scada(BY_TURBINE[form])
    assert (read.power, read.wind) == ([800] * 3, [7] * 3)
    assert "2 turbines are summed, from 'T01' to 'T02'" in read.summary


@pytest.mark.parametrize("form", BY_TURBINE)
def test_turbines_are_kept_apart_for_a_site_that_lists_them(exports, form):
    readings = exports.scada(BY_TURBINE[form], site=TWO).readings
    assert [(r.turbine, r.power_kw, r.wind_speed) for r in readings] == [("T01", 300, 6), ("T02", 500, 8)] * 3


def test_columns_named_after_turbines_alone(exports):
    assert exports.scada(export("WTG1;WTG2", "300;500")).power[0] == 800
    assert exports.scada(export("Ash;Elm", "300;500"), power=["Ash", "Elm"]).power[0] == 800


def test_a_file_for_each_turbine(exports):
    files = [exports.write(export("Power", power), f"north_{name}.csv") for name, power in (("T01", 300), ("T02", 500))]
    assert [(r.turbine, r.power_kw) for r in exports.scada(*files, site=TWO).readings[:2]] == [
        ("T01", 300),
        ("T02", 500),
    ]


def test_a_missing_turbine_is_not_read_as_a_drop(exports):
    rows = ["00:10;300;300;300", "00:20;300;;300", "00:30;300;;"]
    read = exports.scada(lines("time;T1;T2;T3", (f"2024-03-01 {row}" for row in rows)))
    assert read.power == [900, 900, None]
    assert "turbines are missing at 1 step" in read.summary


def greenbyte(turbine, zone, power):
    comments = ["This file was exported by Greenbyte at 2024-08-01 10:33:05.", "", f"Turbine: {turbine}"]
    comments += ["Turbine type: MM92", f"Time zone: {zone}", "Time interval: 2024-07-01 00:00:00 - 2024-07-02 00:00:00"]
    comments += ["", 'Missing data is marked "NaN"', ""]
    header = (
        'Date and time,Wind speed (m/s),"Wind speed, Standard deviation (m/s)",Long Term Wind (m/s),'
        "Wind speed Sensor 1 (m/s),Wind direction (°),Nacelle position (°),Energy Export (kWh),"
        'Potential power default PC (kW),Power (kW),"Power, Maximum (kW)",Turbine Power setpoint (kW),'
        "Available Capacity for Production (kW),Reactive power (kvar)"
    )
    row = f"8.5,1,6,8,231,229,90,999,{power},999,999,999,9"
    rows = ["2024-07-01 00:00:00" + ",NaN" * 13, f"2024-07-01 00:10:00,{row}", f"2024-07-01 00:20:00,{row}"]
    return lines((f"# {line}".strip() for line in (*comments, header)), rows).replace("\n", "\r\n")


def test_a_greenbyte_export(exports):
    read = exports.scada(greenbyte("Hill 1", "Europe/London", 540.5))
    assert (read.times[0], read.power, read.wind) == ("2024-06-30 23:00", [None, 540.5, 540.5], [None, 8.5, 8.5])
    assert (read.readings[1].wind_direction, read.readings[1].available_kw) == (231, None)
    assert "Greenbyte usually stamps the start" in read.summary


def test_greenbyte_exports_of_several_turbines_make_a_farm(exports):
    assert exports.scada(greenbyte("Hill 1", "UTC", 300), greenbyte("Hill 2", "UTC", 500)).power == [None, 800, 800]


def test_a_misspelt_turbine_does_not_inflate_the_sums(exports):
    read = exports.scada(export("Turbine;Power", "T01;300", "T02;500", count=30).replace("T02", "TO2", 1))
    assert read.power == [800] * 30


def test_turbines_in_lettered_rows_are_all_read(exports):
    header = ";".join(f"{name}_{signal}" for signal in ("Power", "Wind") for name in ("A01", "A02", "B01"))
    read = exports.scada(export(header, "300;400;500;6;7;11"))
    assert (read.power[0], read.wind[0]) == (1200, 8)


@pytest.mark.parametrize(("stamps", "first_quarter"), [("end", "2024-03-02 05:15"), ("start", "2024-03-02 06:00")])
def test_energy_goes_by_its_own_interval_when_the_step_changes(exports, stamps, first_quarter):
    hours, quarters = wall_clock("2024-03-01 00:00", 30, 60), wall_clock(first_quarter, 60, 15)
    rows = [*(f"{time},{{}},500" for time in hours), *(f"{time},{{}},125" for time in quarters)]
    text = lines("time,Turbine,kWh", (row.format(name) for name in ("T01", "T02") for row in rows))
    assert exports.scada(text, stamps=stamps, site={"step": "1h"}).power == [1000] * 45


def test_a_running_total_is_called_so(exports):
    def meter(values):
        return lines("time,Energy (kWh)", map("{},{}".format, wall_clock("2024-03-01 00:10", 60), values))

    with pytest.raises(InputError, match="a running total"):
        exports.scada(meter(range(10**6, 2 * 10**6, 100)))
    assert "a running total" in exports.scada(meter([*range(0, 300, 10)] * 2)).summary
    assert "a running total" not in exports.scada(meter([100, 120, 140] * 20)).summary


@pytest.mark.parametrize(("angles", "warned"), [((-4, 3), True), ((-140, 170), False), ((356, 3), False)])
def test_an_angle_to_the_nacelle_is_warned_of(exports, angles, warned):
    text = export("TurbID;Patv;Wdir", f"1;500;{angles[0]}", f"2;500;{angles[1]}", count=20)
    assert ("an angle to the nacelle" in exports.scada(text).summary) == warned


def test_one_unit_of_a_market_report(exports):
    rows = [f'D,UNIT_SCADA,1,"2024/03/01 10:10:00",{unit}' for unit in ("WIND1,1.2", "COAL1,600")]
    text = lines("C,REPORT,PUBLIC", "I,UNIT_SCADA,1,SETTLEMENTDATE,DUID,SCADAVALUE", rows)
    read = exports.scada(text, power_unit="MW", timezone="UTC+10", site={"turbines": {"WIND1": 2000}})
    assert (read.times, read.power) == (["2024-03-01 00:10"], [1200])
