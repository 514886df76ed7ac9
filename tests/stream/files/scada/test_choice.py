"""Power among prices, fuels and regions, and the values that are no power."""

import numpy as np
import pytest

from galecast.errors import InputError
from tests.support.exports import lines, short, wall_clock

WIND = np.random.default_rng(0).uniform(3, 13, 100).round(2)
POWER = (2000 * ((WIND - 3) / 10) ** 2).round(1).tolist()
NOISE = np.random.default_rng(1).uniform(100, 1900, 100).round(1).tolist()
GRID = {"capacity_kw": 3e6}


def table(columns):
    times = map(short, wall_clock("2024-03-01 00:10", len(next(iter(columns.values())))))
    return lines(
        ";".join(["time", *columns]), (";".join(map(str, row)) for row in zip(times, *columns.values(), strict=True))
    )


def stacked(column, values, by_label=False, count=30):
    rows = [
        f"{short(time)};{label};{value}"
        for time in wall_clock("2024-03-01 00:10", count)
        for label, value in values.items()
    ]
    return lines(f"time;{column};MW", sorted(rows, key=lambda row: row.split(";")[1]) if by_label else rows)


@pytest.mark.parametrize(
    ("wind", "others"),
    [
        ("Rüzgar", "Doğalgaz;Linyit;Güneş;PTF (TL/MWH);Yük Tahmin Planı (MWh)"),
        ("Wind", "Thermal_Generation;Nuclear_Generation;PV"),
        ("Eolien", "Consommation;Nucléaire;Solaire;Eolien terrestre;Eolien offshore"),
        ("Eólica", "Demanda;Nuclear;Hidráulica;Generación total"),
        ("Vindkraft", "Vattenkraft;Kärnkraft;Total produktion"),
        ("Tuulivoima", "Ydinvoima;Vesivoima"),
        ("风电", "火电;光伏"),
        ("Ветер", "ТЭС;ГЭС"),
        ("Wind Onshore [MW]", "Fossil Gas [MW];Solar [MW];Wind Onshore forecast [MW]"),
        ("WIND", "GAS;COAL;GENERATION;WIND_perc;WIND_EMB"),
        ("wind_generation_actual", "solar_generation_actual;load_actual;wind_capacity;price_day_ahead"),
        ("Wind", "Spot (EUR/MWh);Load (MW)"),
        ("Output", "Day-ahead [€/MWh];Intensity (gCO2/kWh)"),
    ],
)
def test_wind_is_taken_among_fuels_and_prices(exports, wind, others):
    read = exports.scada(table({**dict.fromkeys(others.split(";"), NOISE), wind: POWER}), power_unit="MW", site=GRID)
    assert (read.power[0], "wind_speed" in read.summary) == (1000 * POWER[0], False)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("Solar;Wind Onshore;Wind Offshore", r"'3: Wind Onshore', '4: Wind Offshore': set scada_file\.power"),
        ("North power;South east power", "'2: North power', '3: South east power'"),
        ("Alpha (MW);Beta gamma (MW)", "may be in any of"),
        ("Generation (MW);Tuulivoima (MW)", "may be in any of"),
        ("Production;Vindkraft;Forbruk", "may be in any of"),
        ("Nuclear;Coal;Total generation", "none is named wind"),
        ("PTF (TL/MWH)", "no column that looks like power"),
        ("DK1 (MW);DK2 (MW)", "'DK1', 'DK2' are not summed as turbines"),
    ],
)
def test_two_plausible_columns_or_none_are_refused(exports, names, cause):
    with pytest.raises(InputError, match=cause):
        exports.scada(table(dict.fromkeys(names.split(";"), NOISE)), power_unit="MW", site={"capacity_kw": 4e6})


@pytest.mark.parametrize("rival", [NOISE, [10 * value for value in POWER]], ids=["unrelated to wind", "too large"])
def test_values_decide_where_names_cannot(exports, rival):
    read = exports.scada(table({"Output": rival, "Power": POWER, "Wind speed": WIND}))
    assert (read.power, "'Power' is taken for power by its values, and not 'Output'" in read.summary) == (POWER, True)


@pytest.mark.parametrize("speed", ["Wind", "Wind speed"])
@pytest.mark.parametrize("name", ["Sun Valley power (kW)", "Generator load (kW)"])
def test_a_fuel_or_a_load_in_the_name_is_outweighed_by_the_wind_alone(exports, name, speed):
    read = exports.scada(table({name: POWER, speed: WIND}))
    assert (read.power, read.wind, "in spite of its name" in read.summary) == (POWER, WIND.tolist(), True)
    with pytest.raises(InputError, match="no column that looks like power"):
        exports.scada(table({name: NOISE, speed: WIND}))


def test_a_turbines_other_signals_are_no_fuels(exports):
    columns = {"Power": POWER, "Wind speed": WIND, "Sun elevation": NOISE, "Solar azimuth": NOISE}
    assert exports.scada(table(columns)).power == POWER


def test_a_hybrid_plants_wind_is_a_speed(exports):
    read = exports.scada(table({"Power": POWER, "Wind": WIND, "Solar": NOISE}))
    assert (read.power, read.wind) == (POWER, WIND.tolist())


@pytest.mark.parametrize(
    ("values", "cause"),
    [(NOISE, "do not rise with the wind"), (["-4.01E+36"] * 100, "overflows"), ([""] * 100, "no values")],
)
def test_a_name_that_the_values_belie_is_refused_with_the_likely_column(exports, values, cause):
    with pytest.raises(InputError, match=rf"{cause}.*scada_file\.power, perhaps to 'YD15', going"):
        exports.scada(table({"POWER": values, "WS": WIND, "PREPOWER": POWER, "PRESSURE": NOISE, "YD15": POWER}))


def test_power_that_ignores_the_wind_is_warned_of(exports):
    assert "warning: 'Power' does not rise with" in exports.scada(table({"Power": NOISE, "WS": WIND})).summary
    assert "warning" not in exports.scada(table({"Power": POWER, "WS": WIND})).summary


def test_the_measured_wind_is_that_nearest_the_hub(exports):
    columns = {"Power": POWER, "windspeed_10m": WIND / 2, "windspeed_100m": WIND}
    assert exports.scada(table(columns)).wind == WIND.tolist()
    assert exports.scada(table(columns), site={"hub_height_m": 30}).wind == (WIND / 2).tolist()


@pytest.mark.parametrize("by_label", [False, True])
@pytest.mark.parametrize(
    ("column", "wind", "others"),
    [
        ("Fuel Category", "Wind", ["Dual Fuel", "Nuclear"]),
        ("Kind", "Eólica", ["Solar", "Otras"]),
        ("Asset", "Wind", ["Hydro", "Solar"]),
        ("psrType", "B19", ["B04", "B16"]),
        ("fueltype", "WND", ["COL", "NG"]),
    ],
)
def test_of_a_row_for_each_fuel_only_wind_is_read(exports, column, wind, others, by_label):
    text = stacked(column, {others[0]: 900, wind: 500, others[1]: 700}, by_label, count=200)
    assert exports.scada(text, site=GRID).power == [500_000] * 200


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        ("Production Type", ["Wind Offshore", "Wind Onshore"]),
        ("PriceArea", ["DK1", "DK2"]),
        ("Name", ["SE1", "SE2"]),
        ("Park", ["P1", "P2"]),
        ("Label", ["Farm 1", "Farm 2"]),
        ("ZONEID", ["1", "2"]),
        ("Where", ["North", "South"]),
        ("DUID", ["ARWF1", "BAYSW2"]),
    ],
)
def test_rows_for_regions_are_chosen_and_never_summed_unasked(exports, column, labels):
    text = stacked(column, dict(zip(labels, (500, 700), strict=True)), count=3)
    with pytest.raises(InputError, match=rf"'{labels[0]}', '{labels[1]}'.*scada_file\.where"):
        exports.scada(text, site=GRID)
    assert exports.scada(text, site=GRID, where={column: labels[1]}).power == [700_000] * 3
    assert exports.scada(text, site=GRID, turbine=column).power == [1_200_000] * 3


def test_the_wind_farms_among_power_stations_are_not_summed(exports):
    text = stacked("Fuel;Code", {"Hydro;ARA2201": 5, "Wind;WDV1101": 6, "Wind;WWD1102": 7})
    with pytest.raises(InputError, match="'WDV1101', 'WWD1102' in 'Code'"):
        exports.scada(text, site={"capacity_kw": 20_000})


def test_a_lone_value_is_power_unless_its_unit_says_otherwise(exports):
    assert exports.scada(table({"value": [1.2] * 3, "unit": ["MW"] * 3})).power == [1200] * 3
    with pytest.raises(InputError, match="no column that looks like power"):
        exports.scada(table({"value": [120] * 3, "unit": ["EUR/MWh"] * 3}))


def test_a_file_of_another_fuel_alone_is_read_only_when_asked_for(exports):
    with pytest.raises(InputError, match="'Solar' in 'Fuel'"):
        exports.scada(stacked("Fuel", {"Solar": 500}), site=GRID)
    assert exports.scada(stacked("Fuel", {"Solar": 500}), site=GRID, where={"Fuel": "solar"}).power[0] == 500_000


def test_a_label_that_is_not_there_is_refused_with_those_that_are(exports):
    with pytest.raises(InputError, match=r"no 'DK3': set scada_file\.where to one of 'DK1', 'DK2'"):
        exports.scada(stacked("Area", {"DK1": 1, "DK2": 2}), where={"Area": "DK3"})


def test_a_status_is_no_fuel_and_no_region(exports):
    assert exports.scada(table({"Power": POWER, "State": ["Low wind", "Gas alarm"] * 50})).power == POWER


@pytest.mark.parametrize(
    "code", [-99, -99.9, -99.99, -888, -9998, 999.9, 9999, 99999, 32767, 65535, 9.96921e36, -3.4e38]
)
@pytest.mark.parametrize("capacity_kw", [2000, 10_000, 150_000])
def test_a_files_own_code_is_missing(exports, code, capacity_kw):
    power = [round(value * capacity_kw / 2001, 1) for value in POWER]
    columns = {"Power": [code] * 30 + power[30:], "Wind speed": [*WIND[:99], code]}
    read = exports.scada(table(columns), site={"capacity_kw": capacity_kw})
    assert (read.power, read.wind[0], read.wind[-1]) == ([None] * 30 + power[30:], WIND[0], None)
    assert "in 'Power' is read as missing, in 30 rows" in read.summary


@pytest.mark.parametrize(
    "power",
    [[999, *POWER[1:]], [min(round(value), 999) for value in POWER], [-99, -80, -110, *POWER[3:]]],
    ids=["once", "at rated power", "idling"],
)
def test_a_true_value_that_looks_like_a_code_is_kept(exports, power):
    assert exports.scada(table({"Power": power})).power == power


def test_any_other_code_can_be_declared(exports):
    text = table({"Power": [-1, "Bad", 500]})
    assert exports.scada(text, missing=[-1, "bad"]).power == [None, None, 500]
    assert exports.scada("# Missing value: -1\n" + text).power == [None, 500]


@pytest.mark.parametrize(
    ("name", "full", "settings"),
    [
        ("Power", 1, {"power_unit": "pu"}),
        ("Power", 100, {"power_unit": "%"}),
        ("Power (p.u.)", 1, {}),
        ("Power [%]", 100, {}),
        ("Output (% of capacity)", 100, {}),
        ("capacity_factor", 1, {}),
        ("Load factor", 100, {}),
        ("Normalised power", 1, {}),
    ],
)
def test_power_as_a_share_of_capacity(exports, name, full, settings):
    text = table({name: [round(full * value / 2000, 7) for value in POWER]})
    assert exports.scada(text, **settings).power == pytest.approx(POWER)


def test_a_turbines_share_is_of_its_own_rating(exports):
    text = table({"T1 power (%)": [50] * 3, "T2 power (%)": [10] * 3})
    assert exports.scada(text).power == [600] * 3
    assert exports.scada(text, site={"turbines": {"T1": 1500, "T2": 500}}).power[:2] == [750, 50]


@pytest.mark.parametrize(("full", "unit", "capacity_kw"), [(1, "pu", 2000), (1, "pu", 50), (100, "%", 2000)])
def test_a_share_that_does_not_say_so_is_refused(exports, full, unit, capacity_kw):
    text = table({"Power": [round(full * value / 2000, 4) for value in POWER], "Wind": WIND})
    with pytest.raises(InputError, match=rf'"{unit}".*scada_file\.power_unit'):
        exports.scada(text, site={"capacity_kw": capacity_kw})


def test_every_setting_that_is_needed_is_named_at_once(exports):
    rows = [f"03/02/2024 {hour:02}:00;1,234;2,345" for hour in range(12)]
    with pytest.raises(InputError) as refusal:
        exports.read([lines("Time (EST);Power;Output", rows)], [lines("time,rain", "01/02/2024 10:00,3")])
    needed = ["scada_file.timezone", "scada_file.power ", "scada_file.power_unit", "scada_file.decimal"]
    needed += ["scada_file.date_order", "set step", "nwp_file.wind_speed", "nwp_file.min_lead", "nwp_file.date_order"]
    assert [name for name in needed if name not in str(refusal.value)] == []
