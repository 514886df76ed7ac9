import threading

import numpy as np
import pytest

from galecast.engine.forecast.guard import PATIENCE
from galecast.engine.site import Site
from tests.support.farm import CAPACITY_KW, synthetic_farm
from tests.support.sites import FIRST_STEP, Echo, Weathervane, learnt, new_site, play, read


def fail(*arguments):
    raise np.linalg.LinAlgError("not positive definite")


def failing_at(step, spoil):
    class Failing(Echo):
        def forecast(self, weather):
            prediction = super().forecast(weather)
            return spoil(prediction) if self.learnt[-1].step == FIRST_STEP + step else prediction

    return Failing


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (fail, "LinAlgError: not positive definite"),
        (lambda p: p._replace(mean=p.mean * np.nan), "not finite"),
        (lambda p: p._replace(quantiles=p.quantiles * np.inf), "not finite"),
        (lambda p: p._replace(quantiles=p.quantiles[1:]), "wrong shape"),
        (lambda p: p._replace(wind_speed=np.ones(3)), "wrong shape"),
    ],
)
def test_a_failed_forecast_gives_a_flagged_counted_fallback(use_model, spoil, words):
    use_model(failing_at(2, spoil))
    site = new_site()
    forecasts = [read(site, step, 0.8 * CAPACITY_KW + step)[0] for step in (1, 2, 3)]
    assert ["fallback" in forecast["flags"] for forecast in forecasts] == [False, True, False]
    assert forecasts[1]["median_kw"][0] == pytest.approx(0.8 * CAPACITY_KW, rel=0.03)
    assert site.model.failures == 1
    assert words in site.model.last_failure


def test_looking_at_a_failing_forecast_changes_nothing(use_model):
    use_model(failing_at(1, fail))
    site = new_site()
    read(site, 1, 500.0, backfill=True)
    before = site.save()
    assert "fallback" in site.forecast().flags
    assert (site.save(), site.model.failures) == (before, 0)


def test_a_model_that_keeps_failing_is_replaced_even_across_a_restore(use_model):
    class Poisoned(Echo):
        def learn(self, observation, weather):
            (fail if self.level == 1 else super().learn)(observation, weather)

    use_model(Poisoned)
    site, flagged = new_site(), []
    read(site, 0, CAPACITY_KW)
    for step in range(1, PATIENCE + 3):
        site = Site.restore(site.id, site.settings, site.save())
        flagged.append("fallback" in read(site, step, 9000.0 + step)[0]["flags"])
    assert flagged == [True] * PATIENCE + [False] * 2
    assert learnt(site)


def test_crossing_and_out_of_range_quantiles_are_put_right(use_model):
    use_model(failing_at(1, lambda p: p._replace(mean=p.mean + 5, quantiles=9 * p.quantiles[::-1] - 4)))
    (forecast,) = read(new_site(levels=[0.9]), 1, CAPACITY_KW / 2)
    (band,) = forecast["intervals"]
    assert 0 <= band["lower_kw"][0] <= forecast["median_kw"][0] <= band["upper_kw"][0] <= CAPACITY_KW
    assert forecast["mean_kw"][0] == CAPACITY_KW


def test_a_failed_refit_is_counted_and_the_model_goes_on(use_model):
    use_model(type("BadRefit", (Weathervane,), {"refit": fail}))
    site = new_site()
    assert not any(b"fallback" in forecast for forecast in play(site, synthetic_farm(days=0.3)))
    assert site.model.failures == 2


def test_a_refit_on_another_thread_gives_the_same_forecasts(weathervane):
    messages, site, forecasts, threads = synthetic_farm(days=1), new_site(), [], []
    for message in messages:
        forecasts += play(site, [message])
        if site.model.refit is not None:
            threads.append(threading.Thread(target=site.model.refit.run))
            threads[-1].start()
    for thread in threads:
        thread.join()
    assert threads
    assert forecasts == play(new_site(), messages)
