import numpy as np
import pytest
from scipy import stats

from galecast_models.interface import ModelSpec
from galecast_models.tlgp.blend.anchors import Leads
from galecast_models.tlgp.blend.distribution import PROBABILITIES, Quantiles, Resampler, mean_above
from galecast_models.tlgp.blend.pending import Cases, Sheet
from galecast_models.tlgp.blend.ridge import SOLVE_EVERY, Ridge
from galecast_models.tlgp.blend.weather_only import Unaided
from galecast_models.tlgp.weather import outlook

LEADS = Leads(ModelSpec(600, 144, (0.5,)))
FIRST_CELL = np.array([[0, 1]])


def test_the_online_ridge_equals_the_batch_solution():
    random, count, prior_cases = np.random.default_rng(0), 20 * SOLVE_EVERY, 5.0
    inputs, weights, prior = random.normal(size=(count, 3)), random.uniform(0.2, 2, count), np.array([1.0, 0, 0])
    targets = inputs @ [0.5, -1, 2] + random.normal(size=count)
    anchors = len(LEADS.anchors)
    ridge = Ridge(LEADS, np.tile(prior, (anchors, 2, 1)), np.full(anchors, prior_cases), 1.0, 0.1)
    for row, lesson in zip(inputs, np.column_stack((targets, weights)), strict=True):
        ridge.learn(FIRST_CELL, row[None], lesson[None])

    weights = weights * 0.5 ** (np.arange(count)[::-1] / 144)
    gram = (inputs.T * weights) @ inputs
    penalty = np.diag(prior_cases * (gram.diagonal() + 0.1**2) / (weights.sum() + 1))
    expected = prior + np.linalg.solve(gram + penalty, (inputs.T * weights) @ (targets - inputs @ prior))
    np.testing.assert_allclose(ridge.predict(inputs, np.zeros(count), np.ones(count)), inputs @ expected, atol=1e-10)


def test_a_case_closes_at_its_own_lead_and_no_sooner():
    cases, closed = Cases(LEADS, (1, 1, 4, 1)), set()
    for step in range(400):
        cells, sheet = cases.close(step)
        np.testing.assert_array_equal(sheet.blend_inputs[:, 0], step - LEADS.anchors[cells[:, 0]])
        np.testing.assert_array_equal(sheet.quantiles[:, 0], step)
        closed |= set(cells[:, 0].tolist())
        origins, targets = np.full((144, 1), float(step)), step + np.arange(1.0, 145)[:, None]
        cases.open(step, Sheet(origins, origins, np.zeros((144, 4)), targets))
    assert len(closed) == len(LEADS.anchors)


def test_quantiles_take_the_shape_of_skewed_errors():
    quantiles, summary, truth = Quantiles(LEADS), np.array([[1, 0.36, 0.36, 0.03]]), stats.gamma(2, 0.3, 0.04)
    for power in truth.rvs(8000, random_state=0):
        quantiles.learn(FIRST_CELL, summary, quantiles.predict(summary, np.zeros(1)), power)
    np.testing.assert_allclose(truth.cdf(quantiles.predict(summary, np.zeros(1))[0]), PROBABILITIES, atol=0.025)


def test_the_unaided_distribution_follows_the_outlook_and_keeps_a_lack_of_weather_apart():
    unaided, rows = Unaided(600), np.zeros((3, outlook.HALF_DAY_COS + 1))
    rows[:, outlook.KNOWN], rows[:, outlook.POWER] = (1, 1, 0), (0.2, 0.8, 0.2)
    truths = stats.beta(2, 9), stats.beta(7, 2), stats.uniform()
    for row, truth in zip(rows, truths, strict=True):
        for power in truth.rvs(6000, random_state=0):
            unaided.learn(row, power)
    for found, truth in zip(unaided.predict(rows), truths, strict=True):
        np.testing.assert_allclose(truth.cdf(found), PROBABILITIES, atol=0.025)


def test_a_normal_distribution_is_resampled_exactly():
    truth, wanted = stats.norm(0.5, 0.1), (0.001, 0.2, 0.5, 0.8, 0.999)
    mean, quantiles = Resampler(wanted)(truth.ppf(PROBABILITIES)[None])
    np.testing.assert_allclose([*mean, *quantiles[:, 0]], [0.5, *truth.ppf(wanted)])
    assert mean_above(truth.ppf(PROBABILITIES), 0.55) == pytest.approx(
        truth.expect(lb=0.55, conditional=True), abs=0.005
    )
