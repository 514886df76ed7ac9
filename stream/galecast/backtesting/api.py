"""`backtest`, for Python and for the command of the same name."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from galecast.backtesting.cases import Cases
from galecast.backtesting.export import forecast_writer
from galecast.backtesting.products import BlockCases, score_product
from galecast.backtesting.replay import Replay
from galecast.backtesting.report.figures import WindSeen
from galecast.backtesting.report.page import render_product_report, render_report
from galecast.backtesting.result import BacktestResult
from galecast.backtesting.scoring import Scores, score
from galecast.engine.site import Site
from galecast.errors import InputError
from galecast.files.output import check_outputs, output_file
from galecast.files.selection import File, Files, paths, seconds_in, with_coordinates
from galecast.messages.forecast import Forecast
from galecast.messages.product import Issue
from galecast.settings.loading import Settings
from galecast.subject.choice import Subject, select_asset
from galecast.subject.fleet_files import fleet_summary
from galecast.terminal import ProgressReporter
from galecast.times import format_duration, from_epoch
from galecast_models.interface import DAY_S
from galecast_models.registry import MODEL_NAMES

_LONGEST_WARM_UP_S = 90 * DAY_S


def backtest(
    scada: Files,
    nwp: Files = None,
    *,
    config: File | Settings | None = None,
    site: str | None = None,
    capacity_kw: float | None = None,
    overrides: Mapping[str, object] | None = None,
    models: str | Sequence[str] = (),
    every: str | timedelta | None = None,
    warm_up: str | timedelta | None = None,
    forecasts: File | Callable[[Forecast], object] | Callable[[Issue], object] | None = None,
    report: File | None = None,
    progress: bool = False,
    fetch_weather: bool = False,
    latitude: float | None = None,
    longitude: float | None = None,
    product: str | None = None,
    workers: int = 1,
) -> BacktestResult:
    """Replay files through the engine that the service runs, and score the forecasts.

        result = backtest("scada.csv", "nwp.csv", capacity_kw=8200, every="1h")
        print(result)
        result.models["tlgp"].leads[-1].improvement

    `scada` and `nwp` are each a file, a pandas or Polars frame, or a list of them.

    The site comes from `config`, or `capacity_kw` alone will do; `overrides` changes its settings, as in
    `{"scada_file.timezone": "Europe/Berlin"}`. Several `models` are compared.
    `every` keeps only the origins at its multiples. Origins within `warm_up` of the first reading are not scored: a
    quarter of the span by default, and 90 days at most. `forecasts` is a .jsonl, .csv or .parquet file to write, or a
    function to call with each. `report` is an HTML file to write. `progress` tells standard error how it goes.
    `fetch_weather` sends the site's coordinates to Open-Meteo, for what was forecast at the time of the readings.
    `latitude` and `longitude` give them in place of a settings file.

    `site` may be a portfolio, whose members a `site` column tells apart. `product` scores that product as it would have
    been issued, whatever `every` is, and `forecasts` then gets its issues. `workers` spreads a portfolio's members over
    that many processes, with the same result.

    Raises `InputError` for bad files or settings, and `GalecastError` if the weather cannot be fetched.
    """
    names = _model_names(models)
    every_s = None if every is None else seconds_in(every, "every")
    warm_up_s = None if warm_up is None else seconds_in(warm_up, "warm-up")
    if not paths(scada):
        raise InputError("a backtest needs readings: give --scada")
    written = paths([out for out in (forecasts, report) if out and not callable(out)])
    check_outputs(written, paths(scada) + paths(nwp) + paths(None if isinstance(config, Settings) else config))
    reporter = ProgressReporter(progress)
    selection = select_asset(config, site, capacity_kw, with_coordinates(overrides, latitude, longitude), product)
    subject = Subject.read(selection, scada, nwp, reporter, fetch_weather=fetch_weather)
    asset, replays = subject.settings, [Replay(subject, name, product, workers) for name in names or [None]]
    every_s, since = _origin_spacing(asset.step_s, None if product else every_s), _first_scored(subject, warm_up_s)
    zone = None if product is None else selection.settings.products[product].zone
    wind = WindSeen(first) if report and not product and isinstance(first := replays[0].asset, Site) else None
    cases: dict[str, Cases] = {}
    scores: dict[str, Scores] = {}
    blocks: dict[str, BlockCases] = {}
    with ExitStack() as stack:
        page = stack.enter_context(output_file(Path(report))) if report else None
        sinks: list[Callable[[Any], object]] = []
        if forecasts:
            sinks.append(
                forecasts if callable(forecasts) else stack.enter_context(forecast_writer(Path(forecasts), zone))
            )
        stack.enter_context(threadpool_limits(1))
        for replay in replays:
            name, issues = replay.model, list[Issue]()
            listeners = [*sinks, *([issues.append] if product else [wind.add] if wind and not cases else [])]
            with reporter.bar(name, subject.count()) as advance:
                card = replay.run(every_s, since, listeners, advance)
            reporter.say(replay.summary())
            cases[name] = card.cases()
            sources = replay.asset.source_records() if isinstance(replay.asset, Site) else ()
            scores[name] = score(cases[name], cases[replays[0].model] if scores else None, sources)
            if product:
                blocks[name] = BlockCases.of([issue for issue in issues if issue.origin >= since], cases[name])
        summary = (*fleet_summary(subject.fleet), *(line for replay in replays for line in replay.summary()))
        of_product = {name: score_product(own, asset) for name, own in blocks.items()}
        result = BacktestResult(
            subject.id,
            asset.capacity_kw,
            asset.step_s,
            since,
            summary,
            scores,
            card.member_shares(),
            product,
            of_product,
        )
        if page:
            html = (
                render_product_report(result, blocks)
                if product
                else render_report(result, cases, subject.fleet[0], wind)
            )
            page.write(html.encode(errors="replace"))
    return result


def _model_names(models: str | Sequence[str]) -> list[str | None]:
    names: list[str | None] = list(dict.fromkeys([models] if isinstance(models, str) else models))
    for name in names:
        if name not in MODEL_NAMES:
            raise InputError(f"there is no model {name!r}: choose from {', '.join(MODEL_NAMES)}")
    return names


def _origin_spacing(step_s: int, every_s: int | None) -> int:
    if every_s is not None and (every_s <= 0 or (every_s % step_s and step_s % every_s)):
        raise InputError(f"every must be a whole number of the site's {format_duration(step_s)} steps")
    return every_s or step_s


def _first_scored(subject: Subject, warm_up_s: int | None) -> datetime:
    times = np.concatenate([files.scada.time for files in subject.fleet if files.scada])
    first, span, step_s = int(times.min()), int(np.ptp(times)), subject.settings.step_s
    if warm_up_s is None:
        warm_up_s = min(len(np.unique(-(-times // step_s))) // 4 * step_s, _LONGEST_WARM_UP_S)
    elif warm_up_s > span:
        raise InputError(f"a warm-up of {format_duration(warm_up_s)} leaves none of the readings to score")
    return from_epoch(first + warm_up_s)
