"""Ramps, storm cut-out and scenarios, from message bytes to forecast bytes."""

import json

import numpy as np
import pytest

from galecast.engine.scada.dependence import Dependence
from galecast.messages.inputs import Reading
from tests.support.farm import CAPACITY_KW, synthetic_farm
from tests.support.sites import Echo, at, forecast_run, new_site, play, read

HALF = CAPACITY_KW / 2


def test_ramp_chances_beat_climatology():
    site, farm = new_site(ramp_size=0.25, ramp_span="3h"), synthetic_farm(days=10)
    ramps = [json.loads(forecast)["ramps"] for forecast in play(site, farm)]
    assert (ramps[0]["size_kw"], ramps[0]["span_s"]) == (23_000, 10_800)
    power = np.array([message.power_kw for message in farm if isinstance(message, Reading)])
    origins, leads = np.arange(144, len(power) - 144)[:, None], np.arange(1, 145)
    change = power[origins + leads] - power[origins + leads - 18]
    for direction, happened in (("up", change >= 23_000), ("down", change <= -23_000)):
        chances = np.array([ramp[direction] for ramp in ramps])[origins[:, 0]]
        assert np.mean((chances - happened) ** 2) < 0.9 * happened.var()


def test_a_ramp_is_measured_from_the_power_one_span_before(echo):
    site = new_site(ramp_span="30min")
    for step, share in enumerate([0.1, 0.1, 0.8]):
        (forecast,) = read(site, step, share * CAPACITY_KW)
    assert min(forecast["ramps"]["up"][:2]) > 0.95
    assert forecast["ramps"]["down"][:2] == [0, 0]
    assert forecast["ramps"]["up"][2] == 0


def test_a_planned_outage_is_a_ramp_down_and_then_up(echo):
    site = new_site(ramp_span="1h", schedule=[{"start": at(20), "end": at(40), "available_kw": 0}])
    ramps = read(site, 0, 0.7 * CAPACITY_KW)[0]["ramps"]
    assert np.flatnonzero(np.array(ramps["down"]) > 0.9).tolist() == list(range(20, 26))
    assert np.flatnonzero(np.array(ramps["up"]) > 0.9).tolist() == list(range(40, 46))


@pytest.mark.parametrize("cut_out_speed", [20, 25])
def test_the_chance_of_cut_out_rises_with_the_forecast_wind(echo, cut_out_speed):
    site = new_site(cut_out_speed=cut_out_speed)
    forecast_run(site, 0, range(0, 145, 6), [cut_out_speed * hour / 16 for hour in range(25)])
    chances = read(site, 0, 500)[0]["cut_out"]
    assert (chances[20], chances[16 * 6 - 1]) == (0, 0.5)
    assert chances == sorted(chances)
    assert chances[-1] > 0.9


def test_cut_out_prefers_the_wind_that_the_model_expects(use_model):
    class Stormy(Echo):
        def forecast(self, weather):
            return super().forecast(weather)._replace(wind_speed=np.where(np.arange(144) < 9, 35.0, np.nan))

    use_model(Stormy)
    site = new_site()
    forecast_run(site, 0, range(0, 145, 6), 5)
    chances = read(site, 0, 500)[0]["cut_out"]
    assert chances[8] > 0.95
    assert chances[9] == 0


def test_without_nwp_cut_out_follows_the_anemometer_if_there_is_one(echo):
    site = new_site()
    assert read(site, 0, 500)[0]["cut_out"] is None
    for step in range(1, 40):
        read(site, step, 500, wind_speed=3 + step / 100)
    chances = read(site, 40, 0, wind_speed=28)[0]["cut_out"]
    assert chances[0] > 0.8
    assert chances[-1] == 0


def test_scenarios_are_seeded_and_agree_with_the_quantiles_and_the_limit(echo):
    site = new_site(scenarios=130)
    (forecast,) = read(site, 1, HALF, limit_kw=60_000)
    assert read(new_site(scenarios=130), 1, HALF, limit_kw=60_000) == [forecast]
    assert read(site, 2, HALF, limit_kw=60_000)[0]["scenarios_kw"] != forecast["scenarios_kw"]
    paths = np.array(forecast["scenarios_kw"])
    assert (paths.shape, paths.max()) == ((130, 144), 60_000)
    for band in forecast["intervals"]:
        assert (paths < band["lower_kw"]).mean() == pytest.approx((1 - band["level"]) / 2, abs=0.04)


@pytest.mark.parametrize("memory", [6, 40])
def test_scenarios_learn_how_long_the_sites_errors_last(memory):
    spec, rng = new_site().spec, np.random.default_rng(0)
    dependence, errors = Dependence(spec, span=24), np.zeros(60 * 144)
    for step, shock in enumerate(rng.normal(size=len(errors)) * 0.2 * np.sqrt(1 - np.exp(-2 / memory))):
        errors[step] = np.exp(-1 / memory) * errors[step - 1] + shock
    for day in errors.reshape(60, 144):
        dependence.learn_day(day)
    paths = dependence.normal_paths(2000, [0])
    assert paths.std(axis=0) == pytest.approx(1, abs=0.07)
    for lag in (1, 6, 24):
        assert np.corrcoef(paths[:, -1], paths[:, -1 - lag])[0, 1] == pytest.approx(np.exp(-lag / memory), abs=0.1)
    assert dependence.across_span[-1] == pytest.approx(np.exp(-24 / memory), abs=0.1)


@pytest.mark.parametrize(
    "day", [np.zeros(289), np.linspace(0, 1e-3, 289), np.arange(289.0) % 2], ids=["flat", "smooth", "rough"]
)
def test_scenarios_survive_months_of_degenerate_readings(day):
    dependence = Dependence(new_site(step="5min", horizon="72h").spec, span=48)
    for number in range(400):
        dependence.learn_day(day + number % 2 * day[-1] * 500)
    assert dependence.normal_paths(200, [0]).std() == pytest.approx(1, abs=0.15)
    assert np.abs(dependence.across_span).max() <= 1
