"""The models on past power, each against a plain statement of its method."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import lfilter
from scipy.stats import norm
from statsmodels.tsa.arima.model import ARIMA

from galecast_models.baselines import wavelet
from galecast_models.baselines.arima import WINDOW_HOURS, best_linear_forecast
from galecast_models.baselines.bands import censored_mean
from galecast_models.baselines.classic import LAGS, PAIRS, squared_errors
from galecast_models.baselines.history import History
from galecast_models.baselines.iterated import LagPosterior
from galecast_models.baselines.naive import grey_forecast
from galecast_models.baselines.regression.gaussian import Hyperparameters
from galecast_models.interface import NO_WEATHER, Observation
from galecast_models.kernels import squared_exponential
from galecast_models.window import SlidingWindow
from tests.support.models import SPEC, Driver, later_steps, trained


def pairs(series):
    return np.lib.stride_tricks.sliding_window_view(series[:-1], LAGS), series[LAGS:]


def local_mean(series, widths, noise, forecasts=()):
    """B C⁻¹ Y from the series' latest pairs, for the value that follows it and any forecasts."""
    inputs, targets = pairs(series[-PAIRS - LAGS :])
    covariance = squared_exponential(inputs, inputs, widths) + noise * np.eye(PAIRS)
    lags = np.append(series, forecasts)[None, -LAGS:]
    return (squared_exponential(lags, inputs, widths) @ np.linalg.solve(covariance, targets)).item()


def test_the_classic_tlgp_slides_its_window_and_feeds_its_forecasts_back(monkeypatch):
    driver, steps = trained("tlgp-classic").run(later_steps()[:1]), later_steps()[1:60]
    monkeypatch.setattr(SlidingWindow, "refactor", lambda *_: pytest.fail("the window was factored afresh"))
    series = np.array([seen.power for seen, _ in steps])
    *widths, noise = np.exp(driver.run(steps).model.fit["tuning/logs"])
    forecasts = []
    for _ in range(5):
        forecasts.append(np.clip(local_mean(series, np.array(widths), noise, forecasts), 0, 1))
    np.testing.assert_allclose(driver.forecast().mean[:5], forecasts, atol=1e-6)


def test_the_classic_tlgp_trains_on_its_own_one_step_errors():
    series, widths = np.array([seen.power for seen, _ in later_steps()[:80]]), np.array([0.9, 0.7, 0.5, 0.3])
    errors = [local_mean(series[:now], widths, 0.01) - series[now] for now in range(PAIRS + LAGS, 80)]
    inputs, targets = pairs(series)
    assert squared_errors(inputs / widths, targets, 0.01, PAIRS) == pytest.approx(np.sum(np.square(errors)))


def test_carried_variance_is_that_of_the_autoregression_that_a_gp_has_learnt():
    inputs = np.random.default_rng(0).normal(size=(300, 2))
    hyper = Hyperparameters(np.array([8.0, 8.0]), signal=100.0, noise=0.01, shape=np.nan, bias=0.0)
    covariance = hyper.signal * squared_exponential(inputs, inputs, hyper.widths) + hyper.noise * np.eye(300)
    weights = np.linalg.solve(covariance, inputs @ [-0.3, 1.1])
    path = LagPosterior(hyper, inputs, weights, np.linalg.cholesky(covariance)).path(np.array([0, 1.0]), 8, (-9, 9))
    response = lfilter([1], [1, -1.1, 0.3], np.eye(9)[0])
    np.testing.assert_allclose(path.centre, response[1:], atol=0.01)
    np.testing.assert_allclose(path.variance, 0.01 * np.cumsum(response[:8] ** 2), rtol=0.03)


def test_arima_as_a_matrix_forecasts_as_statsmodels_does():
    series = np.random.default_rng(0).normal(size=WINDOW_HOURS).cumsum()
    peer = ARIMA(series, order=(2, 1, 1)).filter([0.5, -0.2, 0.4, 1.0]).get_forecast(6)
    fit = best_linear_forecast(np.array([1, -0.5, 0.2]), np.array([1, 0.4]), 6)
    np.testing.assert_allclose(series[-1] + np.diff(series) @ fit["gains"], peer.predicted_mean)
    np.testing.assert_allclose(fit["variance"], peer.var_pred_mean)


def test_grey_against_the_textbook_formula_and_on_a_level_series():
    series = np.array([2.874, 3.278, 3.337, 3.39, 3.679])
    sums = series.cumsum()
    a, b = np.linalg.lstsq(np.column_stack([-(sums[1:] + sums[:-1]) / 2, np.ones(4)]), series[1:])[0]
    expected = np.diff((series[0] - b / a) * np.exp(-a * np.arange(4, 8)) + b / a)
    np.testing.assert_allclose(grey_forecast(np.array([series, [2] * 5]), np.arange(1, 4)), [expected, [2] * 3])


def test_persistence_and_the_moving_average():
    steps = later_steps()[:30]
    power = [seen.power for seen, _ in steps]
    np.testing.assert_allclose(Driver("persistence").run(steps).forecast().mean, power[-1])
    np.testing.assert_allclose(Driver("moving-average").run(steps).forecast().mean, np.mean(power[-18:]))


def test_the_wavelet_filters_give_the_newest_value_of_seven_bands():
    window = np.random.default_rng(0).random(wavelet.WINDOW_HOURS)
    newest = wavelet.last_value_filters() @ window
    np.testing.assert_allclose(newest, wavelet.bands(window)[:, -1], atol=1e-12)
    assert (len(newest), newest.sum()) == (7, pytest.approx(window[-1]))


def test_the_wavelet_net_picks_the_lags_that_matter():
    series = lfilter([1], [1, -0.6, *[0] * 22, -0.3], np.random.default_rng(0).normal(size=4000))
    assert {1, 24} < set(wavelet.choose_lags(series))


def test_the_wavelet_net_cannot_foresee_noise_even_in_its_training_cases():
    """Bands from the whole series would let it, and its intervals would be far too narrow."""
    driver = Driver("wavelet-nn", replace(SPEC, step_s=3600, horizon=1), refits=False)
    for step, power in enumerate(np.random.default_rng(0).normal(0.5, 0.1, 1500), start=500_000):
        driver.learn(Observation(step, power), NO_WEATHER)
    driver.model.adopt(driver.model.refit(driver.model.begin_refit()))
    assert np.ptp(driver.forecast().quantiles) == pytest.approx(2 * norm.ppf(0.95) * 0.1, rel=0.1)


@pytest.mark.parametrize(("centre", "deviation"), [(0.5, 0.1), (-0.2, 0.3), (1.1, 0.5)])
def test_the_censored_mean_against_quadrature(centre, deviation):
    expected = quad(lambda power: norm.sf(power, centre, deviation), 0, 1)[0]
    assert censored_mean(np.array(centre), np.array(deviation**2)) == pytest.approx(expected)


@pytest.mark.parametrize("length", [3, 9])
def test_a_history_restores_into_another_length(length):
    old, new = History(6), History(length)
    for index in (100, 101, 103):
        old.record(index, float(index))
    new.restore(old.save())
    np.testing.assert_array_equal(new.latest(length)[:, 0], ([np.nan] * 5 + [100, 101, np.nan, 103])[-length:])
