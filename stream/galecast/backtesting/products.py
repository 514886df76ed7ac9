"""A product's issues lined up with what happened, and their scores: in % of capacity, unless a name says otherwise."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from galecast.backtesting.cases import Cases
from galecast.backtesting.scoring import IntervalScores, QuantileScores, interval_scores, quantile_scores
from galecast.files.series import Integers, Mask
from galecast.messages.product import Issue
from galecast.settings.asset import AssetSettings
from galecast_models import scores
from galecast_models.blocks import Blocks
from galecast_models.interface import HOUR_S, Floats

_BAND_HOURS = (1, 2, 3, 6, 12, 24, 48)
_MOST_BANDS = 8


class BlockCases(NamedTuple):
    """Each has a value for each block that was issued and then wholly measured. Power is in kW."""

    issued_s: Integers
    ends_s: Integers
    outcome: Floats
    persistence: Floats
    """The reading at the origin. NaN if there was none."""
    mean: Floats
    quantiles: Floats
    """Shape (quantiles, blocks)."""

    @classmethod
    def of(cls, issues: Sequence[Issue], cases: Cases) -> Self:
        step_s, columns = cases.site.step_s, [np.zeros((5 + len(cases.site.quantiles), 0))]
        for issue in issues:
            ends_s = np.array([int(time.timestamp()) for time in issue.time])
            blocks = Blocks(ends_s - issue.duration_s, ends_s, step_s)
            outcome = blocks.means(cases.measured(np.arange(blocks.first_step, blocks.last_step + 1))).round(6)
            persistence = cases.measured(np.array([int(issue.origin.timestamp()) // step_s]))
            lower, upper = ([each[side] for each in issue.intervals] for side in (1, 2))
            rows = issue.issued_at.timestamp(), ends_s, outcome, persistence, issue.mean_kw
            table = np.array(np.broadcast_arrays(*rows, *reversed(lower), issue.median_kw, *upper))
            columns.append(table[:, ~np.isnan(outcome)])
        issued_s, ends_s, outcome, persistence, mean, *quantiles = np.hstack(columns)
        return cls(issued_s.astype(int), ends_s.astype(int), outcome, persistence, mean, np.array(quantiles))

    @property
    def median(self) -> Floats:
        return np.asarray(self.quantiles[len(self.quantiles) // 2])

    def only(self, kept: Mask) -> "BlockCases":
        columns: list[Any] = [column[..., kept] for column in self]
        return BlockCases(*columns)


@dataclass(frozen=True)
class BlockScores:
    """Of the blocks that end more than `after_s` and at most `until_s` after their time of issue."""

    after_s: int
    until_s: int
    blocks: int
    mae_kw: float
    nmae: float
    persistence_nmae: float
    bias_kw: float
    nrmse: float
    pinball: float
    intervals: tuple[IntervalScores, ...]
    quantiles: tuple[QuantileScores, ...]


@dataclass(frozen=True)
class ProductScores:
    """How one model's issues of a product did."""

    issues: int
    overall: BlockScores | None
    """None if no block could be scored."""
    leads: tuple[BlockScores, ...]


def score_product(cases: BlockCases, asset: AssetSettings) -> ProductScores:
    leads_s = cases.ends_s - cases.issued_s
    if not len(leads_s):
        return ProductScores(0, None, ())
    width_s = HOUR_S * next(hours for hours in _BAND_HOURS if np.ptp(leads_s) < _MOST_BANDS * hours * HOUR_S)
    bands = (leads_s - 1) // width_s
    spans = [(band * width_s, (band + 1) * width_s, bands == band) for band in np.unique(bands).tolist()]
    return ProductScores(
        len(np.unique(cases.issued_s)),
        _scores(cases, asset, spans[0][0], spans[-1][1]),
        tuple(_scores(cases.only(kept), asset, after_s, until_s) for after_s, until_s, kept in spans),
    )


def _scores(cases: BlockCases, asset: AssetSettings, after_s: int, until_s: int) -> BlockScores:
    outcome, capacity_kw, known = cases.outcome, asset.capacity_kw, ~np.isnan(cases.persistence)
    return BlockScores(
        after_s=after_s,
        until_s=until_s,
        blocks=len(outcome),
        mae_kw=scores.mae(outcome, cases.median),
        nmae=scores.nmape(outcome, cases.median, capacity_kw),
        persistence_nmae=scores.nmape(outcome[known], cases.persistence[known], capacity_kw)
        if known.any()
        else math.nan,
        bias_kw=scores.bias(outcome, cases.mean),
        nrmse=scores.nrmse(outcome, cases.mean, capacity_kw),
        pinball=100 / capacity_kw * scores.pinball(outcome, cases.quantiles, asset.quantiles),
        intervals=interval_scores(outcome, cases.quantiles, asset),
        quantiles=quantile_scores(outcome, cases.quantiles, asset),
    )


def product_columns(models: Mapping[str, ProductScores]) -> dict[str, list[Any]]:
    """For a frame, with a row for each model and band of leads."""
    plain = [field.name for field in fields(BlockScores) if field.type in (int, float)]
    rows = [(model, lead) for model, own in models.items() for lead in own.leads]
    columns = {"model": [model for model, _ in rows]} | {
        name: [getattr(lead, name) for _, lead in rows] for name in plain
    }
    for bands in zip(*(lead.intervals for _, lead in rows), strict=True):
        for name in ("coverage", "reliability", "sharpness"):
            columns[f"{name}_{100 * bands[0].level:.10g}"] = [getattr(band, name) for band in bands]
    return columns
