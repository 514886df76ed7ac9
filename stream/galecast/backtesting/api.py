"""`backtest`, for Python and for the command of the same name."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from galecast.backtesting.cases import Cases
from galecast.backtesting.export import forecast_writer
from galecast.backtesting.replay import Replay
from galecast.backtesting.report.figures import WindSeen
from galecast.backtesting.report.page import render_report
from galecast.backtesting.result import BacktestResult
from galecast.backtesting.scoring import score
from galecast.errors import InputError
from galecast.files.arrivals import SiteFiles
from galecast.files.output import check_outputs, output_file
from galecast.files.selection import File, Files, paths, seconds_in, select_site, with_coordinates
from galecast.messages.forecast import Forecast
from galecast.settings.loading import Settings
from galecast.terminal import ProgressReporter
from galecast.times import format_duration, from_epoch
from galecast.weather.site_files import read_and_tell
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
    forecasts: File | Callable[[Forecast], object] | None = None,
    report: File | None = None,
    progress: bool = False,
    fetch_weather: bool = False,
    latitude: float | None = None,
    longitude: float | None = None,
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
    selection = select_site(config, site, capacity_kw, with_coordinates(overrides, latitude, longitude))
    files = read_and_tell(selection, scada, nwp, reporter, fetch_weather=fetch_weather)
    replays = [Replay(files, name) for name in names or [files.site.model]]
    every_s, since = _origin_spacing(files, every_s), _first_scored(files, warm_up_s)
    wind = WindSeen(replays[0].site)
    cases: dict[str, Cases] = {}
    with ExitStack() as stack:
        page = stack.enter_context(output_file(Path(report))) if report else None
        sink = (
            forecasts if callable(forecasts) or not forecasts else stack.enter_context(forecast_writer(Path(forecasts)))
        )
        stack.enter_context(threadpool_limits(1))
        for replay in replays:
            listeners = [*([sink] if callable(sink) else []), *([wind.add] if page and not cases else [])]
            with reporter.bar(replay.model, files.count()) as advance:
                cases[replay.model] = replay.run(every_s, since, listeners, advance)
            reporter.say(replay.summary())
        first = cases[replays[0].model]
        scores = {
            name: score(own, None if own is first else first, replay.site.source_records())
            for replay, (name, own) in zip(replays, cases.items(), strict=True)
        }
        summary = (*files.summary(), *(line for replay in replays for line in replay.summary()))
        result = BacktestResult(files.site_id, files.site.capacity_kw, files.site.step_s, since, summary, scores)
        if page:
            page.write(render_report(result, cases, files, wind).encode(errors="replace"))
    return result


def _model_names(models: str | Sequence[str]) -> list[str]:
    names = list(dict.fromkeys([models] if isinstance(models, str) else models))
    for name in names:
        if name not in MODEL_NAMES:
            raise InputError(f"there is no model {name!r}: choose from {', '.join(MODEL_NAMES)}")
    return names


def _origin_spacing(files: SiteFiles, every_s: int | None) -> int:
    step_s = files.site.step_s
    if every_s is not None and (every_s <= 0 or (every_s % step_s and step_s % every_s)):
        raise InputError(f"every must be a whole number of the site's {format_duration(step_s)} steps")
    return every_s or step_s


def _first_scored(files: SiteFiles, warm_up_s: int | None) -> datetime:
    assert files.scada is not None
    first, span, step_s = int(files.scada.time[0]), int(files.scada.time[-1] - files.scada.time[0]), files.site.step_s
    if warm_up_s is None:
        warm_up_s = min(len(np.unique(-(-files.scada.time // step_s))) // 4 * step_s, _LONGEST_WARM_UP_S)
    elif warm_up_s > span:
        raise InputError(f"a warm-up of {format_duration(warm_up_s)} leaves none of the readings to score")
    return from_epoch(first + warm_up_s)
