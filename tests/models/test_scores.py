import math

import numpy as np
import pytest
import scoringrules
from scipy.stats import norm, ttest_rel
from statsmodels.regression.linear_model import OLS

from galecast_models import scores

OUTCOME, FORECAST = np.array([0.0, 10, 20, 50]), np.array([4.0, 7, 20, 65])  # errors 4, −3, 0, 15


def test_point_scores_of_a_worked_example():
    assert scores.mae(OUTCOME, FORECAST) == 5.5
    assert scores.rmse(OUTCOME, FORECAST) == pytest.approx(math.sqrt(62.5))
    assert scores.bias(OUTCOME, FORECAST) == 4
    assert scores.sde(OUTCOME, FORECAST) == pytest.approx(math.sqrt(62.5 - 16))
    assert scores.nmape(OUTCOME, FORECAST, 50) == 11
    assert scores.nrmse(OUTCOME, FORECAST, 50) == pytest.approx(2 * math.sqrt(62.5))
    assert scores.mape(OUTCOME, FORECAST) == pytest.approx(20)
    assert scores.mape(OUTCOME, FORECAST, floor=10) == pytest.approx(15)
    assert scores.share_within(OUTCOME, FORECAST, 35, 0.1) == 50
    assert [limit.is_met(OUTCOME, FORECAST, 50) for limit in scores.GRID_LIMITS] == [False, True]


def test_improvement_gives_a_figure_of_chen_et_al():
    assert scores.improvement(10.71, 18.22) == pytest.approx(41.21, abs=0.01)  # table VII
    assert math.isnan(scores.improvement(1, 0))


def test_interval_scores_of_a_worked_example():
    lower, upper = np.array([0.0, 5, 21, 40]), np.array([2.0, 10, 30, 60])
    assert scores.reliability(OUTCOME, lower, upper, 0.9) == pytest.approx(-15)
    assert scores.sharpness(lower, upper) == 9


def test_no_cases_give_nan():
    none = np.empty(0)
    assert all(math.isnan(score(none, none)) for score in (scores.mae, scores.rmse, scores.sde, scores.mape))
    assert math.isnan(scores.crps(none, np.empty((1, 0)), [0.5]))
    assert math.isnan(scores.diebold_mariano(none, none).p_value)


def test_pinball_and_skill_against_scoringrules():
    random, taus = np.random.default_rng(0), np.array(scores.SKILL_PROBABILITIES)
    outcome, quantiles = random.normal(size=50), np.sort(random.normal(size=(7, 50)), axis=0)
    losses = np.array(
        [scoringrules.quantile_score(outcome, row, tau) for row, tau in zip(quantiles, taus, strict=True)]
    )
    assert scores.pinball(outcome, quantiles, taus) == pytest.approx(losses.mean())
    assert scores.skill_score(outcome, quantiles) == pytest.approx(-losses.sum(axis=0).mean())
    np.testing.assert_allclose(taus, norm.cdf(np.arange(-3, 4)), atol=5e-5)


def test_crps_against_scoringrules():
    outcome, taus = np.random.default_rng(0).normal(size=40), np.linspace(0.0005, 0.9995, 1000)
    gaussian = np.tile(norm.ppf(taus, 0.3, 1.5)[:, None], 40)
    assert scores.crps(outcome, gaussian, taus) == pytest.approx(
        scoringrules.crps_normal(outcome, 0.3, 1.5).mean(), 1e-4
    )
    # Few, uneven quantiles: a uniform distribution with a tenth of its mass gathered at each end.
    uniform = scoringrules.crps_uniform(outcome, -1.0, 1.0, 0.1, 0.1).mean()
    assert scores.crps(outcome, np.tile([[-1.0], [-0.5], [1.0]], 40), [0.1, 0.3, 0.9]) == pytest.approx(uniform)
    assert scores.crps(OUTCOME, np.tile(FORECAST, (3, 1)), [0.1, 0.5, 0.9]) == pytest.approx(5.5)


def test_diebold_mariano_with_no_overlap_is_the_paired_t_test():
    first, second = np.random.default_rng(0).gamma(2, size=(2, 30))
    assert scores.diebold_mariano(first, second) == pytest.approx(tuple(ttest_rel(first, second)))


def test_diebold_mariano_has_the_variance_of_statsmodels():
    differences = np.convolve(np.random.default_rng(0).normal(0.1, 1, 204), np.ones(5), "valid")
    fit = OLS(differences, np.ones(200)).fit(cov_type="HAC", cov_kwds={"maxlags": 4, "kernel": "uniform"})
    correction = math.sqrt((200 + 1 - 10 + 20 / 200) / 200)
    assert scores.diebold_mariano(differences, np.zeros(200), 5).statistic == pytest.approx(correction * fit.tvalues[0])


def test_diebold_mariano_keeps_its_size_only_by_allowing_for_overlap():
    shocks = np.random.default_rng(0).normal(size=(600, 511))
    equals = [np.convolve(row, np.ones(12), "valid") for row in shocks]

    def false_alarms(overlap):
        return np.mean([scores.diebold_mariano(row, np.zeros(500), overlap).p_value < 0.05 for row in equals])

    assert 0.025 < false_alarms(12) < 0.085
    assert false_alarms(1) > 0.4


def test_diebold_mariano_of_equal_or_alternating_losses():
    assert scores.diebold_mariano(OUTCOME, OUTCOME) == (0, 1)
    assert scores.diebold_mariano(OUTCOME, OUTCOME + 1) == (-math.inf, 0)
    assert 0 < scores.diebold_mariano(np.tile([1.0, -0.9], 10), np.zeros(20), 2).p_value < 1


def test_a_calm_hides_no_miss_of_a_quantile():
    """Half the time both are zero. The rest of the time the 10% quantile is really the 30% one."""
    outcome = np.concatenate((np.zeros(1000), np.linspace(0.05, 99.95, 1000)))
    quantile = np.repeat([0.0, 30.0], 1000)
    assert scores.quantile_miss(outcome, quantile, 0.1, capacity=100) == (1000, pytest.approx(20))
    assert scores.quantile_miss(100 - outcome, 100 - quantile, 0.9, capacity=100) == (1000, pytest.approx(-20))
    cases, points = scores.quantile_miss(outcome, np.ones(2000), 0.1, capacity=100)
    assert (cases, np.isnan(points)) == (0, True)
