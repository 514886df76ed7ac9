"""How NWP runs become the weather that a model sees."""

from datetime import timedelta

import numpy as np
import pytest

from galecast.engine.nwp.runs import MAX_HELD_TIMES, MAX_SOURCES
from galecast.engine.site import Site
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import MAX_RUN_LENGTH, WeatherRun
from galecast_models.interface import FIELD
from tests.support.farm import HOUR, START, STEP, arrival, synthetic_farm
from tests.support.sites import FIRST_STEP, at, changed, forecast_run, new_site, play, read, send

NAN = float("nan")


def seen(site, first, count, field=FIELD["wind_speed"]):
    return site.runs.weather.span(FIRST_STEP + first, count)[0, :, field]


@pytest.mark.parametrize("spacing", [0.5, 1, 6, 18])
def test_runs_of_any_spacing_are_interpolated_to_the_step(echo, spacing):
    site, steps = new_site(), np.arange(0, 36.1, spacing).tolist()
    forecast_run(site, 0, steps, [4 + step / 10 for step in steps])
    read(site, 1, 500.0)
    np.testing.assert_allclose(seen(site, 0, 38), [*(4 + np.arange(37) / 10), NAN])


def test_direction_turns_through_north(echo):
    site = new_site()
    forecast_run(site, 0, [0, 6], 8, wind_direction=[350, 10])
    read(site, 1, 500.0)
    vector = [seen(site, 3, 1, field)[0] for field in (FIELD["direction_sin"], FIELD["direction_cos"])]
    assert vector == pytest.approx([0, 1])


def test_components_give_speed_and_the_direction_that_the_wind_comes_from(echo):
    site = new_site()
    send(site, "nwp", issued_at=at(0), time=at(2), wind_u=3, wind_v=-4)
    read(site, 1, 500.0)
    assert site.runs.weather.span(FIRST_STEP + 2, 1)[0, 0, :3] == pytest.approx([5, -0.6, 0.8], abs=1e-3)


def test_a_null_tail_affects_only_its_own_steps(echo):
    site = new_site()
    forecast_run(site, 0, range(5), 5)
    forecast_run(site, 1, range(7), [9, 9, 9, None, None, None, None])
    (forecast,) = read(site, 1, 500.0)
    np.testing.assert_equal(seen(site, 0, 7), [9, 9, 9, 5, 5, NAN, NAN])
    assert (forecast["nwp_issued_at"], forecast["flags"]) == (at(1), ["stale_nwp"])


def test_a_run_in_parts_in_any_order_is_the_whole_run(weathervane):
    whole, parted = new_site(), new_site()
    speeds = {step: 5 + step / 30 for step in range(0, 200, 6)}
    forecast_run(whole, 0, [*speeds], [*speeds.values()])
    for step in np.random.default_rng(0).permutation([*speeds]).tolist():
        send(parted, "nwp", issued_at=at(0), time=at(step), wind_speed=speeds[step])
    assert read(parted, 1, 500.0) == read(whole, 1, 500.0)


def test_the_newest_run_with_a_value_always_wins(echo):
    """Against a plain dictionary of everything that was sent, while the site lets go of what it no longer needs."""
    site, rng, newest = new_site(step="1h"), np.random.default_rng(3), {}
    for hour in range(0, 400, 5):
        hours = np.arange(hour, hour + rng.integers(2, 240))
        speeds = rng.integers(1, 20, len(hours)).astype(object)
        speeds[rng.integers(len(hours)) :][: rng.integers(60)] = None
        forecast_run(site, 6 * hour, (6 * hours).tolist(), speeds.tolist())
        newest |= {valid: speed for valid, speed in zip(hours, speeds, strict=True) if speed}
        read(site, 6 * hour, 500.0)
        laid = site.runs.speeds(FIRST_STEP // 6 + hour - 24, 49)
        assert all(
            newest.get(valid, speed) is speed or newest[valid] == speed for valid, speed in enumerate(laid, hour - 24)
        )


def test_an_older_run_keeps_a_field_that_the_newer_lacks_however_far_ahead(echo):
    site, steps = new_site(), range(0, 1441, 6)
    forecast_run(site, 0, steps, 5, temperature=[3] * len(steps))
    forecast_run(site, 1, steps, 9)
    for step in (1, 1000):
        read(site, step, 500.0)
        assert (seen(site, step, 1)[0], seen(site, step, 1, FIELD["temperature"])[0]) == (9, 3)


def test_a_long_historys_runs_can_all_come_before_its_readings(weathervane):
    farm = synthetic_farm(days=550, step=HOUR)
    runs = [message for message in farm if isinstance(message, WeatherRun)]
    assert sum(len(run.time) for run in runs) > 53_000
    ahead, in_turn = new_site(step="1h"), new_site(step="1h")
    for run in runs:
        ahead.apply(run)
    ahead = Site.restore("north", ahead.settings, ahead.save())
    for part in (farm[:100], farm[-100:]):
        readings = [message for message in part if not isinstance(message, WeatherRun)]
        play(in_turn, [run for run in runs if timedelta(0) < readings[0].time - run.issued_at < 96 * HOUR])
        assert play(ahead, readings) == play(in_turn, part)
    assert len(ahead.save()) < 1.1 * len(in_turn.save())


def test_the_flags_follow_a_run_as_it_ages(echo):
    site = new_site()
    forecast_run(site, 0, range(0, 433, 6), 8)
    flags = [read(site, step, step)[0]["flags"] for step in (180, 181, 431, 432)]
    assert flags == [[], ["stale_nwp"], ["stale_nwp"], ["no_nwp"]]
    forecast_run(site, 2000, [2000], 8)
    read(site, 1000, 500.0)
    assert Site.restore("north", site.settings, site.save()).newest_run == START


def test_sources_appear_and_vanish_and_have_a_limit(echo):
    site = new_site()
    for source in range(MAX_SOURCES):
        forecast_run(site, 0, [0, 6], 8, source=f"s{source}")
    read(site, 1, 500.0)
    assert len(site.runs.weather.sources) == MAX_SOURCES
    with pytest.raises(Rejected, match="16 NWP sources"):
        forecast_run(site, 0, [0, 6], 8, source="new")
    read(site, 400, 500.0)
    forecast_run(site, 400, [400, 406], 8, source="new")
    read(site, 401, 500.0)
    assert site.runs.weather.sources == ("new",)


@pytest.mark.parametrize(("runs", "length"), [(MAX_HELD_TIMES // MAX_RUN_LENGTH, MAX_RUN_LENGTH), (200, 1)])
def test_only_so_much_can_wait_for_its_readings(echo, monkeypatch, runs, length):
    monkeypatch.setattr("galecast.engine.nwp.runs.MAX_HELD_RUNS", 200)
    site = new_site()
    run = WeatherRun(
        site="north", issued_at=START, time=[START + n * STEP for n in range(length)], wind_speed=[8] * length
    )
    for second in range(runs):
        site.apply(run.model_copy(update={"issued_at": START - timedelta(seconds=second + 1)}))
    before = site.save()
    with pytest.raises(Rejected) as caught:
        site.apply(run)
    assert (caught.value.reason, site.save()) == (Reason.OVER_LIMIT, before)
    read(site, 1, 500.0)
    assert site.apply(run) == []


def test_nothing_after_an_origin_changes_a_forecast_up_to_it():
    """With the default model and every condition, and with all the runs sent before the first reading."""
    origin = 2 * 144 - 1  # one step before a run is issued
    cut = START + origin * STEP
    farm = changed(synthetic_farm(days=3), 250, 300, lambda reading: {"limit_kw": 20_000})
    other = [message for message in synthetic_farm(days=3, seed=1) if arrival(message) > cut]
    forked = [message for message in farm if arrival(message) <= cut] + other
    forked.sort(key=lambda message: not isinstance(message, WeatherRun))
    true, false = play(new_site(scenarios=2), farm), play(new_site(scenarios=2), forked)
    assert true[:origin] == false[:origin]
    assert true[origin] != false[origin]
