import json
from contextlib import suppress

import numpy as np
import pytest

from galecast.engine.nwp.runs import MAX_SOURCES
from galecast.engine.site import Site
from galecast.engine.state import snapshot
from galecast.errors import Rejected, SnapshotError
from galecast.messages.inputs import Reading, WeatherRun
from galecast.settings.asset import MAX_INTERVAL_VALUES, MAX_LEVELS
from galecast.settings.site import MAX_SCENARIO_VALUES, MAX_TURBINES, SiteSettings
from galecast_models.registry import MODEL_NAMES
from tests.support.farm import CAPACITY_KW, HOUR, START, STEP, synthetic_farm
from tests.support.sites import at, learnt, new_site, play, read, send
from tests.support.unruly_farm import TURBINES, unruly_farm

KAFKA_MESSAGE_BYTES = 1_000_000  # librdkafka's default, a little under the broker's


def play_on(site, messages, restore_when=lambda site: False):
    """The forecasts and the final snapshot, and how many of the restores came during a refit."""
    forecasts, during_refit = [], 0
    for message in messages:
        with suppress(Rejected):
            forecasts += play(site, [message])
        if restore_when(site):
            during_refit += site.model.refit is not None
            site = Site.restore(site.id, site.settings, site.save())
            assert site.resets == []
    return (forecasts, site.save()), during_refit


@pytest.mark.parametrize("seed", range(2))
def test_a_restore_after_every_message_changes_no_bit(weathervane, seed):
    messages = unruly_farm(seed)
    straight, _ = play_on(new_site(turbines=TURBINES, scenarios=2), messages)
    restored, during_refit = play_on(new_site(turbines=TURBINES, scenarios=2), messages, lambda site: True)
    assert restored == straight
    assert during_refit > 0
    flags = {flag for forecast in straight[0] for flag in json.loads(forecast)["flags"]}
    assert flags >= {"curtailed", "scada_stuck", "scada_missing", "turbines_missing"}


def test_restores_at_random_steps_change_no_bit_of_the_default_model():
    messages, rng = unruly_farm(2), np.random.default_rng(0)
    straight, _ = play_on(new_site(turbines=TURBINES), messages)
    restored, _ = play_on(
        new_site(turbines=TURBINES), messages, lambda site: rng.random() < (0.3 if site.model.refit else 0.04)
    )
    assert restored == straight


@pytest.mark.parametrize("model", MODEL_NAMES)
def test_no_model_fails_under_the_conditions(model):
    site = new_site(turbines=TURBINES, model=model, horizon="2h")
    play_on(site, unruly_farm(3))
    assert (site.model.failures, site.model.last_failure) == (0, "")


def test_a_site_that_has_heard_nothing_can_be_saved():
    site = new_site()
    assert Site.restore("north", site.settings, site.save()).save() == site.save()


def test_any_damage_is_noticed(echo):
    site = new_site()
    play(site, synthetic_farm(days=0.1))
    saved = site.save()
    for place in [*range(45), *range(45, len(saved), 37)]:
        for damaged in (saved[:place], saved[:place] + bytes([saved[place] ^ 1]) + saved[place + 1 :]):
            with pytest.raises(SnapshotError):
                Site.restore("north", site.settings, damaged)


def test_a_newer_format_asks_for_an_upgrade(echo, monkeypatch):
    site = new_site()
    with monkeypatch.context() as newer:
        newer.setattr(snapshot, "FORMAT", snapshot.FORMAT + 1)
        saved = site.save()
    with pytest.raises(SnapshotError, match="upgrade galecast"):
        Site.restore("north", site.settings, saved)


def test_a_well_formed_snapshot_must_hold_a_whole_site_of_numbers(echo):
    site = new_site()
    facts, arrays = snapshot.unpack(site.save())
    for name in arrays:
        if not name.startswith("model/refit"):
            with pytest.raises(SnapshotError, match="whole site"):
                Site.restore(
                    "north", site.settings, snapshot.pack(facts, {k: a for k, a in arrays.items() if k != name})
                )
    with pytest.raises(SnapshotError, match="not numeric"):
        snapshot.unpack(snapshot.pack(facts, {"text": np.array(["x"])}))


@pytest.fixture(scope="module")
def trained():
    site = new_site()
    play(site, synthetic_farm(days=2.1))
    return site


def under(site, **changes):
    return Site.restore("north", SiteSettings(**dict(site.settings) | changes), site.save())


def test_a_new_capacity_keeps_the_model_and_scales_its_forecast(trained):
    site = under(trained, capacity_kw=2 * CAPACITY_KW)
    assert site.resets == ["the live skill scores"]
    np.testing.assert_allclose(site.forecast().median_kw, 2 * trained.forecast().median_kw, atol=0.2)


def test_new_levels_keep_the_model(trained):
    site = under(trained, levels=[0.8, 0.99])
    assert site.resets == ["the live skill scores"]
    np.testing.assert_allclose(
        site.forecast().intervals[0].upper_kw, trained.forecast().intervals[1].upper_kw, rtol=0.01
    )


def test_new_ramp_settings_and_plans_reset_nothing(trained):
    site = under(trained, ramp_span="1h", scenarios=1, turbines=TURBINES)
    assert site.resets == []
    np.testing.assert_equal(site.forecast().median_kw, trained.forecast().median_kw)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"horizon": "6h"}, "skill"),
        ({"horizon": "36h"}, "skill"),
        ({"model": "persistence"}, "it was tlgp"),
        ({"step": "5min"}, "the step was 10min"),
        ({"step": "15min"}, "the step was 10min"),
        ({"step": "1h"}, "the step was 10min"),
    ],
)
def test_other_changes_keep_the_readings_and_the_weather_and_say_what_went(trained, changes, said):
    site = under(trained, **changes)
    assert said in "; ".join(site.resets)
    assert trained.origin - site.settings.step < site.origin <= trained.origin
    assert np.nanmean(site.recent.power_kw) == pytest.approx(np.nanmean(trained.recent.power_kw), rel=0.05)
    same_time = max((site.origin + site.settings.step - trained.origin) // STEP - 1, 0)
    assert site.forecast().median_kw[0] == pytest.approx(trained.forecast().median_kw[same_time], abs=0.2 * CAPACITY_KW)
    (forecast,) = site.apply(Reading(site="north", time=site.origin + site.settings.step, power_kw=500))
    assert (len(forecast.mean_kw), forecast.nwp_issued_at) == (site.spec.horizon, trained.latest.nwp_issued_at)
    assert site.model.failures == 0


def test_a_new_model_is_taught_possible_power_and_the_schedule_stays(echo):
    site = new_site()
    send(site, time=at(0), schedule=[{"start": at(2), "end": at(3), "limit_kw": 100}])
    read(site, 1, 23_000.0, available_kw=46_000)
    read(site, 2, 9000.0, limit_kw=9000)
    new = under(site, model="persistence")
    np.testing.assert_equal(learnt(new), learnt(site))
    assert new.forecast().median_kw[0] == 100


def test_new_turbines_keep_all_but_the_open_step(echo):
    site = new_site(turbines=TURBINES)
    read(site, 1, 500.0)
    read(site, 2, 500.0, turbine="A")
    new = under(site, turbines={"A": 1000, "C": 1000})
    assert new.resets == ["the record of which turbines have reported"]
    assert read(new, 2, 400.0, turbine="A") == []
    assert read(new, 2, 300.0, turbine="C")[0]["median_kw"][0] == 700


def noisy_run(rng, issued_at, source, hours):
    ranges = {"wind_speed": (0, 30), "wind_direction": (0, 360), "temperature": (-9, 30), "humidity": (0, 100)}
    series = {name: rng.uniform(*span, hours).tolist() for name, span in (ranges | {"pressure": (950, 1050)}).items()}
    times = [issued_at + hour * HOUR for hour in range(hours)]
    return WeatherRun(site="north", source=source, issued_at=issued_at, time=times, **series)


@pytest.mark.parametrize(("days", "level_count"), [(3, MAX_LEVELS), (10, MAX_INTERVAL_VALUES // (2 * 2880))])
def test_the_largest_forecasts_fit_in_a_kafka_message(days, level_count):
    """At the shortest step, with the most levels, scenarios and sources. Snapshots are split, so have no such limit."""
    rng, step, capacity_kw = np.random.default_rng(0), STEP / 2, 9_000_000
    levels, scenarios = np.linspace(0.04, 0.99, level_count).tolist(), MAX_SCENARIO_VALUES // (288 * days)
    site = new_site(capacity_kw=capacity_kw, step=step, horizon=f"{days}d", levels=levels, scenarios=scenarios)
    for reading in synthetic_farm(days=1.2, step=step, capacity_kw=capacity_kw, nwp=False):
        if (reading.time - START) % (12 * HOUR) == step:
            for source in range(MAX_SOURCES):
                site.apply(noisy_run(rng, reading.time, str(source), 240))
        site.apply(reading.model_copy(update={"available_kw": 0.99 * capacity_kw, "backfill": rng.random() < 0.9}))
    send(site, time=at(0), schedule=[{"start": at(0), "end": at(2000), "limit_kw": 0.7 * capacity_kw}])
    assert site.forecast().possible is not None
    assert len(site.forecast().to_json()) < KAFKA_MESSAGE_BYTES
    assert Site.restore("north", site.settings, site.save()).forecast().to_json() == site.forecast().to_json()
    assert site.model.failures == 0


@pytest.mark.parametrize(
    "settings",
    [
        {"turbines": {str(number): 1 for number in range(MAX_TURBINES + 1)}},
        {"levels": np.linspace(0.04, 0.99, MAX_LEVELS + 1).tolist()},
        {"scenarios": MAX_SCENARIO_VALUES // 144 + 1},
        {"horizon": "241h"},
        {"levels": np.linspace(0.04, 0.99, 13).tolist(), "horizon": "10d"},
        {"horizon": "25min"},
        {"step": "7min"},
        {"ramp_span": "25h"},
        {"model": "oracle"},
        {"schedule": [{"start": at(0), "end": at(1), "limit_kw": 1, "availble_kw": 1}]},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_settings_beyond_the_limits_are_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        SiteSettings(capacity_kw=1, **settings)
