import numpy as np
import pytest
from scipy import stats

from galecast_models.interface import ModelSpec
from galecast_models.tlgp.blend.anchors import Anchors
from galecast_models.tlgp.blend.distribution import PROBABILITIES, ErrorQuantiles, Resampler, mean_above
from galecast_models.tlgp.blend.pending import SUMMARY, BlendedForecast, PendingCases
from galecast_models.tlgp.blend.ridge import SOLVE_EVERY, Ridge
from galecast_models.tlgp.blend.weather_only import WeatherOnly
from galecast_models.tlgp.weather import outlook

ANCHORS = Anchors(ModelSpec(600, 144, (0.5,)))
FIRST_ANCHOR = np.array([0])


def fitted_ridge(prior, inputs, targets, weights, prior_cases=5.0):
    ridge = Ridge(ANCHORS, prior, prior_cases=prior_cases, half_life_days=1.0, input_scale=0.1)
    ridge.learn(np.zeros(len(inputs), np.int64), np.ones(len(inputs)), inputs, targets, weights)
    return ridge


@pytest.mark.parametrize(("is_double", "tolerance"), [(True, 1e-10), (False, 1e-5)])
def test_the_online_ridge_equals_the_batch_solution(monkeypatch, is_double, tolerance):
    if is_double:
        monkeypatch.setattr("galecast_models.tlgp.blend.ridge._SINGLE_PRECISION_CASES", 0)
    random, count, prior_cases = np.random.default_rng(0), 20 * SOLVE_EVERY, 5.0
    inputs, weights, prior = random.normal(size=(count, 3)), random.uniform(0.2, 2, count), np.array([1.0, 0, 0])
    targets = inputs @ [0.5, -1, 2] + random.normal(size=count)
    ridge = fitted_ridge(dict(zip("abc", prior, strict=True)), inputs, targets, weights, prior_cases)

    weights = weights * 0.5 ** (np.arange(count)[::-1] / 144)
    gram = (inputs.T * weights) @ inputs
    penalty = np.diag(prior_cases * (gram.diagonal() + 0.1**2) / (weights.sum() + 1))
    expected = prior + np.linalg.solve(gram + penalty, (inputs.T * weights) @ (targets - inputs @ prior))
    np.testing.assert_allclose(
        ridge.predict(inputs, np.zeros(count), np.ones(count)), inputs @ expected, atol=tolerance
    )


def test_a_ridge_is_restored_by_name_and_then_learns_a_new_input():
    random, count = np.random.default_rng(0), 40 * SOLVE_EVERY
    a, b, new = random.normal(size=(3, count))
    zeros, ones = np.zeros(count), np.ones(count)
    before = fitted_ridge({"a": 0.0, "b": 0.0}, np.column_stack((a, b)), 2 * a - b, ones)

    after = Ridge(ANCHORS, {"b": 0.0, "new": 0.0, "a": 0.0}, prior_cases=5.0, half_life_days=1.0, input_scale=0.1)
    after.restore(before.save())
    inputs, targets = np.column_stack((b, new, a)), 2 * a - b + 3 * new
    np.testing.assert_allclose(after.predict(inputs, zeros, ones), before.predict(np.column_stack((a, b)), zeros, ones))
    after.learn(np.zeros(count, np.int64), ones, inputs, targets, ones)
    assert np.abs(after.predict(inputs, zeros, ones) - targets).mean() < 0.2


def test_a_case_closes_at_its_own_lead_and_no_sooner():
    columns = {"blend_inputs": ["origin"], "spread_inputs": ["origin"], "summary": SUMMARY, "quantiles": ["target"]}
    cases, closed = PendingCases(ANCHORS, **columns), set()
    for step in range(400):
        anchors, due = cases.close(step)
        np.testing.assert_array_equal(due.blend_inputs[:, 0], step - ANCHORS.leads[anchors])
        np.testing.assert_array_equal(due.quantiles[:, 0], step)
        closed |= set(anchors.tolist())
        origins, targets = np.full((144, 1), float(step)), step + np.arange(1.0, 145)[:, None]
        cases.open(step, BlendedForecast(origins, origins, np.zeros((144, 4)), targets))
    assert len(closed) == len(ANCHORS)


def test_quantiles_take_the_shape_of_skewed_errors():
    quantiles, summary, truth = ErrorQuantiles(ANCHORS), np.array([[1, 0.36, 0.36, 0.03]]), stats.gamma(2, 0.3, 0.04)
    for power in truth.rvs(8000, random_state=0):
        quantiles.learn(FIRST_ANCHOR, summary, quantiles.predict(summary, np.zeros(1)), power)
    np.testing.assert_allclose(truth.cdf(quantiles.predict(summary, np.zeros(1))[0]), PROBABILITIES, atol=0.025)


def test_cases_that_sit_on_zero_do_not_lift_the_low_quantiles_of_the_rest():
    """One shape serves narrow cases, whose low quantiles are above zero, and wide ones, whose are below it."""
    quantiles, rng, below = ErrorQuantiles(ANCHORS), np.random.default_rng(0), []
    for spread in rng.choice([0.03, 0.3], 30_000):
        summary = np.array([[1, 0.2, 0.2, spread]])
        issued, power = quantiles.predict(summary, np.zeros(1)), 0.2 + spread * rng.logistic() / np.log(4)
        quantiles.learn(FIRST_ANCHOR, summary, issued, float(np.clip(power, 0, 1)))
        if spread < 0.1:
            below.append(power <= issued[0, 2:4])
    np.testing.assert_allclose(np.mean(below, axis=0), PROBABILITIES[2:4], atol=0.012)


def test_the_weather_only_distribution_follows_the_outlook_and_gives_way_to_the_climate():
    weather_only, rows = WeatherOnly(600, ANCHORS), np.zeros((3, len(outlook.COLUMNS)))
    rows[:, outlook.KNOWN], rows[:, outlook.FADED] = (1, 1, 0), (0, 0, 1)
    rows[:, outlook.LEVEL] = outlook.level_of(np.array([0.2, 0.8, 0.2]))
    rng, truths = np.random.default_rng(0), (lambda level: stats.beta(10 * level, 10 * (1 - level)))
    for level in rng.uniform(0.05, 0.95, 60_000):
        row = rows[0].copy()
        row[outlook.LEVEL] = outlook.level_of(level)
        weather_only.learn(row, rng.beta(10 * level, 10 * (1 - level)))
    low, high, without = weather_only.predict(rows)
    np.testing.assert_allclose([truths(0.2).cdf(low), truths(0.8).cdf(high)], [PROBABILITIES] * 2, atol=0.04)
    np.testing.assert_allclose(without, PROBABILITIES, atol=0.04)


def test_a_normal_distribution_is_resampled_exactly():
    truth, wanted = stats.norm(0.5, 0.1), (0.001, 0.2, 0.5, 0.8, 0.999)
    mean, quantiles = Resampler(wanted)(truth.ppf(PROBABILITIES)[None])
    np.testing.assert_allclose([*mean, *quantiles[:, 0]], [0.5, *truth.ppf(wanted)])
    assert mean_above(truth.ppf(PROBABILITIES), 0.55) == pytest.approx(
        truth.expect(lb=0.55, conditional=True), abs=0.005
    )
