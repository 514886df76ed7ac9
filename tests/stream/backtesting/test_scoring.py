"""The scores of a backtest, against the same worked out from its messages."""

import json
from dataclasses import astuple, replace
from datetime import timedelta

import numpy as np
import pytest
import scoringrules
from scipy.stats import norm

from galecast.backtesting.api import backtest
from galecast.backtesting.scorecard import Scorecard
from galecast.messages.forecast import Interval
from galecast.settings.site import SiteSettings
from galecast_models.scores import SKILL_PROBABILITIES, diebold_mariano
from tests.support.farm import CAPACITY_KW

MODELS = ("moving-average", "persistence")
PERCENT = 100 / CAPACITY_KW


@pytest.fixture(scope="module")
def run(farm):
    forecasts = []
    result = backtest(**farm.paths, models=MODELS, every="1h", warm_up="1d", forecasts=forecasts.append)
    return result, [forecast for forecast in forecasts if forecast.origin >= result.scored_from]


def cases(farm, forecasts, hours, model=MODELS[0]):
    """The forecasts that can be scored, the power at their origins, and the power that followed."""
    power = {reading.time: min(max(reading.power_kw, 0), CAPACITY_KW) for reading in farm.readings}
    own = [f for f in forecasts if f.model == model and f.origin + timedelta(hours=hours) in power]
    return own, *(np.array([power[f.origin + timedelta(hours=h)] for f in own]) for h in (0, hours))


def median_errors(farm, forecasts, hours, model=MODELS[0]):
    own, _, outcome = cases(farm, forecasts, hours, model)
    return np.abs([forecast.median_kw[6 * hours - 1] for forecast in own] - outcome)


def test_each_score_at_a_lead(farm, run):
    result, forecasts = run
    (own, now, outcome), errors = cases(farm, forecasts, 4), median_errors(farm, forecasts, 4)
    mean_errors = [forecast.mean_kw[23] for forecast in own] - outcome
    bounds = np.array([[(i.lower_kw[23], i.upper_kw[23]) for i in forecast.intervals] for forecast in own])
    quantiles = np.column_stack([bounds[:, ::-1, 0], [f.median_kw[23] for f in own], bounds[:, :, 1]])
    probabilities = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
    grid = np.linspace(0.0005, 0.9995, 1000)
    ensemble = np.array([np.interp(grid, probabilities, row) for row in quantiles])
    expected = {
        "lead_s": 4 * 3600,
        "cases": len(own),
        "mae_kw": errors.mean(),
        "nmae": PERCENT * errors.mean(),
        "persistence_nmae": PERCENT * np.abs(now - outcome).mean(),
        "improvement": 100 - 100 * errors.mean() / np.abs(now - outcome).mean(),
        "rmse_kw": np.sqrt(np.mean(mean_errors**2)),
        "nrmse": PERCENT * np.sqrt(np.mean(mean_errors**2)),
        "bias_kw": mean_errors.mean(),
        "sde_kw": mean_errors.std(),
        "mape": 100 * (errors[outcome > 4600] / outcome[outcome > 4600]).mean(),
        "pinball": PERCENT
        * scoringrules.quantile_score(outcome[:, None], quantiles, probabilities, backend="numpy").mean(),
        "crps": PERCENT * scoringrules.crps_ensemble(outcome, ensemble, estimator="nrg", backend="numpy").mean(),
    }
    lead = result.models[MODELS[0]].leads[3]
    assert {name: getattr(lead, name) for name in expected} == pytest.approx(expected, rel=1e-3)
    lower, upper = bounds[:, 2].T
    assert lead.intervals[2].reliability == pytest.approx(100 * np.mean((lower <= outcome) & (outcome <= upper)) - 90)
    assert lead.intervals[2].sharpness == pytest.approx(PERCENT * np.mean(upper - lower))
    clear = (quantiles[:, 2] > 920) & (quantiles[:, 2] < CAPACITY_KW - 920)
    miss = 100 * np.mean(outcome[clear] <= quantiles[clear, 2]) - 10
    assert 0 < clear.sum() < len(clear)
    assert astuple(lead.quantiles[2]) == pytest.approx((0.1, clear.sum(), miss))


def test_the_skill_score_is_exact_for_a_gaussian(farm, run):
    own, _, outcome = cases(farm, run[1], 1)
    site, middle, spread = SiteSettings(capacity_kw=CAPACITY_KW), np.full(144, CAPACITY_KW / 2), 9000
    bands = tuple(Interval(level, *norm.interval(level, middle, spread)) for level in site.levels)
    card = Scorecard(site)
    for item in [*farm.readings, *(replace(forecast, median_kw=middle, intervals=bands) for forecast in own)]:
        card.add(item)
    taus = np.array(SKILL_PROBABILITIES)[:, None]
    quantiles = norm.ppf(taus, middle[0], spread)
    expected = (((outcome <= quantiles) - taus) * (outcome - quantiles)).sum(axis=0).mean()
    assert card.scores().leads[1].skill_score == pytest.approx(PERCENT * expected, rel=1e-5)


def test_the_grid_s_limits_pool_their_hourly_leads(farm, run):
    result, forecasts = run
    for limit, hours, tolerance in zip(
        result.models[MODELS[0]].limits, (range(1, 5), range(5, 25)), (10, 20), strict=True
    ):
        errors = PERCENT * np.concatenate([median_errors(farm, forecasts, hour) for hour in hours])
        assert (limit.nmae, limit.within) == pytest.approx((errors.mean(), 100 * np.mean(errors <= tolerance)))
        assert limit.met == (errors.mean() <= tolerance)


def test_each_model_is_tested_against_the_first_allowing_for_overlap(farm, run):
    result, forecasts = run
    first, second = (result.models[model].leads[3].against_first for model in MODELS)
    expected = diebold_mariano(*(median_errors(farm, forecasts, 4, model) for model in reversed(MODELS)), overlap=4)
    assert first is None
    assert (second.statistic, second.p_value) == pytest.approx(expected, rel=1e-4)


def test_several_models_give_one_table_and_json_with_every_score(galecast, farm):
    options = [*farm.options, "--every", "1h", *(word for model in MODELS for word in ("--model", model))]
    rows = [line.split() for line in galecast("backtest", *options).out.splitlines()]
    scores = json.loads(galecast("backtest", *options, "--json").out)["models"]
    lead = scores["persistence"]["leads"][3]
    assert rows.count(["lead", "model", "MAE", "gain", "RMSE", "pinball", "CRPS", "DM", "p"]) == 1
    row = next(row for row in rows if row[:2] == ["4h", "persistence"])
    assert (row[2], row[7]) == (f"{lead['nmae']:.2f}", f"{lead['against_first']['statistic']:+.1f}")
