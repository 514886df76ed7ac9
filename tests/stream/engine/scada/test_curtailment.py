"""Limits, availability and schedules, from message bytes to forecast bytes."""

import json

import numpy as np
import pytest

from galecast.engine.site import Site
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Reading
from tests.support.farm import CAPACITY_KW, START, STEP, arrival, synthetic_farm
from tests.support.sites import at, changed, forecast_run, learnt, new_site, play, read, send, tick

HALF = CAPACITY_KW / 2
DAY = 144


def test_only_a_reading_at_its_limit_is_censored_and_flagged(echo):
    site = new_site()
    cases = [(20_000, 60_000), (59_500, 60_000), (0, 0), (CAPACITY_KW, CAPACITY_KW), (HALF, 0)]
    flags = [read(site, step, power, limit_kw=limit)[0]["flags"] for step, (power, limit) in enumerate(cases)]
    assert [observation.censored for observation in learnt(site)] == [False, True, True, False, False]
    assert ["curtailed" in raised for raised in flags] == [False, True, True, False, False]


def test_a_limit_caps_what_is_delivered_and_possible_power_stands_beside_it(echo):
    site = new_site()
    (free,) = read(site, 1, HALF)
    (capped,) = read(site, 2, HALF, limit_kw=HALF)
    assert "possible" not in free
    assert capped["possible"] == {key: free[key] for key in ("mean_kw", "median_kw", "intervals")}
    assert all(band["upper_kw"] == [HALF] * DAY for band in capped["intervals"])
    assert [band["lower_kw"] for band in capped["intervals"]] == [band["lower_kw"] for band in free["intervals"]]
    capped_normal_mean = 0.5 - 0.1 / np.sqrt(2 * np.pi)
    assert capped["mean_kw"][0] / CAPACITY_KW == pytest.approx(capped_normal_mean, abs=0.003)
    assert read(site, 3, 30_000, limit_kw=30_000)[0]["median_kw"][0] == 30_000


def test_a_limit_out_of_reach_changes_nothing(echo):
    assert read(new_site(), 1, 9000, limit_kw=90_000) == read(new_site(), 1, 9000)


def test_availability_scales_what_is_learnt_and_what_is_delivered(echo):
    site = new_site()
    (forecast,) = read(site, 1, 0.6 * HALF, available_kw=HALF)
    assert learnt(site)[0].power == pytest.approx(0.6)
    assert (forecast["mean_kw"][-1], forecast["possible"]["mean_kw"][-1]) == (0.6 * HALF, 0.6 * CAPACITY_KW)
    assert "possible" not in read(site, 2, HALF)[0]


def test_a_full_outage_teaches_nothing_and_is_no_fault(echo):
    site = new_site()
    forecasts = [read(site, step, -20, available_kw=0, wind_speed=11 + step / 10)[0] for step in range(20)]
    assert all(np.isnan(observation.power) for observation in learnt(site))
    assert (forecasts[-1]["flags"], max(forecasts[-1]["intervals"][-1]["upper_kw"])) == (["no_nwp"], 0)


def test_a_reading_that_trails_the_ticks_still_sets_and_lifts_the_limit(echo):
    site = new_site()
    tick(site, 3)
    read(site, 2, 9000, limit_kw=9000)
    read(site, 1, HALF)
    assert tick(site, 4)[0]["median_kw"][0] == 9000
    read(site, 3, HALF)
    assert tick(site, 5)[0]["median_kw"][0] == HALF


def test_a_limit_holds_through_silence(echo):
    site = new_site()
    read(site, 1, 9000, limit_kw=9000)
    assert tick(site, 2)[0]["median_kw"][0] == read(site, 3, None)[0]["median_kw"][0] == 9000


PLAN = [{"start": at(3), "end": at(5.5), "available_kw": HALF}, {"start": at(5), "end": at(7), "limit_kw": 1000}]


@pytest.mark.parametrize("in_settings", [True, False])
def test_a_schedule_shapes_the_steps_that_it_overlaps(echo, in_settings):
    site = new_site(schedule=PLAN if in_settings else [])
    assert send(site, time=at(0), schedule=[] if in_settings else PLAN) == []
    assert read(site, 1, HALF)[0]["median_kw"][:7] == [HALF, HALF, HALF / 2, HALF / 2, 1000, 1000, HALF]
    read(site, 4, HALF / 2)
    read(site, 6, 1000)
    assert [(seen.power, seen.censored) for seen in learnt(site)[1:]] == [(0.5, False), (1000 / HALF, True)]
    assert "possible" not in read(site, 7, 1000)[0]


@pytest.mark.parametrize(("made", "reason"), [(0, Reason.TOO_LATE), (1, Reason.CONFLICT)])
def test_only_a_newer_schedule_replaces_the_last(echo, made, reason):
    site = new_site()
    send(site, time=at(0), schedule=PLAN)
    send(site, time=at(1), schedule=[])
    with pytest.raises(Rejected) as caught:
        send(site, time=at(made), schedule=PLAN)
    assert caught.value.reason == reason
    assert "possible" not in read(site, 1, HALF)[0]


def test_a_declared_outage_ends_when_its_plan_does(echo):
    site = new_site(schedule=[{"start": at(0), "end": at(3), "available_kw": HALF}])
    assert read(site, 1, 20_000, available_kw=40_000)[0]["median_kw"][:3] == [20_000, 20_000, HALF]


def test_a_planned_outage_that_does_not_happen_does_not_inflate_what_is_learnt(echo):
    site = new_site(schedule=[{"start": at(0), "end": at(3), "available_kw": 20_000}])
    read(site, 1, HALF)
    assert learnt(site)[0].power == 0.5


@pytest.fixture(scope="module")
def bias_after_a_week():
    """The worst lead's mean shift in three days of forecasts, when a site's fourth week is changed.

    A younger site would move by 2% for the loss of a week's training alone.
    """
    messages = changed(synthetic_farm(days=31, seed=4), 0, 28 * DAY, lambda reading: {"backfill": True})
    trained, split = new_site(), sum(arrival(message) <= START + 21 * DAY * STEP for message in messages)
    play(trained, messages[:split])

    def mean_shares(change):
        site = Site.restore("north", trained.settings, trained.save())
        forecasts = play(site, changed(messages[split:], 21 * DAY, 28 * DAY, change))
        return np.mean([json.loads(forecast)["mean_kw"] for forecast in forecasts[::3]], axis=0) / CAPACITY_KW

    free = mean_shares(lambda reading: {})
    return lambda change: np.abs(mean_shares(change) - free).max()


@pytest.fixture(scope="module")
def undeclared_bias(bias_after_a_week):
    return bias_after_a_week(lambda reading: {"power_kw": min(reading.power_kw, 20_000 + reading.wind_speed)})


@pytest.mark.parametrize(
    "hold_back",
    [
        lambda reading: {"power_kw": min(reading.power_kw, 20_000.0), "limit_kw": 20_000.0},
        lambda reading: {"power_kw": min(reading.power_kw, 20_000.0), "limit_kw": 20_000.0, "wind_speed": None},
        lambda reading: {"power_kw": reading.power_kw / 2, "available_kw": HALF},
    ],
    ids=["limit", "limit with no anemometer", "availability"],
)
def test_a_declared_week_leaves_later_forecasts_unbiased(bias_after_a_week, undeclared_bias, hold_back):
    bias = bias_after_a_week(hold_back)
    assert bias < 0.02
    assert bias < undeclared_bias


def test_curtailment_that_nobody_declared_is_flagged_and_still_learnt(echo):
    farm = synthetic_farm(days=6, seed=4)
    site = new_site()
    held = changed(
        farm, 4 * DAY, 6 * DAY, lambda reading: {"power_kw": min(reading.power_kw, 15_000 + reading.wind_speed)}
    )
    flagged = np.array([b"curtailed" in forecast for forecast in play(site, held)])
    lost = np.array([a.power_kw - b.power_kw for a, b in zip(farm, held, strict=True) if isinstance(a, Reading)])
    assert flagged[lost > 0.25 * CAPACITY_KW].mean() > 0.8
    assert not flagged[lost == 0].any()
    assert not any(np.isnan(seen.power) or seen.censored for seen in learnt(site))


def test_without_an_anemometer_a_plateau_under_strong_nwp_is_flagged(echo):
    site = new_site()
    forecast_run(site, 0, range(0, 200, 6), 10)
    flags = [read(site, step, 35_000 + step % 3)[0]["flags"] for step in range(1, 25)]
    assert (flags[5], flags[-1]) == ([], ["curtailed"])
