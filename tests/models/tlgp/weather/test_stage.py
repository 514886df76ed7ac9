import numpy as np
import pytest
from scipy.signal import lfilter

from galecast_models.interface import FIELD, NO_WEATHER, ModelSpec, Weather
from galecast_models.tlgp.weather.gp import POWER, SPEED
from galecast_models.tlgp.weather.sources import MANY, TOO_MANY
from galecast_models.tlgp.weather.stage import WeatherSpan, WeatherStage
from tests.support.farm import power_share

SPEC = ModelSpec(3600, 24, (0.5,))
DAY, HOURS = 24, 60 * 24
LAST_DAYS = np.arange(HOURS - 10 * DAY, HOURS)


def red_noise(seed, hours=10):
    keep = np.exp(-1 / hours)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], np.random.default_rng(seed).normal(size=HOURS))


WIND = np.abs(8 + 3.5 * red_noise(0, 20))


def span(field="wind_speed", /, **speeds):
    values = np.full((len(speeds), HOURS, len(FIELD)), np.nan)
    values[..., FIELD[field]] = [*speeds.values()]
    return WeatherSpan(Weather(0, tuple(speeds), values), 0, HOURS, 3600)


def taught(weather, power=None, wind=WIND, stage=None, days=range(50)):
    stage, power = stage or WeatherStage(SPEC), power_share(WIND) if power is None else power
    for day in days:
        hours = np.arange(day * DAY, (day + 1) * DAY)
        stage.learn(weather, hours, power[hours], wind[hours])
    return stage


def power_error(stage, weather):
    return np.abs(stage.expect(weather, LAST_DAYS)[:, POWER] - power_share(WIND[LAST_DAYS])).mean()


def test_before_any_reading_it_has_a_generic_curve_with_a_cut_out():
    calm, moderate, rated, storm = (
        WeatherStage(SPEC).expect(span(a=np.full(HOURS, speed)), LAST_DAYS)[0, POWER] for speed in (1, 8, 16, 32)
    )
    assert max(calm, storm) < 0.05
    assert 0.3 < moderate < 0.7
    assert rated > 0.95


def test_a_biased_speed_is_corrected_against_the_anemometer():
    weather = span(a=0.7 * WIND - 0.5)
    errors = [
        stage.expect(weather, LAST_DAYS)[:, SPEED] - WIND[LAST_DAYS] for stage in (WeatherStage(SPEC), taught(weather))
    ]
    assert np.abs(errors[0]).mean() > 2
    assert np.abs(errors[1]).mean() < 0.5


def test_without_an_anemometer_power_is_still_learnt():
    weather = span(a=0.7 * WIND - 0.5)
    blind = taught(weather, wind=np.full(HOURS, np.nan))
    assert power_error(blind, weather) < 0.05 < 0.2 < power_error(WeatherStage(SPEC), weather)


def test_it_learns_rated_power_and_an_early_cut_out():
    wind = np.abs(12 + 6 * red_noise(1, 20))
    stage = taught(span(a=wind), 0.8 * power_share(wind) * (wind < 20.5), wind)
    rated, storm = (stage.expect(span(a=np.full(HOURS, speed)), LAST_DAYS)[0, POWER] for speed in (16, 23))
    assert rated == pytest.approx(0.8, abs=0.06)
    assert storm < 0.1


def test_a_useless_source_does_no_harm_and_independent_ones_help():
    good, other, useless = np.abs(WIND + 1.5 * red_noise(2)), np.abs(WIND + 1.5 * red_noise(3)), 8 + red_noise(4)
    alone, spoilt, joined = (
        power_error(taught(weather), weather)
        for weather in (span(a=good), span(a=good, b=useless), span(a=good, b=other))
    )
    assert spoilt < 1.1 * alone
    assert joined < 0.9 * alone


def test_a_newcomer_earns_its_weight_and_the_other_takes_over_when_it_goes():
    poor = np.abs(WIND + 2.5 * red_noise(2))
    before, both = span(a=poor), span(a=poor, b=WIND + 0.2 * red_noise(3))
    stage = taught(before, days=range(30))
    alone, on_arrival = power_error(stage, before), power_error(stage, both)
    taught(both, stage=stage, days=range(30, 50))
    assert power_error(stage, both) < 0.5 * on_arrival < 0.5 * alone
    assert power_error(stage, before) < 1.1 * alone


@pytest.mark.parametrize(("each_day", "most"), [(1, MANY), (8, TOO_MANY)])
def test_sources_that_keep_changing_their_name_do_not_pile_up(each_day, most):
    stage = WeatherStage(SPEC)
    for day in range(most // each_day + 3):
        taught(span(**{f"{day} {n}": WIND for n in range(each_day)}), stage=stage, days=[day])
    assert len(stage.records(NO_WEATHER, 0, 1)) == most


def test_a_forecast_of_power_is_only_smoothed_at_first_and_its_bias_is_learnt():
    vendor = 0.8 * power_share(WIND)
    weather = span("power", vendor=vendor)
    assert np.abs(WeatherStage(SPEC).expect(weather, LAST_DAYS)[:, POWER] - vendor[LAST_DAYS]).mean() < 0.04
    assert power_error(taught(weather), weather) < 0.4 * power_error(WeatherStage(SPEC), weather)


def test_a_vendor_who_expects_a_cut_out_does_not_calm_the_storm():
    values = np.full((1, HOURS, len(FIELD)), np.nan)
    values[..., FIELD["wind_speed"]], values[..., FIELD["power"]] = 30, 0
    expected = WeatherStage(SPEC).expect(WeatherSpan(Weather(0, ("both",), values), 0, HOURS, 3600), LAST_DAYS)
    assert (expected[0, SPEED], expected[0, POWER]) == (pytest.approx(30), pytest.approx(0, abs=0.02))
