"""Every score of one model. Each is in % of capacity unless its name says otherwise."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from galecast.backtesting.cases import Cases
from galecast.settings.asset import AssetSettings
from galecast_models import scores
from galecast_models.interface import Floats, Quantity, SourceRecord
from galecast_models.quantiles import at_scores

_OVERALL_HOURS = 24
_MAPE_FLOOR = 0.05  # of capacity: in a calm the relative error has no bound
_FEWEST_TELLING_CASES = 20  # with fewer, a single outcome moves a quantile's miss by over 5 points


@dataclass(frozen=True)
class DieboldMariano:
    """Of absolute errors. A negative statistic favours the model whose scores hold it."""

    statistic: float
    p_value: float


@dataclass(frozen=True)
class PointScores:
    """Of the median."""

    cases: int
    mae_kw: float
    nmae: float
    persistence_nmae: float
    improvement: float
    """In % of the error of persistence."""
    against_persistence: DieboldMariano
    against_first: DieboldMariano | None
    """Against the first of several models."""


@dataclass(frozen=True)
class IntervalScores:
    """An outcome on a bound counts as inside, so calms raise the coverage."""

    level: float
    coverage: float
    """In % of cases."""
    reliability: float
    sharpness: float


@dataclass(frozen=True)
class QuantileScores:
    """Calibration that ties cannot flatter: over the cases in which the quantile is clear of zero and of capacity."""

    probability: float
    cases: int
    miss: float
    """The % of outcomes at or below the quantile, less its probability."""

    @property
    def is_telling(self) -> bool:
        return self.cases >= _FEWEST_TELLING_CASES


@dataclass(frozen=True)
class LeadScores(PointScores):
    """RMSE and its parts are of the mean, which is what minimises them."""

    lead_s: int
    rmse_kw: float
    bias_kw: float
    sde_kw: float
    nrmse: float
    persistence_nrmse: float
    mape: float
    pinball: float
    crps: float
    skill_score: float
    intervals: tuple[IntervalScores, ...]
    quantiles: tuple[QuantileScores, ...]


@dataclass(frozen=True)
class LimitScores:
    """How the median does against one of the grid's limits."""

    first_hour: int
    last_hour: int
    limit: float
    nmae: float
    within: float
    """P0.1 or P0.2: the % of errors within the limit."""
    persistence_within: float
    met: bool


@dataclass(frozen=True)
class SourceScores:
    """The record of one source's wind, or of its forecast of power."""

    source: str
    quantity: Quantity
    days: float
    nrmse: float
    """Of the power that the model makes of it alone."""
    weight: float
    """Its share of the mixture, in %."""

    @classmethod
    def of(cls, record: SourceRecord) -> Self:
        return cls(record.source, record.quantity, record.days, 100 * record.nrmse, 100 * record.weight)


@dataclass(frozen=True)
class Scores:
    """All the scores of one model."""

    leads: tuple[LeadScores, ...]
    """Those that have any case."""
    overall: PointScores | None
    """Over each hourly lead to 24 h."""
    limits: tuple[LimitScores, ...]
    sources: tuple[SourceScores, ...] = ()
    """As they stood at the last reading, by falling weight."""


def score(cases: Cases, first: Cases | None = None, sources: Iterable[SourceRecord] = ()) -> Scores:
    """`first` is another model's forecasts from the same origins."""
    leads = [lead for lead in cases.leads.headline if not np.isnan(cases.outcome(lead)).all()]
    hourly = [lead for hour, lead in cases.leads.hourly.items() if hour <= _OVERALL_HOURS]
    limits = (_limit(cases, limit) for limit in scores.GRID_LIMITS)
    return Scores(
        tuple(_lead(cases, lead, first) for lead in leads),
        point_scores(cases, hourly, first) if any(not np.isnan(cases.outcome(h)).all() for h in hourly) else None,
        tuple(filter(None, limits)),
        tuple(map(SourceScores.of, sources)),
    )


def point_scores(cases: Cases, leads: list[int], first: Cases | None = None) -> PointScores:
    """Over several leads, the test takes each origin's mean error as one loss."""
    outcome = np.array([cases.outcome(lead) for lead in leads])
    known = ~np.isnan(outcome)
    counts = known.sum(axis=0)
    spacing = np.median(np.diff(cases.origins)) if len(cases.origins) > 1 else 1

    def losses(forecast: Floats) -> Floats:
        means: Floats = np.abs(forecast - outcome).sum(axis=0, where=known)[counts > 0] / counts[counts > 0]
        return means

    def against(other: Floats) -> DieboldMariano:
        return DieboldMariano(*scores.diebold_mariano(losses(median), losses(other), math.ceil(max(leads) / spacing)))

    median, persistence = _medians(cases, leads), np.broadcast_to(cases.persistence, outcome.shape)
    nmae, persistence_nmae = (
        scores.nmape(outcome[known], f[known], cases.site.capacity_kw) for f in (median, persistence)
    )
    return PointScores(
        cases=int(known.sum()),
        mae_kw=scores.mae(outcome[known], median[known]),
        nmae=nmae,
        persistence_nmae=persistence_nmae,
        improvement=scores.improvement(nmae, persistence_nmae),
        against_persistence=against(persistence),
        against_first=None if first is None else against(_medians(first, leads)),
    )


def _medians(cases: Cases, leads: list[int]) -> Floats:
    return np.array([cases.median(lead) for lead in leads])


def _lead(cases: Cases, lead: int, first: Cases | None) -> LeadScores:
    site, known = cases.site, ~np.isnan(cases.outcome(lead))
    outcome, mean, quantiles = cases.outcome(lead)[known], cases.mean(lead)[known], cases.quantiles(lead)[:, known]
    percent, middle, probabilities = 100 / site.capacity_kw, len(site.levels), site.quantiles
    at_sigmas = at_scores(quantiles, ndtri(probabilities), ndtri(scores.SKILL_PROBABILITIES)[:, None]).clip(
        0, site.capacity_kw
    )
    return LeadScores(
        **vars(point_scores(cases, [lead], first)),
        lead_s=lead * site.step_s,
        rmse_kw=scores.rmse(outcome, mean),
        bias_kw=scores.bias(outcome, mean),
        sde_kw=scores.sde(outcome, mean),
        nrmse=scores.nrmse(outcome, mean, site.capacity_kw),
        persistence_nrmse=scores.nrmse(outcome, cases.persistence[known], site.capacity_kw),
        mape=scores.mape(outcome, quantiles[middle], _MAPE_FLOOR * site.capacity_kw),
        pinball=percent * scores.pinball(outcome, quantiles, probabilities),
        crps=percent * scores.crps(outcome, quantiles, probabilities),
        skill_score=percent * scores.skill_score(outcome, at_sigmas),
        intervals=interval_scores(outcome, quantiles, site),
        quantiles=quantile_scores(outcome, quantiles, site),
    )


def interval_scores(outcome: Floats, quantiles: Floats, asset: AssetSettings) -> tuple[IntervalScores, ...]:
    percent, middle, intervals = 100 / asset.capacity_kw, len(asset.levels), []
    for out, level in enumerate(asset.levels, start=1):
        lower, upper = quantiles[middle - out], quantiles[middle + out]
        miss = scores.reliability(outcome, lower, upper, level)
        intervals.append(IntervalScores(level, 100 * level + miss, miss, percent * scores.sharpness(lower, upper)))
    return tuple(intervals)


def quantile_scores(outcome: Floats, quantiles: Floats, asset: AssetSettings) -> tuple[QuantileScores, ...]:
    return tuple(
        QuantileScores(round(probability, 12), *scores.quantile_miss(outcome, quantile, probability, asset.capacity_kw))
        for probability, quantile in zip(asset.quantiles, quantiles, strict=True)
    )


def _limit(cases: Cases, limit: scores.GridLimit) -> LimitScores | None:
    """None unless the horizon and the data reach all the limit's hours."""
    hourly, capacity_kw = cases.leads.hourly, cases.site.capacity_kw
    if limit.last_hour not in hourly or np.isnan(cases.outcome(hourly[limit.last_hour])).all():
        return None
    leads = [hourly[hour] for hour in range(limit.first_hour, limit.last_hour + 1)]
    every = np.array([cases.outcome(lead) for lead in leads])
    known = ~np.isnan(every)
    outcome, median = every[known], _medians(cases, leads)[known]
    persistence = np.broadcast_to(cases.persistence, every.shape)[known]
    return LimitScores(
        first_hour=limit.first_hour,
        last_hour=limit.last_hour,
        limit=100 * limit.tolerance,
        nmae=scores.nmape(outcome, median, capacity_kw),
        within=scores.share_within(outcome, median, capacity_kw, limit.tolerance),
        persistence_within=scores.share_within(outcome, persistence, capacity_kw, limit.tolerance),
        met=bool(limit.is_met(outcome, median, capacity_kw)),
    )
