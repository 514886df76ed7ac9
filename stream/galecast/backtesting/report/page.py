"""A backtest as one HTML page that needs nothing else. All text passes through `escape`."""

from collections.abc import Mapping
from html import escape
from importlib.resources import files as package_files

import numpy as np
from rich.table import Table

from galecast.backtesting.cases import Cases
from galecast.backtesting.products import BlockCases
from galecast.backtesting.report import figures
from galecast.backtesting.result import BacktestResult, heading, tables
from galecast.backtesting.scoring import Scores
from galecast.backtesting.tables import number
from galecast.files.arrivals import SiteFiles

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_FAN_HOURS = (1, 24)
_GLOSSARY = (
    "MAE is the median's mean error, and RMSE the mean's root-mean-square error. Gain is how much lower the MAE is "
    "than that of persistence, and p the chance of so large a difference by luck alone. Pinball, CRPS and SC score the "
    "whole distribution: nearer zero is better. RE is an interval's coverage less its level, which calms raise. "
    "A quantile's miss is its distance from the diagonal of the reliability diagram, in points. The hourly row pools "
    "each hourly lead up to 24 h. P0.1 and P0.2 are the shares of errors within 10% and 20% of capacity."
)
_PRODUCT_GLOSSARY = (
    "Each case is one block's mean power. MAE is the median's mean error, and RMSE and bias are of the mean. "
    "Persistence repeats the reading at the origin. Pinball scores the whole distribution: nearer zero is better. "
    "The worst miss is the largest distance from the diagonal of the reliability diagram, in points."
)


def render_report(
    result: BacktestResult, cases: Mapping[str, Cases], files: SiteFiles, wind: figures.WindSeen | None
) -> str:
    """All but the first figure are of the first model. A portfolio has no `wind`, and so no power curve."""
    (name, first), scores = next(iter(cases.items())), next(iter(result.models.values()))
    parts = []
    if scores.leads and files.scada:
        scored = [lead for lead in first.leads.headline if not np.isnan(first.outcome(lead)).all()]
        fan_leads = (
            min(scored, key=lambda lead: abs(lead - first.leads.hourly.get(h, scored[-1]))) for h in _FAN_HOURS
        )
        charts = [
            figures.error_by_lead(cases),
            figures.reliability_by_lead(scores.leads),
            *(figures.fan_chart(first, lead) for lead in dict.fromkeys(fan_leads)),
            *([figures.power_curve(first, wind, files.scada)] if wind else []),
            figures.completeness(first),
        ]
        parts += [f"<h2>How {escape(name)} did</h2>", _cards(scores), f'<div class="figures">{"".join(charts)}</div>']
        parts += ["<h2>Scores</h2>", *map(_table, tables(result)), f'<p class="note">{escape(_GLOSSARY)}</p>']
    return _page(result, parts)


def render_product_report(result: BacktestResult, blocks: Mapping[str, BlockCases]) -> str:
    (name, first), scores = next(iter(blocks.items())), next(iter(result.product_scores.values()))
    if scores.overall is None:
        return _page(result, [])
    charts = [
        figures.product_error_by_lead(result.product_scores),
        figures.reliability_diagram({"all blocks": scores.overall.quantiles}),
        figures.product_fan_chart(first, [band.level for band in scores.overall.intervals], result.capacity_kw),
    ]
    parts = [f"<h2>How {escape(name)} did</h2>", f'<div class="figures">{"".join(charts)}</div>', "<h2>Scores</h2>"]
    return _page(result, [*parts, *map(_table, tables(result)), f'<p class="note">{escape(_PRODUCT_GLOSSARY)}</p>'])


def _page(result: BacktestResult, scores: list[str]) -> str:
    parts = [f"<h1>Backtest of {escape(result.site)}</h1>", f'<p class="note">{escape(heading(result))}</p>', *scores]
    lines = (f'<p class="{"detail" if line[0] == " " else "source"}">{escape(line)}</p>' for line in result.summary)
    parts += ["<h2>Data quality</h2>", f'<div class="panel">{"".join(lines)}</div>']
    style = package_files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>galecast backtest: {escape(result.site)}</title><style>{style}</style></head>"
        f"<body><main>{''.join(parts)}</main></body></html>\n"
    )


def _cards(scores: Scores) -> str:
    cards = []
    if overall := scores.overall:
        figure = f"{number(abs(overall.improvement), '.0f', '%')} {'worse' if overall.improvement < 0 else 'better'}"
        detail = f"MAE {overall.nmae:.1f}% of capacity against {overall.persistence_nmae:.1f}%, over hourly leads"
        cards.append(("Against persistence", figure, overall.improvement > 0, detail))
    for limit in scores.limits:
        title = f"{limit.limit:g}% limit, {limit.first_hour} to {limit.last_hour} h ahead"
        detail = f"MAE {limit.nmae:.1f}% of capacity; {limit.within:.0f}% of errors are within the limit"
        cards.append((title, "Met" if limit.met else "Not met", limit.met, detail))
    inner = (
        f'<div class="panel"><h3>{title}</h3><strong class="{"good" if good else "bad"}">{figure}</strong>'
        f'<p class="note">{detail}</p></div>'
        for title, figure, good, detail in cards
    )
    return f'<div class="cards">{"".join(inner)}</div>'


def _table(table: Table) -> str:
    def cell(tag: str, text: object, place: int) -> str:
        return f'<{tag} class="{table.columns[place].justify}">{escape(str(text))}</{tag}>'

    head = "".join(cell("th", column.header, place) for place, column in enumerate(table.columns))
    rows = zip(*(column.cells for column in table.columns), strict=True)
    body = "".join(f"<tr>{''.join(cell('td', text, place) for place, text in enumerate(row))}</tr>" for row in rows)
    title = f"<h3>{escape(str(table.title))}</h3>" if table.title else ""
    return f'<div class="panel scroll">{title}<table><tr>{head}</tr>{body}</table></div>'
