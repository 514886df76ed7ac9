"""Scores as tables, for the terminal and for the report."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from galecast.backtesting.products import BlockScores, ProductScores
from galecast.backtesting.scorecard import MemberShare
from galecast.backtesting.scoring import DieboldMariano, IntervalScores, LeadScores, LimitScores, PointScores, Scores
from galecast.times import format_duration
from galecast_models.interface import HOUR_S

_UNITS = "Errors in % of capacity, so MAE is NMAPE and RMSE is NRMSE"
_SHOWN_LEVEL = 0.9
_LEAST_P = 0.001
_MOST_MEMBERS = 20
_SHARES = ("capacity, kW", "of capacity", "of energy")
_DETAILS: dict[str, Callable[[LeadScores], str]] = {
    "MAE, kW": lambda lead: number(lead.mae_kw, ",.0f"),
    "RMSE, kW": lambda lead: number(lead.rmse_kw, ",.0f"),
    "bias, kW": lambda lead: number(lead.bias_kw, "+,.0f"),
    "SDE, kW": lambda lead: number(lead.sde_kw, ",.0f"),
    "MAPE, %": lambda lead: number(lead.mape, ".1f"),
    "CRPS": lambda lead: number(lead.crps),
    "skill score SC": lambda lead: number(lead.skill_score),
}


def number(value: float, form: str = ".2f", unit: str = "") -> str:
    return "–" if math.isnan(value) else f"{value:{form}}{unit}"


def lead_table(scores: Scores) -> Table:
    level = f"in {100 * _shown(scores.leads[0]).level:g}%"
    names = ["cases", "MAE", "persistence", "gain", "p", "RMSE", "pinball", level]
    table = _table(_UNITS, ["lead"], names)
    for lead in scores.leads:
        rest = number(lead.nrmse), number(lead.pinball), number(_shown(lead).coverage, ".1f", "%")
        table.add_row(format_duration(lead.lead_s), *_beside_persistence(lead), *rest)
    if scores.overall:
        table.add_row("hourly", *_beside_persistence(scores.overall))
    return table


def detail_table(scores: Scores) -> Table:
    table = _table(None, [""], [format_duration(lead.lead_s) for lead in scores.leads])
    for name, cell in _DETAILS.items():
        table.add_row(name, *map(cell, scores.leads))
    for bands in zip(*(lead.intervals for lead in scores.leads), strict=True):
        percent = f"{100 * bands[0].level:g}%"
        table.add_row(f"{percent}: RE, points", *(number(band.reliability, "+.1f") for band in bands))
        table.add_row(f"{percent}: width", *(number(band.sharpness, ".1f") for band in bands))
    table.add_row("worst quantile miss", *(number(_worst_miss(lead), "+.1f") for lead in scores.leads))
    return table


def comparison_table(models: Mapping[str, Scores]) -> Table:
    first = next(iter(models))
    title = f"{_UNITS}. Gain is over persistence.\nDM is the Diebold-Mariano test against {first}: below zero is better"
    table = _table(title, ["lead", "model"], ["MAE", "gain", "RMSE", "pinball", "CRPS", "DM", "p"])
    for leads in zip(*(scores.leads for scores in models.values()), strict=True):
        for name, lead in zip(models, leads, strict=True):
            rest = map(number, (lead.nrmse, lead.pinball, lead.crps))
            table.add_row(format_duration(lead.lead_s), name, *_gain(lead), *rest, *_test(lead.against_first))
        table.add_section()
    for name, scores in models.items():
        if scores.overall:
            table.add_row("hourly", name, *_gain(scores.overall), "", "", "", *_test(scores.overall.against_first))
    return table


def limit_table(models: Mapping[str, Scores]) -> Table:
    table = _table(
        "Grid limits on the mean error", ["leads", "model"], ["limit", "MAE", "", "P0.1, P0.2", "persistence"]
    )
    for limits in zip(*(scores.limits for scores in models.values()), strict=True):
        for name, limit in zip(models, limits, strict=True):
            table.add_row(f"{limit.first_hour} to {limit.last_hour}h", name, *_verdict(limit))
    return table


def source_table(scores: Scores) -> Table:
    title = "Sources at the last reading. RMSE is of the power made from each alone, in % of capacity"
    table = _table(title, ["source", "forecasts"], ["days", "RMSE", "weight"])
    for each in scores.sources:
        figures = number(each.days, ".0f"), number(each.nrmse), number(each.weight, ".0f", "%")
        table.add_row(Text(each.source), each.quantity.replace("_", " "), *figures)
    return table


def product_table(models: Mapping[str, ProductScores]) -> Table:
    first = next(iter(models.values()))
    held = [f"in {100 * band.level:g}%" for band in first.leads[0].intervals]
    names = ["blocks", "MAE", "persistence", "RMSE", "bias, kW", "pinball", *held, "worst miss"]
    table = _table("Errors of each block's mean power, in % of capacity", ["block ends within", "model"], names)

    def add(label: str, model: str, own: BlockScores) -> None:
        errors = *map(number, (own.nmae, own.persistence_nmae, own.nrmse)), number(own.bias_kw, "+,.0f")
        coverage = (number(band.coverage, ".1f", "%") for band in own.intervals)
        miss = number(_worst_miss(own), "+.1f")
        table.add_row(label, model, f"{own.blocks:,}", *errors, number(own.pinball), *coverage, miss)

    for leads in zip(*(scores.leads for scores in models.values()), strict=True) if len(first.leads) > 1 else ():
        for model, lead in zip(models, leads, strict=True):
            add(f"{lead.after_s // HOUR_S} to {format_duration(lead.until_s)}", model, lead)
    for model, scores in models.items():
        if scores.overall:
            add("all", model, scores.overall)
    return table


def member_table(members: Sequence[MemberShare]) -> Table:
    table = _table(
        f"The largest of {len(members):,} members" if len(members) > _MOST_MEMBERS else None, ["member"], _SHARES
    )
    for each in sorted(members, key=lambda each: -each.capacity_kw)[:_MOST_MEMBERS]:
        shares = (number(share, ".1f", "%") for share in (each.capacity_share, each.energy_share))
        table.add_row(Text(each.site), number(each.capacity_kw, ",.0f"), *shares)
    return table


def _table(title: str | None, labels: Sequence[str], numbers: Sequence[str]) -> Table:
    table = Table(
        *labels, title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True
    )
    for name in numbers:
        table.add_column(name, justify="right")
    return table


def _shown(lead: LeadScores) -> IntervalScores:
    return min(lead.intervals, key=lambda interval: abs(interval.level - _SHOWN_LEVEL))


def _worst_miss(lead: LeadScores | BlockScores) -> float:
    return max((quantile.miss for quantile in lead.quantiles if quantile.is_telling), key=abs, default=math.nan)


def _beside_persistence(point: PointScores) -> Iterable[str]:
    error, gain = _gain(point)
    return f"{point.cases:,}", error, number(point.persistence_nmae), gain, _test(point.against_persistence)[1]


def _gain(point: PointScores) -> tuple[str, str]:
    return number(point.nmae), number(point.improvement, "+.1f", "%")


def _test(test: DieboldMariano | None) -> tuple[str, str]:
    if test is None:
        return "", ""
    return number(test.statistic, "+.1f"), f"<{_LEAST_P}" if test.p_value < _LEAST_P else number(test.p_value, ".3f")


def _verdict(limit: LimitScores) -> Iterable[str]:
    shares = (number(share, ".1f", "%") for share in (limit.within, limit.persistence_within))
    return f"{limit.limit:g}%", number(limit.nmae, ".1f", "%"), "met" if limit.met else "not met", *shares
