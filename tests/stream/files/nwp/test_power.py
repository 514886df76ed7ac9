"""Someone else's forecast of power, in a weather file."""

import numpy as np
import pytest

from galecast.errors import InputError
from tests.support.exports import lines, wall_clock

TIMES = wall_clock("2024-03-01 01:00", 48, minutes=60)
MEASURED = np.random.default_rng(0).uniform(200, 1700, len(TIMES)).round()
SCADA = lines("time,power_kw", (f"{time},{power}" for time, power in zip(TIMES, MEASURED, strict=True)))


def table(heading, values, wind=False):
    rows = (f"2024-03-01 00:00,{time},{value}" + ",7" * wind for time, value in zip(TIMES, values, strict=True))
    return lines(f"issued_at,time,{heading}" + ",wind_speed" * wind, rows)


@pytest.mark.parametrize("wind", [False, True])
@pytest.mark.parametrize(
    ("heading", "value", "settings"),
    [
        ("power_kw", 1500, {}),
        ("Power_kW", 1500, {}),
        ("Forecast power (MW)", 1.5, {}),
        ("Day-ahead wind forecast [MW]", 1.5, {}),
        ("PowerForecast_kW", 1500, {}),
        ("Power forecast P50 (MW)", 1.5, {}),
        ("P50 [MW]", 1.5, {"power": "P50 [MW]"}),
        ("P50", 1.5, {"power": "P50", "power_unit": "MW"}),
    ],
)
def test_it_is_read_beside_wind_or_alone(exports, heading, value, settings, wind):
    (run,) = exports.nwp(table(heading, [value] * 48, wind), **settings).runs
    assert (run.power_kw, run.wind_speed) == ([1500] * 48, [7] * 48 if wind else None)


@pytest.mark.parametrize(
    "heading", ["Power", "power (kW)", "power_kw_actual", "Power forecast P10 (kW)", "Load forecast (kW)"]
)
def test_a_column_that_does_not_say_it_is_a_forecast_is_left_alone(exports, heading):
    read = exports.nwp(table(heading, MEASURED, wind=True))
    assert (read.runs[0].power_kw, "not used" in read.summary) == (None, heading != "Power")


def test_a_column_that_says_forecast_wins_and_either_can_be_turned_off(exports):
    both = table("power_kw,Forecast (MW)", ["700,1.5"] * 48, wind=True)
    assert [exports.nwp(both, **settings).runs[0].power_kw for settings in ({}, {"power": False})] == [
        [1500] * 48,
        None,
    ]


@pytest.mark.parametrize(
    ("shift", "noise", "words"), [(0, 0, "what was measured"), (1, 0, "what was measured"), (-2, 20, "too near")]
)
def test_hourly_means_of_the_readings_are_caught_too(exports, shift, noise, words):
    rng = np.random.default_rng(1)
    fine = rng.uniform(200, 1700, 48 * 6).round()
    rows = (f"{time},{power}" for time, power in zip(wall_clock("2024-03-01 00:10", 48 * 6), fine, strict=True))
    means = np.roll(fine.reshape(48, 6).mean(axis=1), shift) + rng.normal(0, noise, 48)
    read = exports.read([lines("time,power_kw", rows)], [table("power_kw", means.round(1), wind=True)])
    assert words in read.summary


@pytest.mark.parametrize("stamps", ["end", "start"])
def test_the_readings_never_pass_as_a_forecast(exports, stamps):
    site = {"scada": [SCADA], "step": "1h", "scada_file": {"stamps": stamps}}
    joined = exports.read(nwp=[table("power_kw", MEASURED, wind=True)], **site)
    assert (joined.runs[0].power_kw, "is what was measured" in joined.summary) == (None, True)
    honest = exports.read(nwp=[table("power_kw", MEASURED + 50, wind=True)], **site)
    assert honest.runs[0].power_kw == (MEASURED + 50).tolist()
    with pytest.raises(InputError, match="no row is usable"):
        exports.read(nwp=[table("power_kw", MEASURED)], **site)


@pytest.mark.parametrize(("heading", "scale"), [("power_kw", 1000), ("power_kw", 0.001), ("P50", 1)])
def test_a_wrong_or_unstated_unit_is_refused(exports, heading, scale):
    with pytest.raises(InputError, match=r"nwp_file\.power_unit"):
        exports.nwp(table(heading, scale * MEASURED), power=heading)


def test_one_wild_value_costs_only_itself(exports):
    read = exports.nwp(table("power_kw", [999_999, *MEASURED[1:]]))
    assert (read.runs[0].power_kw[:2], "1 row kept without a power" in read.summary) == ([None, MEASURED[1]], True)
