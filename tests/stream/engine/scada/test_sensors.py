"""Faulty and silent sensors, from message bytes to forecast bytes."""

import json

import numpy as np
import pytest

from galecast.messages.inputs import Reading, Tick
from tests.support.farm import CAPACITY_KW, START, STEP, synthetic_farm
from tests.support.sites import FIRST_STEP, at, changed, forecast_run, learnt, new_site, play, read, tick

STEPS = np.arange(1, 41)
GUSTS = np.sin(STEPS)
NO_ANEMOMETER = [None] * len(STEPS)


def stuck_flags(site, powers, winds, steps=STEPS):
    powers, winds = (np.broadcast_to(series, len(steps)).tolist() for series in (powers, winds))
    made = [read(site, *reading, wind_speed=wind) for *reading, wind in zip(steps.tolist(), powers, winds, strict=True)]
    return ["scada_stuck" in forecast["flags"] for forecasts in made for forecast in forecasts]


@pytest.mark.parametrize(
    ("powers", "winds", "nwp", "within"),
    [
        (41_250.0, 8 + GUSTS, 8, 6),
        (41_250.0, 8.0, 8, 6),
        (CAPACITY_KW, 4 + GUSTS, 4, 6),
        (300 * GUSTS, 12 + GUSTS, 12, 3),
        (300 * GUSTS, NO_ANEMOMETER, 12, 12),
        (0.0, 0.0, 12, 20),
        (0.0, 0.0, 6.5, 20),
    ],
    ids=["frozen", "all frozen", "frozen at rated", "dead", "dead, no anemometer", "all dead", "all dead in a breeze"],
)
def test_a_fault_is_flagged_and_hidden_from_the_model_until_it_ends(echo, powers, winds, nwp, within):
    site = new_site()
    forecast_run(site, 0, range(0, 200, 6), nwp)
    assert all(stuck_flags(site, powers, winds)[within - 1 :])
    assert all(np.isnan(seen.power) for seen in learnt(site)[within - 1 :])
    assert "scada_stuck" not in read(site, 41, 23_000, wind_speed=7)[0]["flags"]
    assert learnt(site)[-1].power == 0.25


@pytest.mark.parametrize(
    ("powers", "winds", "nwp"),
    [
        (0.0, 2 + GUSTS, 12),
        (-50.0, 0.0, 2),
        (CAPACITY_KW, 15 + GUSTS, 15),
        (0.97 * CAPACITY_KW, NO_ANEMOMETER, None),
        (0.0, 26 + GUSTS, 22),
    ],
    ids=["a calm that NWP missed", "a flat calm", "rated power", "rated power and no wind data", "a storm"],
)
def test_steady_weather_is_no_fault(echo, powers, winds, nwp):
    site = new_site()
    forecast_run(site, 0, range(0, 200, 6), nwp)
    assert not any(stuck_flags(site, powers, winds))
    assert not any(np.isnan(seen.power) for seen in learnt(site))


@pytest.mark.parametrize(("breeze_from", "stopped"), [(12, False), (150, True)])
def test_without_an_anemometer_a_breeze_shows_a_stop_only_after_a_day_of_idling(echo, breeze_from, stopped):
    site, steps = new_site(), range(0, 400, 6)
    forecast_run(site, 0, steps, [8 if step >= breeze_from else 3 for step in steps])
    assert stuck_flags(site, 0.0, None, np.arange(1, breeze_from + 20))[-1] == stopped


def test_a_healthy_farm_raises_no_flag(echo):
    assert {tuple(json.loads(forecast)["flags"]) for forecast in play(new_site(), synthetic_farm(days=6))} == {()}


def test_a_coarse_meter_is_learnt_to_repeat_itself(echo):
    rounded = changed(synthetic_farm(days=8), 0, 9999, lambda reading: {"power_kw": round(reading.power_kw, -4)})
    assert np.mean([b"scada_stuck" in forecast for forecast in play(new_site(), rounded)[-4 * 144 :]]) < 0.01


def test_a_frozen_anemometer_costs_only_the_wind_speed(echo):
    site = new_site()
    assert not any(stuck_flags(site, 40_000 + 5000 * GUSTS, 6.8))
    assert np.isnan(learnt(site)[-1].wind_speed)
    assert learnt(site)[-1].power > 0


def test_a_frozen_backlog_is_not_learnt_and_does_not_flag_the_present(echo):
    site = new_site()
    read(site, 50, 9000)
    stuck_flags(site, 41_250.0, 8 + GUSTS)
    assert np.isnan(learnt(site)[-1].power)
    assert "scada_stuck" not in site.forecast().flags


def test_in_a_stop_delivery_returns_by_degrees_to_possible_power(echo):
    site = new_site()
    stuck_flags(site, 0.0, 12 + GUSTS[:6], STEPS[:6])
    site.model._model.level = 0.8
    forecast = site.forecast()
    assert (forecast.median_kw[0], forecast.possible.median_kw[0]) == (0, 0.8 * CAPACITY_KW)
    assert (np.diff(forecast.mean_kw) > 0).all()
    assert 0.7 * CAPACITY_KW < forecast.median_kw[-1] < 0.8 * CAPACITY_KW


def test_a_stop_is_forgotten_in_a_long_silence(echo):
    site = new_site()
    stuck_flags(site, 0.0, 12 + GUSTS)
    assert ["possible" in tick(site, step)[0] for step in range(41, 80)] == [True] * 36 + [False] * 3


def test_days_of_a_dead_meter_do_no_more_harm_than_a_gap():
    farm = changed(synthetic_farm(days=8, seed=4), 0, 7 * 144, lambda reading: {"backfill": True})
    dead = changed(farm, 4 * 144, 7 * 144, lambda reading: {"power_kw": 100 * np.sin(reading.wind_speed * 99).item()})
    gap = changed(farm, 4 * 144, 7 * 144, lambda reading: {"power_kw": None})
    expected, after = ([json.loads(made)["mean_kw"] for made in play(new_site(), feed)] for feed in (gap, dead))
    assert abs(np.mean(after) - np.mean(expected)) < 0.02 * CAPACITY_KW


@pytest.mark.parametrize("model", ["tlgp", "persistence"])
def test_silence_is_flagged_and_widens_the_forecast(model):
    farm = [
        Tick(site="north", time=message.time)
        if isinstance(message, Reading) and message.time > START + 400 * STEP
        else message
        for message in synthetic_farm(days=3)
    ]
    site = new_site(model=model)
    last_heard, *silent = map(json.loads, play(site, farm)[399:])
    assert [forecast["origin"] for forecast in silent] == [at(step) for step in range(401, 433)]
    assert all("scada_missing" in forecast["flags"] for forecast in silent)
    widths = [
        made["intervals"][2]["upper_kw"][0] - made["intervals"][2]["lower_kw"][0] for made in (last_heard, *silent)
    ]
    assert widths[0] < widths[3] < max(widths[12:])
    assert (site.last_reading, silent[-1]["nwp_issued_at"]) == (START + 400 * STEP, at(432))


def test_silence_keeps_origins_unique_and_late_readings_are_learnt(echo):
    site = new_site()
    read(site, 1, 500)
    assert [len(tick(site, step)) for step in (1, 2, 2, 3)] == [0, 1, 0, 1]
    assert read(site, 2, CAPACITY_KW / 4) == read(site, 3, CAPACITY_KW / 2) == []
    assert [seen[:2] for seen in learnt(site)[-2:]] == [(FIRST_STEP + 2, 0.25), (FIRST_STEP + 3, 0.5)]
    assert site.last_reading == START + 3 * STEP
    assert read(site, 4, 500)[0]["flags"] == ["no_nwp"]
