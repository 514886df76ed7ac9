"""Readings that are early, late, repeated or wrong."""

import math

import numpy as np
import pytest

from galecast.errors import InputError, Reason, Rejected
from tests.support.farm import CAPACITY_KW, START, STEP, synthetic_farm
from tests.support.sites import FIRST_STEP, Echo, at, decode, forecast_run, learnt, new_site, play, read, send, tick


@pytest.mark.parametrize("settings", [{}, {"step": "1h", "horizon": "1h", "levels": [0.99], "capacity_kw": 3.14159}])
def test_the_very_first_reading_gives_a_whole_flagged_forecast(settings):
    site = new_site(**settings)
    (forecast,) = read(site, 6, 0.9 * site.settings.capacity_kw)
    assert (forecast["origin"], forecast["nwp_issued_at"]) == (at(6), None)
    assert {"warming_up", "no_nwp"} <= set(forecast["flags"])
    bands = forecast["intervals"]
    assert tuple(band["level"] for band in bands) == site.settings.levels
    rows = np.array([*(b["lower_kw"] for b in bands[::-1]), forecast["median_kw"], *(b["upper_kw"] for b in bands)])
    assert rows.shape[1] == len(forecast["mean_kw"]) == site.spec.horizon
    assert (np.diff(rows, axis=0, prepend=0, append=site.settings.capacity_kw) >= 0).all()


def test_there_is_no_forecast_before_a_reading(echo):
    with pytest.raises(InputError, match="no reading"):
        new_site().forecast()


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"site": "south"}, Reason.UNKNOWN_SITE),
        ({"power_kw": 1.21 * CAPACITY_KW}, Reason.POWER_OUT_OF_RANGE),
        ({"power_kw": -0.16 * CAPACITY_KW}, Reason.POWER_OUT_OF_RANGE),
        ({"time": at(200.5)}, Reason.OFF_GRID),
        ({"time": at(200 - 145)}, Reason.TOO_LATE),
        ({"time": at(200)}, Reason.CONFLICT),
        ({"turbine": "T07"}, Reason.UNKNOWN_TURBINE),
    ],
)
def test_a_rejected_reading_changes_nothing(echo, fields, reason):
    site = new_site()
    read(site, 200, 500.0)
    before = site.save()
    with pytest.raises(Rejected) as caught:
        send(site, **{"time": at(201), "power_kw": 1.0} | fields)
    assert caught.value.reason == reason
    assert site.save() == before


@pytest.mark.parametrize(("power_kw", "share"), [(-900, 0), (1.05 * CAPACITY_KW, 1)])
def test_power_a_little_out_of_range_is_normal(echo, power_kw, share):
    site = new_site()
    assert read(site, 1, power_kw)[0]["flags"] == ["no_nwp"]
    assert learnt(site)[0].power == share


def test_an_impossible_wind_costs_only_itself(echo):
    site = new_site()
    read(site, 1, CAPACITY_KW / 2, wind_speed=-9999, wind_direction=9999)
    np.testing.assert_equal(learnt(site)[0][1:4], (0.5, math.nan, math.nan))


def test_a_gap_of_a_century_is_one_step_of_work():
    site = new_site()
    play(site, synthetic_farm(days=0.2))
    (forecast,) = read(site, 100 * 365 * 144, 500.0)
    assert "no_nwp" in forecast["flags"]
    assert site.model.failures == 0


def test_a_late_reading_inside_the_window_is_learnt_and_publishes_nothing(echo):
    site = new_site()
    read(site, 200, 500.0)
    assert read(site, 200 - 144, CAPACITY_KW / 4) == []
    assert learnt(site)[-1][:2] == (FIRST_STEP + 56, 0.25)
    assert site.origin == site.last_reading == START + 200 * STEP


def test_a_null_reading_is_flagged_and_can_be_filled_in(echo):
    site = new_site()
    assert "scada_missing" in read(site, 1, None)[0]["flags"]
    read(site, 1, CAPACITY_KW / 4)
    assert learnt(site)[-1][:2] == (FIRST_STEP + 1, 0.25)


@pytest.mark.parametrize("off", [-0.2, 0.003, 0.2])
def test_a_time_a_little_off_the_grid_snaps_to_it(echo, off):
    assert read(new_site(), 5 + off, 500.0)[0]["origin"] == at(5)


def test_both_02_10s_of_the_autumn_clock_change_are_readings(echo):
    site = new_site()
    origins = [send(site, time=f"2026-10-25T02:10:00+0{hours}:00", power_kw=hours)[0]["origin"] for hours in (2, 1)]
    assert origins == ["2026-10-25T00:10:00Z", "2026-10-25T01:10:00Z"]


def test_backfill_teaches_as_much_and_publishes_nothing():
    *history, last = synthetic_farm(days=2.1)
    backfill = [message.model_copy(update={"backfill": True}) for message in history]
    assert play(new_site(), [*backfill, last]) == play(new_site(), [*history, last])[-1:]


def test_a_tick_cannot_come_from_a_topic():
    with pytest.raises(Rejected, match="power_kw"):
        decode("scada", b'{"site": "north", "time": "2026-01-05T10:20:00Z"}')


def test_missing_inputs_names_what_the_model_needs_and_lacks(use_model):
    use_model(type("Needy", (Echo,), {"needs": ("nwp", "wind_speed")}))
    site = new_site()
    assert site.missing_inputs() == ("nwp", "wind_speed")
    read(site, 1, 500.0, wind_speed=4)
    assert site.missing_inputs() == ("nwp",)
    forecast_run(site, 0, [0, 6, 12], 8)
    tick(site, 2)
    assert site.missing_inputs() == ()


def test_live_skill_scores_each_lead_against_what_came(echo):
    site = new_site(levels=[0.5, 0.95])
    for step in range(1, 60):
        read(site, step, CAPACITY_KW * (0.4 + 0.1 * (step % 2)))
    one_step, one_hour, _ = site.skill.summary()
    assert (one_step.lead_s, one_step.coverage) == (600, (0, 1))
    assert (one_step.nmae, one_step.persistence_nmae) == pytest.approx((0.1, 0.1))
    assert (one_hour.lead_s, one_hour.nmae, one_hour.coverage) == (3600, 0, (1, 1))
