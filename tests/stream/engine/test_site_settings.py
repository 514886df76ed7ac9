"""Every setting of a site changes what it says it changes."""

import json

import numpy as np
import pytest

from galecast.engine.site import Site
from galecast.settings.asset import DERIVED_KEY
from galecast.settings.site import PLACE_KEYS, SiteSettings
from tests.support.farm import CAPACITY_KW, synthetic_farm
from tests.support.sites import at, forecast_run, new_site, play, read

LAST = 288
FARM = synthetic_farm(days=2)
EFFECTS = {}


def effect_of(setting):
    def register(check):
        EFFECTS[setting] = check
        return check

    return register


def latest(**settings):
    return json.loads(play(new_site(**settings), FARM)[-1])


def facing(speed, site):
    """The median and the chance of a cut-out, half a day into a run of that speed."""
    forecast_run(site, LAST + 1, range(LAST, LAST + 200), speed)
    (forecast,) = read(site, LAST + 1, CAPACITY_KW / 2)
    return forecast["median_kw"][100] / CAPACITY_KW, forecast["cut_out"][100]


def test_no_setting_lacks_a_check():
    elsewhere = {"scada_file", "nwp_file", *PLACE_KEYS}  # see tests/stream/files and tests/stream/weather
    assert EFFECTS.keys() == SiteSettings.model_fields.keys() - elsewhere - {DERIVED_KEY}


@effect_of("capacity_kw")
def test_capacity_bounds_the_forecast():
    for capacity_kw in (1000, 2000):
        (forecast,) = read(new_site(capacity_kw=capacity_kw), 1, 0.99 * capacity_kw)
        assert forecast["capacity_kw"] == capacity_kw
        assert 0.99 * capacity_kw <= max(forecast["intervals"][-1]["upper_kw"]) <= capacity_kw


@effect_of("step")
def test_the_step_spaces_the_leads():
    (forecast,) = read(new_site(step="30min"), 3, 500)
    assert (forecast["step_s"], len(forecast["median_kw"])) == (1800, 48)


@effect_of("sample_every")
def test_samples_are_averaged():
    site = new_site(sample_every="5min", model="persistence")
    assert read(site, 0.5, 1000) == []
    assert read(site, 1, 3000)[0]["median_kw"][0] == 2000


@effect_of("sample_hold")
def test_a_value_stands_for_as_long_as_the_hold():
    for hold, origins in (("25min", [2, 3, 4, 9]), ("2h", list(range(2, 10)))):
        site = new_site(sample_every="1min", sample_hold=hold)
        read(site, 1, 1000)
        assert [forecast["origin"] for forecast in read(site, 9, 2000)] == list(map(at, origins))


@effect_of("horizon")
def test_the_horizon_ends_the_leads():
    assert len(latest(horizon="90min")["median_kw"]) == 9


@effect_of("model")
def test_the_model_makes_the_forecast():
    forecast = latest(model="persistence")
    assert forecast["model"] == "persistence"
    assert np.ptp(forecast["median_kw"]) == 0 < np.ptp(latest()["median_kw"])


@effect_of("levels")
def test_levels_choose_the_intervals():
    narrow, wide = latest(levels=[0.2, 0.99])["intervals"]
    usual = latest()["intervals"]
    assert (narrow["level"], wide["level"]) == (0.2, 0.99)
    widths = [np.subtract(band["upper_kw"], band["lower_kw"]).mean() for band in (narrow, usual[0], usual[-1], wide)]
    assert (np.diff(widths) > 0).all()


@effect_of("turbines")
def test_turbines_are_summed_by_their_ratings():
    site = new_site(turbines={"A": 23_000, "B": 69_000}, model="persistence")
    assert read(site, 1, 10_000, turbine="A") == []
    (forecast,) = read(site, 2, 10_000, turbine="A")
    assert (forecast["median_kw"][0], "turbines_missing" in forecast["flags"]) == (40_000, True)


@effect_of("schedule")
def test_a_schedule_caps_its_own_steps():
    upper_kw = latest(schedule=[{"start": at(LAST + 6), "end": at(LAST + 12), "limit_kw": 1}])["intervals"][-1][
        "upper_kw"
    ]
    assert [step for step, value in enumerate(upper_kw, start=1) if value <= 1] == list(range(7, 13))


def ramps(**settings):
    chances = latest(**settings)["ramps"]
    return np.add(chances["up"], chances["down"]).mean()


@effect_of("ramp_size")
def test_a_smaller_ramp_is_likelier():
    assert ramps(ramp_size=0.1) > 2 * ramps() > 0


@effect_of("ramp_span")
def test_a_quicker_ramp_is_rarer():
    assert ramps(ramp_span="20min") < ramps() / 2


@effect_of("cut_out_speed")
@pytest.mark.parametrize("changed_later", [False, True])
@pytest.mark.parametrize(("cut_out_speed", "speed", "stops"), [(18, 23, True), (25, 19, False), (38, 28, False)])
def test_the_cut_out_stops_the_power_and_raises_the_risk_alike(cut_out_speed, speed, stops, changed_later):
    site = new_site(**{} if changed_later else {"cut_out_speed": cut_out_speed})
    play(site, FARM)
    site = Site.restore("north", new_site(cut_out_speed=cut_out_speed).settings, site.save())
    share, risk = facing(speed, site)
    assert site.resets == []
    assert (share < 0.1 and risk > 0.7) if stops else (share > 0.8 and risk < 0.3)


@effect_of("scenarios")
def test_scenarios_are_counted():
    assert (np.shape(latest(scenarios=3)["scenarios_kw"]), latest().get("scenarios_kw")) == ((3, 144), None)
