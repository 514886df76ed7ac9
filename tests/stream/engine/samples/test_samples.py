"""Samples and signals, from the site's side. Times here are in minutes, and a step is ten."""

import json
import random
from datetime import timedelta

import numpy as np
import pytest

from galecast.engine.site import Site
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Signal
from tests.support.farm import CAPACITY_KW, as_samples, synthetic_farm
from tests.support.sites import FIRST_STEP, at, learnt, new_site, play, read, tick

pytestmark = pytest.mark.usefixtures("echo")
MINUTE = timedelta(minutes=1)


def sampled(**settings):
    return new_site(sample_every="1min", **settings)


def send(site, samples, **fields):
    """The origins, in steps, that these `{minute: power}` publish."""
    forecasts = [made for minute, power in samples.items() for made in read(site, minute / 10, power, **fields)]
    return [next(step for step in range(200) if at(step) == forecast["origin"]) for forecast in forecasts]


def power(site, step):
    return site.recent.power_at(FIRST_STEP + step)


def ramp(first, last):
    return {minute: 100.0 * minute for minute in range(first, last + 1)}


def test_the_sample_at_the_steps_end_closes_it():
    site = sampled()
    assert (send(site, ramp(1, 9)), send(site, ramp(10, 10)), power(site, 1)) == ([], [1], 550)
    assert learnt(site)[-1].power_drift == pytest.approx(450 / CAPACITY_KW)


def test_a_burst_counts_for_its_time_and_not_for_its_number():
    site = sampled()
    send(site, dict.fromkeys(range(1, 10), 1000) | {9 + second / 60: 11_000 for second in range(1, 61)})
    assert power(site, 1) == 2000


def test_a_value_sent_on_change_stands_until_the_next():
    site = sampled()
    assert send(site, {0: 1000, 7: 2000, 12: 9000}) == [0, 1]
    assert power(site, 1) == 1400  # and the sample from after the step's end has no part in it


def test_directions_average_across_north_and_a_limit_is_the_newest():
    site = sampled()
    for minute in range(1, 11):
        read(site, minute / 10, 500, wind_direction=350 if minute % 2 else 30, limit_kw=500 if minute < 9 else None)
    assert (learnt(site)[-1].wind_direction, learnt(site)[-1].censored) == (pytest.approx(10), False)


def test_a_history_of_step_means_is_taken_as_it_is():
    farm = synthetic_farm(days=1)
    assert play(sampled(), farm) == play(new_site(), farm)


def test_a_longer_sample_says_so():
    site = sampled()
    send(site, {0: 9000, 5: 1000, 10: 3000}, interval_s=300)
    assert power(site, 1) == 2000


def test_nulls_are_left_out_and_a_step_of_them_is_missing():
    site = sampled()
    send(site, ramp(1, 10) | dict.fromkeys(range(3, 11)))
    forecasts = [made for minute in range(11, 21) for made in read(site, minute / 10, None)]
    assert (power(site, 1), [forecast["flags"][-1] for forecast in forecasts]) == (150, ["scada_missing"])


def test_a_tick_publishes_what_there_is_and_the_rest_corrects_it():
    site = sampled()
    send(site, ramp(1, 3))
    assert site.next_step == FIRST_STEP + 1
    (first,), (second,) = tick(site, 1), tick(site, 2)
    assert ("scada_missing" in first["flags"], "scada_missing" in second["flags"], power(site, 1)) == (False, True, 270)
    assert send(site, ramp(4, 30)) == [3]
    assert [power(site, step) for step in (1, 2, 3)] == [550, 1550, 2550]


def test_a_gap_is_filled_while_the_live_feed_goes_on():
    site = sampled()
    assert send(site, ramp(1, 10) | ramp(31, 45)) == [1, 4]
    assert send(site, ramp(11, 24) | ramp(46, 48) | ramp(25, 30) | ramp(49, 50)) == [5]
    assert [power(site, step) for step in range(1, 6)] == [550, 1550, 2550, 3550, 4550]


@pytest.mark.parametrize("seed", range(5))
def test_order_repeats_and_restores_within_a_step_change_nothing(seed):
    rng, site, sent = random.Random(seed), sampled(), []
    for start in range(0, 50, 10):
        minutes = [*range(start + 1, start + 10), *rng.choices(range(max(1, start - 15), start + 10), k=6)]
        rng.shuffle(minutes)
        for minute in [*minutes, start + 10]:
            sent += send(site, {minute: 100.0 * minute})
            site = Site.restore("north", site.settings, site.save()) if rng.random() < 0.2 else site
    assert (sent, [power(site, step) for step in sent]) == ([1, 2, 3, 4, 5], [550, 1550, 2550, 3550, 4550])


@pytest.mark.parametrize("seed", range(5))
def test_the_mean_is_that_of_the_signal_second_by_second(seed):
    rng, site = np.random.default_rng(seed), new_site(sample_every="5s")
    seconds = np.r_[0, np.sort(rng.choice(np.arange(1, 600), 60, replace=False)), 600]
    values = rng.uniform(0, CAPACITY_KW, len(seconds)).round()
    send(site, dict(zip((seconds / 60).tolist(), values.tolist(), strict=True)))
    after = np.searchsorted(seconds, each := np.arange(1, 601))
    assert power(site, 1) == pytest.approx(np.where(seconds[after] - each < 5, values[after], values[after - 1]).mean())


def test_what_is_refused_changes_nothing():
    site = sampled()
    send(site, ramp(1, 1) | dict.fromkeys(range(1441, 1464), 5))
    saved = site.save()
    for samples, fields, reason in (
        ({1463: 1}, {}, Reason.CONFLICT),
        ({1464: 2 * CAPACITY_KW}, {}, Reason.POWER_OUT_OF_RANGE),
        ({1464: 1}, {"turbine": "A"}, Reason.UNKNOWN_TURBINE),
        ({5: 1}, {}, Reason.TOO_LATE),
        ({1455: 1}, {"corrected": True}, Reason.TOO_LATE),
    ):
        with pytest.raises(Rejected) as raised:
            send(site, samples, **fields)
        assert (raised.value.reason, site.save()) == (reason, saved)


def test_corrections_of_a_sample_of_a_whole_step_and_of_its_mean():
    site = sampled()
    send(site, ramp(1, 25))
    assert send(site, {25: 3500} | dict.fromkeys(range(1, 11), 70) | {20: 80}, corrected=True) == []
    assert send(site, ramp(26, 30)) == [3]
    assert [power(site, step) for step in (1, 2, 3)] == [70, 80, 2650]


def test_turbines_are_averaged_apart_and_one_that_falls_silent_is_waited_for_briefly():
    site = sampled(turbines={"A": 46_000, "B": 46_000})
    assert (send(site, ramp(1, 10), turbine="A"), send(site, ramp(1, 14), turbine="B")) == ([], [1])
    assert send(site, ramp(11, 21), turbine="A") == []
    assert send(site, ramp(22, 22), turbine="A") == [2]
    assert (power(site, 1), power(site, 2)) == (1100, 1550 + 1340)


def test_state_does_not_grow_with_the_sample_rate():
    sizes, journals = [], []
    for every in (20, 1):
        site = new_site(sample_every=f"{every}s")
        samples = as_samples(synthetic_farm(days=0.03, nwp=False), timedelta(seconds=every))[:-2]
        journals.append(len([each for sample in samples for each in site.gather(sample)]))
        sizes.append(len(site.samples.save()))
    assert journals == [3, 3]
    assert sizes[1] < 1.1 * sizes[0]


def signal(site, step, field, value, among=("power_kw", "wind_speed", "limit_kw")):
    sent = Signal(**{"site": "north", "time": at(step), "power_kw": None, field: value}, field=field, among=among)
    return [json.loads(forecast.to_json())["origin"] for forecast in site.apply(sent)]


def test_signals_wait_for_each_other_but_not_for_one_that_is_sent_on_change():
    site = new_site()
    assert signal(site, 1, "limit_kw", 500) + signal(site, 1, "power_kw", 500) == []
    assert signal(site, 1, "wind_speed", 9) == [at(1)]
    published = [signal(site, step, "wind_speed", step) + signal(site, step, "power_kw", 500) for step in range(2, 6)]
    assert published == [[], [at(2)], [at(3), at(4)], [at(5)]]
    assert [(seen.wind_speed, seen.censored) for seen in learnt(site)] == [(speed, True) for speed in (9, 2, 3, 4, 5)]
    assert signal(site, 5, "limit_kw", None) + signal(site, 6, "power_kw", 500) + signal(site, 6, "wind_speed", 6) == []
    tick(site, 6)
    assert not learnt(site)[-1].censored


def test_a_late_signal_of_power_is_a_reading():
    site = new_site()
    for step in (1, 3):
        signal(site, step, "power_kw", 500, among=["power_kw"])
    signal(site, 2, "power_kw", 700, among=["power_kw"])
    assert power(site, 2) == 700
    with pytest.raises(Rejected, match="conflict"):
        signal(site, 3, "power_kw", 1, among=["power_kw"])


def test_sampled_signals_give_what_whole_samples_do():
    samples, whole, apart = as_samples(synthetic_farm(days=0.2, nwp=False), MINUTE), sampled(), sampled()
    among = ("power_kw", "wind_speed", "wind_direction")
    for sample in samples:
        whole.apply(sample)
        for field in among:
            fields = {"site": "north", "time": sample.time, "power_kw": None, field: getattr(sample, field)}
            apart.apply(Signal(**fields, field=field, among=among))
    assert learnt(apart) == learnt(whole) != []


def test_a_step_is_published_unless_all_of_its_samples_are_backfill():
    site = sampled()
    assert send(site, ramp(1, 15), backfill=True) == []
    assert send(site, ramp(16, 19)) + send(site, ramp(20, 30), backfill=True) == [2]


def test_a_limit_may_change_between_steps_and_the_newest_stands():
    site, among = new_site(), ("power_kw", "limit_kw")
    for step, field, value in [
        (0.4, "limit_kw", 500),
        (1, "power_kw", 500),
        (1.8, "limit_kw", 500),
        (1.9, "limit_kw", None),
    ]:
        signal(site, step, field, value, among)
    signal(site, 2, "power_kw", 500, among)
    assert [seen.censored for seen in learnt(site)] == [True, False]


def test_a_corrected_signal_of_power_keeps_the_steps_wind_and_limit():
    site = new_site()
    for field, value in (("power_kw", 2010), ("wind_speed", 14), ("limit_kw", 2000)):
        signal(site, 1, field, value)
    site.apply(Signal(site="north", time=at(1), power_kw=1990, field="power_kw", among=["power_kw"], corrected=True))
    assert (power(site, 1), learnt(site)[-1].wind_speed, site.forecast().mean_kw.max()) == (1990, 14, 2000)


def test_a_backlog_with_no_sample_at_a_steps_end_is_taken_when_the_next_step_closes():
    site = sampled()
    send(site, {minute + 0.1: 500 for minute in range(25)})
    send(site, {minute + 0.1: 70 for minute in range(10)}, corrected=True)
    send(site, {30.1: 500})
    assert power(site, 1) == 70


def test_a_change_at_the_steps_end_or_after_it_has_closed_stands_from_then_on():
    site = sampled(sample_hold="2h", turbines={"A": 46_000, "B": 46_000})
    for turbine, samples in (
        ("A", {0: 8000}),
        ("B", {0: 4000}),
        ("A", {10: 0, 13: 0}),
        ("B", {9.9: 0}),
        ("A", {33: 0}),
    ):
        send(site, samples, turbine=turbine)
    assert [power(site, step) for step in (1, 2, 3)] == [7200 + 4000, 0, 0]


def test_a_sample_far_out_of_order_is_refused_unless_it_can_only_be_a_repeat():
    whole, gappy = new_site(sample_every="1s"), new_site(sample_every="1s")
    send(whole, {second / 60: 5 for second in range(1, 60)})
    send(gappy, {second / 60: 5 for second in range(1, 60, 2)})
    assert send(whole, {2 / 60: 5}) == []
    with pytest.raises(Rejected, match="too_late"):
        send(gappy, {2 / 60: 5})
