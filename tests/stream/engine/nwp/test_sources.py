"""Forecasts of power, ensembles, many sources and long horizons, through a whole site."""

from datetime import timedelta

import numpy as np
import pytest
from scipy.signal import lfilter

from galecast.engine.doubts import run_doubts, unit_doubts
from galecast.engine.nwp.runs import MAX_SOURCES
from galecast.engine.site import Site
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Reading, Tick, WeatherRun
from galecast_models.interface import FIELD
from tests.support.farm import CAPACITY_KW, HOUR, START, power_share
from tests.support.sites import at, new_site, read, send

DAYS = 100
HOURS = (DAYS + 11) * 24


def red_noise(seed, hours):
    keep = np.exp(-1 / hours)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], np.random.default_rng(seed).normal(size=HOURS))


WIND = np.abs(8 + 3 * red_noise(0, 14))
POWER = power_share(WIND)


def run(issue, length, source="default", **series):
    hours = slice(issue, issue + length)
    times = [START + hour * HOUR for hour in range(HOURS)[hours]]
    values = {name: np.asarray(values)[hours].round(2).tolist() for name, values in series.items()}
    return WeatherRun(site="north", source=source, issued_at=times[0], time=times, **values)


def replay(daily_runs, days=DAYS, **settings):
    """The site, and from its second half: the origins, and the 5%, 50% and 95% quantiles (origins, 3, leads)."""
    site, origins, quantiles = new_site(step="1h", levels=[0.9], **settings), [], []
    for hour in range(24 * days):
        for message in daily_runs(hour) if hour % 24 == 0 else ():
            site.apply(message)
        reading = Reading(site="north", time=START + hour * HOUR, power_kw=POWER[hour] * CAPACITY_KW)
        (forecast,) = site.apply(reading)
        if hour >= 12 * days:
            origins.append(hour)
            quantiles.append([forecast.intervals[0].lower_kw, forecast.median_kw, forecast.intervals[0].upper_kw])
    assert site.model.failures == 0
    return site, np.array(origins), np.array(quantiles) / CAPACITY_KW


def error_and_coverage(origins, quantiles, lead):
    (lower, median, upper), outcome = quantiles[..., lead - 1].T, POWER[origins + lead]
    return np.abs(outcome - median).mean(), ((lower <= outcome) & (outcome <= upper)).mean()


def vendor_kw(seed, error):
    return CAPACITY_KW * power_share(WIND + error * red_noise(seed, 6))


def test_vendors_are_blended_by_their_record_corrected_by_readings_and_given_honest_intervals():
    good, poor = 0.85 * vendor_kw(1, 0.8), vendor_kw(2, 2.5)
    site, origins, quantiles = replay(lambda h: [run(h, 49, "good", power_kw=good), run(h, 49, "poor", power_kw=poor)])
    first, second = site.source_records()
    assert (first.source, first.quantity, second.source) == ("good", "power", "poor")
    assert (first.weight > 0.8, first.weight + second.weight) == (True, pytest.approx(1))
    assert first.nrmse < 0.5 * second.nrmse
    (soon, _), (late, coverage) = (error_and_coverage(origins, quantiles, lead) for lead in (1, 24))
    assert soon < 0.85 * late
    assert late < 0.9 * np.abs(good / CAPACITY_KW - POWER).mean()
    assert 0.86 < coverage < 0.95
    assert site.forecast().flags == ()


def test_a_source_with_wind_and_power_gains_from_both_and_survives_a_restore():
    wind, power_kw = np.abs(WIND + 1.5 * red_noise(1, 6)), vendor_kw(2, 1.5)
    _, *alone = replay(lambda h: [run(h, 49, wind_speed=wind)], days=60)
    site, *both = replay(lambda h: [run(h, 49, wind_speed=wind, power_kw=power_kw)], days=60)
    assert error_and_coverage(*both, 24)[0] < 0.88 * error_and_coverage(*alone, 24)[0]
    restored = Site.restore("north", site.settings, site.save())
    assert restored.forecast().to_json() == site.forecast().to_json()
    assert {record.quantity for record in restored.source_records()} == {"power", "wind_speed"}


DOUBTFUL = np.repeat(np.random.default_rng(3).random(HOURS // 12) < 0.5, 12)
ERROR_SIZE = np.where(DOUBTFUL, 2.4, 0.6)


def widening(daily_runs):
    """The width of the day-ahead interval in doubtful hours over that in others, at part load."""
    _, origins, quantiles = replay(daily_runs)
    lower, median, upper = quantiles[..., -1].T
    width, middling, doubtful = upper - lower, abs(median - 0.5) < 0.3, DOUBTFUL[origins + 24]
    return width[middling & doubtful].mean() / width[middling & ~doubtful].mean()


def test_an_ensembles_spread_widens_intervals_only_if_it_foretells_the_error():
    telling, idle = (np.abs(WIND + size * red_noise(1, 6)) for size in (ERROR_SIZE, 1.5))
    assert widening(lambda h: [run(h, 49, wind_speed=telling, wind_speed_spread=ERROR_SIZE)]) > 1.4
    assert 0.8 < widening(lambda h: [run(h, 49, wind_speed=idle, wind_speed_spread=ERROR_SIZE)]) < 1.2


def test_so_does_disagreement_between_sources():
    """The control is their mean as one source, which has the same errors and no sign of them."""
    winds = [np.abs(WIND + ERROR_SIZE * red_noise(seed, 6)) for seed in (1, 2, 4, 5)]
    apart = widening(lambda h: [run(h, 49, str(n), wind_speed=wind) for n, wind in enumerate(winds)])
    assert apart > 1.1 * widening(lambda h: [run(h, 49, wind_speed=np.mean(winds, axis=0))])


def test_sixteen_sources_are_all_used_and_a_site_with_one_saves_only_that():
    winds = [np.abs(WIND + 2 * red_noise(seed, 6)) for seed in range(1, MAX_SOURCES + 1)]
    many, *forecasts = replay(lambda h: [run(h, 49, str(n), wind_speed=w) for n, w in enumerate(winds)], days=12)
    one, *alone = replay(lambda h: [run(h, 49, wind_speed=winds[0])], days=12)
    assert sum(record.days > 10 for record in many.source_records()) == MAX_SOURCES == 16
    assert error_and_coverage(*forecasts, 24)[0] < 0.8 * error_and_coverage(*alone, 24)[0]
    assert len(one.save()) < len(many.save()) / 4


def test_beyond_the_weather_ten_days_fade_to_the_climate():
    wind = np.abs(WIND + red_noise(1, 6))
    _, origins, quantiles = replay(lambda h: [run(h, 73, wind_speed=wind)], horizon="10d")
    climate = np.quantile(POWER[: 24 * DAYS], [0.05, 0.5, 0.95])
    np.testing.assert_allclose(quantiles[-240:, :, 239].mean(axis=0), climate, atol=0.05)
    assert quantiles[-240:, 1, 239].std() < 0.02 < 0.15 < quantiles[:, 1, 47].std()
    assert all(error_and_coverage(origins, quantiles, lead)[1] > 0.87 for lead in (48, 72, 120, 240))


def test_weather_that_loses_its_skill_with_the_lead_is_believed_less():
    def fading_run(issue):
        skill = np.exp(-((np.maximum(np.arange(HOURS) - issue, 0) / 140) ** 2)) * 0.95
        wind = 8 + skill * (WIND - 8) + np.sqrt(1 - skill**2) * 3 * red_noise(issue + 1, 14)
        return [run(issue, 265, wind_speed=np.abs(wind))]

    _, origins, quantiles = replay(fading_run, horizon="10d")
    of_climate = np.abs(POWER[origins + 240] - np.median(POWER)).mean()
    (near, _), (far, coverage) = (error_and_coverage(origins, quantiles, lead) for lead in (48, 240))
    assert near < 0.7 * of_climate
    assert far < 1.1 * of_climate
    assert coverage > 0.84


def test_a_longer_horizon_keeps_what_was_learnt_and_only_it_pays():
    site, *_ = replay(lambda h: [run(h, 49, wind_speed=WIND)], days=10)
    longer = Site.restore("north", site.settings.model_copy(update={"horizon": timedelta(days=10)}), site.save())
    assert longer.resets == ["the live skill scores"]
    np.testing.assert_allclose(longer.forecast().median_kw[:12], site.forecast().median_kw[:12], rtol=1e-3)
    assert len(longer.forecast().median_kw) == 240


def test_a_power_in_watts_is_rejected_and_one_in_megawatts_is_doubted():
    site, times = new_site(), [at(step) for step in range(0, 150, 6)]
    with pytest.raises(Rejected, match="for a capacity of 92000 kW") as refusal:
        send(site, "nwp", issued_at=at(0), time=times, power_kw=[40e6] * len(times))
    assert refusal.value.reason == Reason.POWER_OUT_OF_RANGE
    reading = Reading(site="north", time=at(6), power_kw=40_000)
    for source, power_kw, doubts in (("right", 40_000, 0), ("wrong", 40, 1)):
        site = new_site()
        send(site, "nwp", source=source, issued_at=at(0), time=times, power_kw=[power_kw] * len(times))
        site.apply(reading)
        assert [f'"{source}"' in doubt.text for doubt in unit_doubts(site, reading)] == [True] * doubts


def test_power_alone_counts_as_weather_but_gives_no_view_of_a_storm_and_no_wind_to_other_models():
    times = [at(step) for step in range(0, 151, 6)]
    site, other = new_site(), new_site(model="gp-direct")
    for each in (site, other):
        send(each, "nwp", issued_at=at(0), time=times, power_kw=[40_000] * len(times))
        (forecast,) = read(each, 1, 40_000)
        assert (forecast["nwp_issued_at"], forecast.get("cut_out")) == (at(0), None)
        assert {"no_nwp", "stale_nwp"}.isdisjoint(forecast["flags"])
    assert other.missing_inputs() == ("nwp",)


def test_what_a_vendor_says_of_the_past_earns_it_nothing():
    poor = vendor_kw(1, 2.5)

    def with_actuals(issue):
        first, power_kw = max(issue - 24, 0), np.where(np.arange(HOURS) <= issue, POWER * CAPACITY_KW, poor)
        return [
            run(first, issue - first + 49, power_kw=power_kw).model_copy(update={"issued_at": START + issue * HOUR})
        ]

    flattering, honest = (replay(runs, days=10)[0] for runs in (with_actuals, lambda h: [run(h, 49, power_kw=poor)]))
    assert flattering.source_records() == honest.source_records()


def test_a_wild_power_costs_only_itself_and_is_doubted():
    site, message = new_site(), run(0, 30, wind_speed=WIND, power_kw=np.where(np.arange(HOURS) == 9, -9999, 40_000))
    site.apply(message)
    read(site, 1, 40_000)
    power = site.runs.weather.span(site.recent.origin + 5, 144)[0, :, FIELD["power"]]
    np.testing.assert_allclose(power, 40_000 / CAPACITY_KW)
    assert ["-9999 kW" in doubt.text for doubt in run_doubts(site, message)] == [True]
    assert run_doubts(site, run(0, 30, wind_speed=WIND)) == []


def test_where_long_runs_end_the_forecast_is_smooth_and_not_stale():
    site, origins, quantiles = replay(lambda h: [run(h, 181, wind_speed=WIND)], days=30, horizon="10d")
    steps, ends = np.abs(np.diff(quantiles)), 180 - origins % 24 - 1
    at_the_end, before = (steps[np.arange(len(origins)), :, ends - back].mean() for back in (0, 5))
    assert at_the_end < 1.5 * before
    assert site.forecast().flags == ()


def test_a_silent_site_is_far_less_sure_of_day_ten_than_of_tomorrow():
    site, *_ = replay(lambda h: [run(h, 300, wind_speed=WIND)], days=20, horizon="10d")
    (forecast,) = site.apply(Tick(site="north", time=site.origin + 30 * HOUR))
    widths = (forecast.intervals[0].upper_kw - forecast.intervals[0].lower_kw) / CAPACITY_KW
    assert widths[:24].mean() < 0.4 < 0.7 < widths[216:].mean()
