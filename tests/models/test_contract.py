"""What every model in the registry promises. `Driver.forecast` checks shapes, bounds and order each time."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from galecast_models.interface import DAY_S, FIELD, NO_WEATHER, ModelSpec, Weather
from galecast_models.registry import DEFAULT_MODEL, MODEL_NAMES, model_class
from tests.support.models import (
    DAY,
    SPEC,
    TRAINING_DAYS,
    Driver,
    assert_same,
    changed,
    digest,
    farm_steps,
    fresh_trained,
    later_steps,
    refit,
    shifted,
    stored,
    trained,
)

pytestmark = [pytest.mark.parametrize("name", MODEL_NAMES), pytest.mark.filterwarnings("error")]

NEED_NO_FIT = {DEFAULT_MODEL, "persistence", "moving-average", "grey"}
MEDIAN = len(SPEC.quantiles) // 2
YEAR = 365 * DAY


def rough(steps):
    """Forty steps with a gap, a reading with no power, late readings for both, curtailment and no wind."""
    late = [(seen, steps[13][1]) for seen, _ in (steps[9], steps[4], steps[6])]
    return [
        *steps[:4],
        *steps[7:9],
        *changed(steps[9:10], power=np.nan),
        *steps[10:14],
        *late,
        *changed(steps[14:17], power=0.1, censored=True),
        *changed(steps[17:19], wind_speed=np.nan, wind_direction=np.nan),
        *steps[36:40],
    ]


def test_it_forecasts_from_the_first_reading_and_says_that_it_is_warming_up(name):
    for steps in (farm_steps()[:3], changed(farm_steps()[:3], power=np.nan)):
        assert all(prediction.warming_up for prediction in Driver(name).forecasts(steps))


def test_the_fallback_is_flagged_until_the_first_fit_and_no_longer(name):
    driver, fallbacks = Driver(name), []
    for steps in np.array_split(np.arange(TRAINING_DAYS * DAY), 24):
        fallbacks.append(driver.run(farm_steps()[steps[0] : steps[-1] + 1]).forecast().fallback)
        assert fallbacks[-1] == (name not in NEED_NO_FIT and not driver.adopted)
    assert not fallbacks[-1]


def test_it_gives_every_step_and_knows_more_than_the_climate(name):
    driver, steps = trained(name), later_steps()[: 2 * DAY]
    power = np.array([seen.power for seen, _ in steps])
    origins = np.arange(4, len(steps) - 6, 5)
    predictions = [driver.run(steps[origin - 4 : origin + 1]).forecast() for origin in origins]
    quantiles = np.array([prediction.quantiles[:, :6] for prediction in predictions])
    outcomes = power[origins[:, None] + np.arange(1, 7)]
    assert np.abs(quantiles[:, MEDIAN] - outcomes).mean() < 0.8 * np.abs(np.median(power) - outcomes).mean()
    assert ((quantiles[:, 0] <= outcomes) & (outcomes <= quantiles[:, -1])).mean() > 0.6


def test_the_same_readings_give_the_same_state_however_often_it_is_asked(name):
    quiet, asked = fresh_trained(name), trained(name)
    for step in rough(later_steps()):
        assert_same(asked.learn(*step).forecast(), asked.forecast())
    assert_same(quiet.run(rough(later_steps())).forecast(), asked.forecast())
    assert digest(quiet.model.save()) == digest(asked.model.save())


@pytest.mark.parametrize("cold", [True, False])
def test_a_restart_at_any_step_changes_nothing(name, cold):
    steady = Driver(name) if cold else fresh_trained(name)
    crashing = steady.restarted()
    for step in rough(later_steps()):
        crashing = crashing.learn(*step).restarted()
        assert not crashing.resets
        assert_same(steady.learn(*step).forecast(), crashing.forecast())
    assert digest(steady.model.save()) == digest(crashing.model.save())


def test_a_refit_depends_on_its_inputs_alone_and_survives_a_restart(name):
    steady, steps = Driver(name), iter(farm_steps())
    while steady.pending is None:
        steady.learn(*next(steps))
    inputs = stored(steady.pending)
    steady.run(next(steps) for _ in range(3))
    assert digest(steady.pending) == digest(inputs), "the inputs are not a copy"
    with ThreadPoolExecutor(1) as elsewhere:
        assert digest(elsewhere.submit(refit, model_class(name)(SPEC), inputs).result()) == digest(steady.fitted())
    crashed = steady.restarted()
    for step in (next(steps) for _ in range(6)):
        assert_same(steady.learn(*step).forecast(), crashed.learn(*step).forecast())
    assert crashed.adopted == 1


def test_saved_state_is_a_copy(name):
    driver = trained(name)
    before, state = digest(driver.model.save()), driver.model.save()
    other = Driver(name)
    other.model.restore(state, SPEC)
    for one in (driver, other):
        one.run(later_steps()[:3])
    assert digest(state) == before


@pytest.mark.parametrize("gap", [1, 20, 3 * DAY, 50 * YEAR])
def test_it_carries_on_after_a_gap(name, gap):
    driver = trained(name)
    driver.refits = False
    steps = later_steps()[gap : gap + 18] if gap < YEAR else shifted(later_steps()[:18], gap)
    last = driver.forecasts(changed(steps, power=0.55))[-1]
    assert not last.fallback
    assert last.quantiles[MEDIAN, 0] == pytest.approx(0.55, abs=0.15)


def test_a_long_silence_widens_the_intervals(name):
    driver = trained(name)
    driver.refits = False
    before = driver.run(later_steps()[:DAY]).forecast().quantiles[:, 0]
    after = (
        driver.run(changed(later_steps()[DAY : 2 * DAY], power=np.nan, wind_speed=np.nan)).forecast().quantiles[:, 0]
    )
    assert np.ptp(after) > np.ptp(before)


def test_a_late_reading_is_learnt_and_leaves_the_origin_where_it_was(name):
    steps = later_steps()[:12]
    on_time, late = trained(name).run(steps), trained(name).run([*steps[:5], *steps[6:]])
    without = digest(late.model.save())
    late.learn(steps[5][0], late.weather)
    assert digest(late.model.save()) != without
    np.testing.assert_allclose(late.forecast().mean, on_time.forecast().mean, atol=0.02)


def test_curtailed_power_is_not_taken_for_what_the_site_could_make(name):
    windy = next(place for place, (seen, _) in enumerate(later_steps()) if seen.power > 0.7)
    before, held = later_steps()[: windy + 1], later_steps()[windy + 1 : windy + 7]
    told, untold = (trained(name).run(before + changed(held, power=0.05, censored=flag)) for flag in (True, False))
    assert told.forecast().mean[0] > untold.forecast().mean[0] + 0.1


@pytest.mark.parametrize("horizon", [1, 60])
def test_a_changed_horizon_keeps_what_it_can_and_names_the_rest(name, horizon):
    old = trained(name)
    new = old.restarted(replace(SPEC, horizon=horizon))
    if new.resets:
        assert horizon > SPEC.horizon
    else:
        assert not new.forecast().fallback
        assert new.forecast().mean[0] == pytest.approx(old.forecast().mean[0], abs=0.02)
    assert not new.run(later_steps()[:8]).forecast().fallback


def test_changed_levels_lose_nothing(name):
    old = trained(name)
    new = old.restarted(replace(SPEC, quantiles=(0.001, 0.25, 0.5, 0.75, 0.999)))
    assert not new.resets
    np.testing.assert_allclose(new.forecast().quantiles[1:-1], old.forecast().quantiles[1:-1], atol=1e-9)


def test_state_stops_growing(name):
    driver, sizes = trained(name), []
    driver.refits = False
    for year in range(3):
        for day in range(0, 365, 5):
            driver.run(shifted(later_steps()[:6], year * YEAR + day * DAY))
        sizes.append(sum(array.nbytes for array in driver.model.save().values()))
    assert sizes[2] <= sizes[1] < 2_000_000


def test_weather_may_vanish_multiply_or_end_early(name):
    driver, steps = trained(name), later_steps()
    weather = steps[0][1]
    cut = weather.values.copy()
    cut[:, steps[0][0].step - weather.start + 12 :] = np.nan
    speed_alone = np.where(
        np.isin(np.arange(len(FIELD)), [FIELD["wind_speed"], FIELD["lead_hours"]]), weather.values, np.nan
    )
    two = Weather(weather.start - 1, ("a", *weather.sources), np.concatenate([speed_alone, weather.values]))
    kinds = [two, Weather(weather.start - 2, weather.sources, cut), NO_WEATHER, steps[3][1]]
    fallbacks = [driver.learn(seen, kind).forecast().fallback for (seen, _), kind in zip(steps, kinds, strict=False)]
    assert fallbacks == [False, False, "nwp" in driver.model.needs, False]


@pytest.mark.parametrize("lacking", ["nwp", "wind_speed"])
def test_it_falls_back_only_for_want_of_what_it_says_it_needs(name, lacking):
    hourly = ModelSpec(3600, 3, SPEC.quantiles)
    steps = farm_steps(hourly)[: TRAINING_DAYS * 24]
    steps = [(seen, NO_WEATHER) for seen, _ in steps] if lacking == "nwp" else changed(steps, wind_speed=np.nan)
    driver = Driver(name, hourly).run(steps)
    assert driver.forecast().fallback == (lacking in driver.model.needs)


def test_a_week_of_zeros_then_rated_power_at_an_odd_step(name):
    spec = ModelSpec(2400, 18, SPEC.quantiles)
    steps, week = farm_steps(spec), TRAINING_DAYS * spec.steps(DAY_S)
    driver = Driver(name, spec).run(changed(steps[:week], power=0.0))
    assert not driver.forecast().fallback
    assert driver.forecast().quantiles[MEDIAN, 0] < 0.05
    assert not any(prediction.fallback for prediction in driver.forecasts(changed(steps[week : week + 12], power=1.0)))
