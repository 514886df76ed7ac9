import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from galecast_models.interface import ModelSpec
from galecast_models.tlgp.residual import local_gp
from galecast_models.tlgp.residual.kernel import Hyperparameters
from galecast_models.tlgp.residual.local_gp import LocalGp
from galecast_models.tlgp.weather import outlook

SPEC = ModelSpec(600, 144, (0.5,))
AHEAD = 20


@pytest.fixture(params=[(np.float64, 1e-10), (local_gp.PRECISION, 1e-7)], ids=["exact", "as it is kept"])
def tolerance(request, monkeypatch):
    monkeypatch.setattr(local_gp, "PRECISION", request.param[0])
    return request.param[1]


def weather(count, *, steady=False):
    rows, angle = np.zeros((count, outlook.HALF_DAY_COS + 1)), np.arange(count) / 40 * (not steady)
    rows[:, outlook.ROOT] = 0.5 + 0.4 * np.sin(1.7 * angle)
    rows[:, outlook.DIRECTION_SIN], rows[:, outlook.DIRECTION_COS] = np.sin(angle), np.cos(angle)
    return rows


def slid(residuals, rows):
    gp = LocalGp(SPEC, AHEAD + 1)
    for residual, row in zip(residuals, rows, strict=False):
        gp.slide(residual, row)
    return gp


def noise(count):
    return np.random.default_rng(0).normal(0, 0.1, count)


@pytest.mark.parametrize("slides", [30, 500, 100_000])
def test_in_steady_weather_it_is_scikit_learns_gp_on_the_readings_that_it_saw(slides, tolerance):
    residuals, rows, own = noise(slides), weather(slides + AHEAD, steady=True), Hyperparameters()
    residuals[::7] = np.nan
    hours = np.arange(slides + AHEAD)[:, None] / 6
    seen = np.flatnonzero(np.isfinite(residuals) & (np.arange(slides) >= slides - 144))
    kernel = own.fast * Matern(own.fast_hours, nu=1.5) + Matern(own.middle_hours, nu=0.5)
    kernel += own.slow * Matern(own.slow_hours, nu=0.5)
    peer = GaussianProcessRegressor(kernel, alpha=own.noise, optimizer=None).fit(hours[seen], residuals[seen])
    np.testing.assert_allclose(
        slid(residuals, rows).predict(rows[slides:], 1), peer.predict(hours[slides:]), atol=10 * tolerance
    )


def documented_mean(residuals, rows, size):
    turn, direction = 3 * rows[:, outlook.ROOT], rows[:, [outlook.DIRECTION_SIN, outlook.DIRECTION_COS]]
    alike = 0.6 * np.cos(turn[:, None] - turn) + 0.4 * direction @ direction.T
    steps = np.arange(len(rows))
    timed, slow = Hyperparameters().by_lag(np.abs(steps[:, None] - steps) / 6)
    kernel, window = timed + slow * alike, slice(len(residuals) - size, len(residuals))
    return kernel[len(residuals) :, window] @ np.linalg.solve(kernel[window, window], residuals[window])


def test_in_changing_weather_it_is_the_gp_of_its_documented_kernel(tolerance):
    residuals, rows = noise(300), weather(300 + AHEAD)
    expected = documented_mean(residuals, rows, 144)
    np.testing.assert_allclose(slid(residuals, rows).predict(rows[300:], 1), expected, atol=tolerance)


def test_foresight_is_that_gp_with_the_next_reading_too(tolerance):
    residuals, rows = noise(300), weather(300 + AHEAD)
    foresight = slid(residuals[:-1], rows).foresee(outlook.Outlook(0, rows, None), 299, AHEAD)
    np.testing.assert_allclose(foresight.given(residuals[-1]), documented_mean(residuals, rows, 145), atol=tolerance)


def test_a_late_reading_gives_what_it_would_have_on_time(tolerance):
    residuals, rows = noise(200), weather(200 + AHEAD)
    late = slid(np.where(np.arange(200) == 197, np.nan, residuals), rows)
    late.insert(2, residuals[197], rows[197])
    np.testing.assert_allclose(
        late.predict(rows[200:], 1), slid(residuals, rows).predict(rows[200:], 1), atol=tolerance
    )


def test_revised_residuals_give_what_they_would_have_from_the_start(tolerance):
    residuals, rows = noise(200), weather(200 + AHEAD)
    revised = slid(residuals + 0.2, rows)
    revised.revise(residuals)
    np.testing.assert_allclose(
        revised.predict(rows[200:], 1), slid(residuals, rows).predict(rows[200:], 1), atol=tolerance
    )
