"""An exact repeat changes nothing."""

from contextlib import suppress

import numpy as np
import pytest

from galecast.engine.nwp import repeats
from galecast.engine.site import Site
from galecast.errors import Rejected
from galecast.messages.inputs import Tick, WeatherRun
from tests.support.farm import synthetic_farm
from tests.support.sites import forecast_run, learnt, new_site, play, read
from tests.support.unruly_farm import TURBINES, unruly_farm


def published(messages):
    site, forecasts = new_site(turbines=TURBINES), []
    for message in messages:
        with suppress(Rejected):
            forecasts += play(site, [message])
    return forecasts


def with_repeats(messages, seed):
    """After each message come itself, a recent one, and now and then a run of any age. Ticks are never repeated."""
    rng, sent, runs = np.random.default_rng(seed), [], []
    for message in messages:
        yield message
        if not isinstance(message, Tick):
            sent.append(message)
            yield from (message, sent[rng.integers(max(len(sent) - 300, 0), len(sent))])
        if isinstance(message, WeatherRun):
            runs.append(message)
        if runs and rng.random() < 0.15:
            yield runs[rng.integers(len(runs))]


@pytest.mark.parametrize("seed", range(2))
def test_repeating_any_message_changes_no_forecast_of_the_default_model(seed):
    messages = unruly_farm(seed, days=5)
    assert published(with_repeats(messages, seed)) == published(messages)


def test_a_run_too_old_to_be_recognised_still_changes_no_forecast(monkeypatch):
    monkeypatch.setattr(repeats, "REMEMBERED", 2)
    messages = synthetic_farm(days=4)
    assert published(with_repeats(messages, 0)) == published(messages)


def test_repeating_a_run_does_not_undo_its_correction_even_after_a_restore(echo):
    site = new_site()
    forecast_run(site, 0, [0, 6], 5)
    forecast_run(site, 0, [0, 6], 9)
    site = Site.restore("north", site.settings, site.save())
    forecast_run(site, 0, [0, 6], 5)
    read(site, 1, 500.0)
    assert site.runs.speed_at(site.recent.origin) == 9


@pytest.mark.parametrize("power_kw", [500.0, None])
def test_a_repeat_leaves_the_state_as_it_was(echo, power_kw):
    site = new_site()
    forecast_run(site, 0, [0, 6], 5)
    read(site, 1, power_kw)
    before = site.save()
    assert forecast_run(site, 0, [0, 6], 5) == read(site, 1, power_kw) == []
    assert (site.save(), len(learnt(site))) == (before, 1)
