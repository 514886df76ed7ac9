"""Sites that are fed turbine by turbine, from message bytes to forecast bytes."""

import numpy as np
import pytest

from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Reading
from tests.support.farm import START, STEP, synthetic_farm
from tests.support.sites import FIRST_STEP, at, learnt, new_site, play, read, tick

TURBINES = {"A": 2000, "B": 2000, "C": 4000}


@pytest.fixture
def site(echo):
    return new_site(capacity_kw=8000, turbines=TURBINES)


def report(site, step, **powers):
    return [forecast for name, power in powers.items() for forecast in read(site, step, power, turbine=name)]


def test_turbine_messages_give_the_forecasts_of_their_sum():
    farm, apart = synthetic_farm(days=0.5, capacity_kw=8000), []
    for message in farm:
        if not isinstance(message, Reading):
            apart.append(message)
            continue
        for name, share in (("C", 0.5), ("A", 0.25), ("B", 0.25)):
            apart.append(message.model_copy(update={"turbine": name, "power_kw": message.power_kw * share}))
    summed, whole = (new_site(capacity_kw=8000, turbines=turbines) for turbines in (TURBINES, {}))
    assert len(play(summed, apart)) == len(play(whole, farm))
    np.testing.assert_allclose(summed.latest.median_kw, whole.latest.median_kw, atol=0.11)


def test_a_step_closes_when_all_have_reported(site):
    assert read(site, 1, 100, turbine="A", wind_speed=6, wind_direction=350) == []
    assert read(site, 1, 200, turbine="B", wind_speed=8, wind_direction=30) == []
    assert (site.origin, site.last_reading) == (None, START + STEP)
    (forecast,) = report(site, 1, C=700)
    assert (forecast["median_kw"][0], forecast["flags"]) == (1000, ["no_nwp"])
    assert learnt(site)[0][2:4] == pytest.approx((7, 10))


@pytest.mark.parametrize(
    "close", [lambda site: report(site, 2, A=0), lambda site: tick(site, 1), lambda site: report(site, 1, C=None)]
)
def test_a_missing_turbine_is_allowed_for_and_flagged(site, close):
    report(site, 1, A=900, B=1100)
    (forecast,) = close(site)
    assert (forecast["origin"], forecast["median_kw"][0]) == (at(1), 4000)
    assert "turbines_missing" in forecast["flags"]


def test_a_tick_or_a_whole_reading_closes_the_open_step_before_its_own(site):
    report(site, 1, A=900)
    assert [forecast["origin"] for forecast in tick(site, 2)] == [at(1), at(2)]
    report(site, 3, A=900)
    assert [forecast["origin"] for forecast in read(site, 4, 100)] == [at(3), at(4)]
    report(site, 5, A=900)
    assert [forecast["median_kw"][0] for forecast in read(site, 5, 100)] == [100]


def test_a_turbine_that_was_out_when_it_fell_silent_stays_out(site):
    read(site, 1, 0, turbine="C", available_kw=0)
    report(site, 1, A=1000, B=1000)
    report(site, 2, A=1200, B=1200)
    (forecast,) = tick(site, 2)
    assert (forecast["median_kw"][0], forecast["possible"]["median_kw"][0]) == (2400, 4800)
    assert "turbines_missing" not in forecast["flags"]


@pytest.mark.parametrize("available_kw", [0, 1])
def test_a_turbine_that_runs_though_declared_out_counts_in_full(site, available_kw):
    read(site, 1, 500, turbine="A", available_kw=available_kw)
    (forecast,) = tick(site, 1)
    assert forecast["median_kw"][0] == 2000


def test_next_to_nothing_in_service_is_not_scaled_beyond_the_site(site):
    read(site, 1, 20, turbine="A", available_kw=1e-320)
    (forecast,) = tick(site, 1)
    assert site.recent.power_kw[-1] == 1.2 * 8000
    assert None not in forecast["ramps"]["down"]


def test_turbines_that_are_silent_in_a_planned_outage_are_the_ones_that_are_out(echo):
    site = new_site(
        capacity_kw=8000, turbines=TURBINES, schedule=[{"start": at(0), "end": at(9), "available_kw": 4000}]
    )
    report(site, 1, A=1000, B=1000)
    (forecast,) = tick(site, 1)
    assert (forecast["median_kw"][0], forecast["possible"]["median_kw"][0]) == (2000, 4000)


def test_one_turbine_at_its_limit_censors_the_step(site):
    read(site, 1, 500, turbine="C", limit_kw=500)
    (forecast,) = report(site, 1, A=1500, B=1500)
    assert learnt(site)[0].censored
    assert "curtailed" in forecast["flags"]
    assert max(forecast["intervals"][-1]["upper_kw"]) == 4500


def test_a_repeat_changes_nothing_before_or_after_the_step_closes(site):
    for turbines in ({"A": 900}, {"A": 900, "B": 900, "C": 900}):
        report(site, 1, **turbines)
        before = site.save()
        assert report(site, 1, **turbines) == report(site, 1, A=None) == []
        assert site.save() == before


@pytest.mark.parametrize(
    ("step", "powers", "reason"),
    [
        (200, {"A": 901}, Reason.CONFLICT),
        (201, {"D": 900}, Reason.UNKNOWN_TURBINE),
        (201, {"A": 3000}, Reason.POWER_OUT_OF_RANGE),
        (55, {"A": 900}, Reason.TOO_LATE),
    ],
)
def test_a_bad_turbine_message_is_rejected_and_closes_nothing(site, step, powers, reason):
    report(site, 200, A=900)
    before = site.save()
    with pytest.raises(Rejected) as caught:
        report(site, step, **powers)
    assert (caught.value.reason, site.save()) == (reason, before)


def test_a_late_step_is_summed_and_learnt(site):
    report(site, 9, A=0, B=0, C=0)
    assert report(site, 3, A=500, B=500, C=1000) == []
    assert learnt(site)[-1][:2] == (FIRST_STEP + 3, 0.25)


def test_a_late_turbine_corrects_the_record_and_is_not_learnt_twice(site):
    report(site, 1, A=1000, B=1000)
    report(site, 2, A=1000)
    assert report(site, 1, C=100) == []
    assert (site.recent.power_at(FIRST_STEP + 1), len(learnt(site))) == (2100, 1)


def test_a_step_of_backfill_publishes_nothing(site):
    assert [read(site, 1, 9, turbine=name, backfill=True) for name in TURBINES] == [[], [], []]
    assert site.origin == START + STEP
