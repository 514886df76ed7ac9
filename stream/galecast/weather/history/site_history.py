"""`--fetch-weather`: a site's files, with the forecasts that there were at the time of its readings."""

from collections.abc import Sequence
from time import time

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account, counted, listed, minute
from galecast.files.arrivals import SiteFiles
from galecast.files.selection import Files, Selection, paths
from galecast.files.series import NwpSeries
from galecast.settings.weather import WeatherSettings
from galecast.terminal import ProgressReporter
from galecast.weather.history.archive import ModelArchive
from galecast.weather.history.download import Downloader
from galecast.weather.history.joining import with_fetched
from galecast.weather.open_meteo.models import PREVIOUS_DAYS_FROM_S, WeatherModel, chosen_models
from galecast.weather.open_meteo.queries import Place
from galecast.weather.open_meteo.terms import CREDIT
from galecast_models.interface import DAY_S

_OTHER_WAYS = "use newer readings, give forecasts of your own with --nwp, or leave out --fetch-weather"


def read_with_weather(selection: Selection, scada: Files, nwp: Files, reporter: ProgressReporter) -> SiteFiles:
    """Reads the files and fetches the rest. The account of each is told as soon as there is one."""
    settings = selection.settings.weather or WeatherSettings()
    models, place = chosen_models(settings), Place.of(selection.settings.sites[selection.site_id])
    if place is None:
        raise InputError(
            "--fetch-weather needs the site's coordinates: give --latitude and --longitude, or put latitude and "
            f"longitude under [sites.{selection.site_id}]"
        )
    if not paths(scada):
        raise InputError("--fetch-weather fetches for the time of the readings: give --scada")
    files = selection.read(scada, nwp)
    reporter.say(files.summary())
    assert files.scada is not None
    account = Account("weather", [])
    first_s, last_s = int(files.scada.time[0]), min(int(files.scada.time[-1]), int(time()))
    if first_s < PREVIOUS_DAYS_FROM_S:
        begins = f"Open-Meteo's archive of forecasts begins at {minute(PREVIOUS_DAYS_FROM_S)}"
        if last_s < PREVIOUS_DAYS_FROM_S + DAY_S:
            raise InputError(
                f"the readings end at {minute(last_s)}, and {begins}. Its older weather is a reanalysis, whose "
                f"hindsight would flatter the scores: {_OTHER_WAYS}"
            )
        account.warn(
            f"the readings begin at {minute(first_s)}, but {begins}. Those before it get no weather from there: "
            "give forecasts of your own for them with --nwp, or leave them unscored with --warm-up"
        )
    archives = [ModelArchive(model, files.site, place, first_s, last_s) for model in _usable(models, files, account)]
    _fill(archives, settings, Downloader(settings, reporter), account)
    if (series := _series([archive for archive in archives if archive.runs])) is None:
        causes = "; ".join(warning.removeprefix("warning: ") for warning in account.warnings())
        raise InputError(f"no weather could be fetched: {causes}. Choose other weather.models, {_OTHER_WAYS}")
    account.headline = (
        f"NWP from Open-Meteo for {place.latitude:g}, {place.longitude:g}: {counted(len(series.run_starts()), 'run')} "
        f"of {listed(series.sources)}, valid {minute(series.time.min())} to {minute(series.time.max())}"
    )
    account.note(CREDIT)
    reporter.say(account.lines())
    return with_fetched(files, series, account)


def _usable(models: Sequence[WeatherModel], files: SiteFiles, account: Account) -> list[WeatherModel]:
    usable = []
    for model in models:
        if model.is_ensemble:
            account.warn(f"{model.name} is left out, since an ensemble's past runs are not archived")
        elif files.nwp is not None and model.name in files.nwp.sources:
            account.warn(f"{model.name} is left out, since the files have a source of that name")
        else:
            usable.append(model)
    return usable


def _fill(
    archives: Sequence[ModelArchive], settings: WeatherSettings, downloader: Downloader, account: Account
) -> None:
    if settings.archive == "runs":
        answers = downloader.answers([query for each in archives for query in each.run_queries()], "archived runs")
        for archive in archives:
            archive.take_runs(answers)
    wanted = [query for archive in archives for query in archive.previous_day_queries(time())]
    answers = downloader.answers(wanted, "previous-day values")
    for archive in archives:
        archive.take_previous_days(answers)
        if archive.model.name in downloader.uncovered:
            archive.runs.clear()  # whichever requests happened to be answered before that was known
            account.warn(f"{archive.model.name} does not cover the site")
        else:
            archive.describe(account)


def _series(archives: Sequence[ModelArchive]) -> NwpSeries | None:
    runs = sorted(
        (archive.issued_s(run_s), source, run)
        for source, archive in enumerate(archives)
        for run_s, run in archive.runs.items()
    )
    if not runs:
        return None
    issued, sources, hourly = zip(*runs, strict=True)
    lengths = [len(run.time) for run in hourly]
    return NwpSeries(
        issued=np.repeat(issued, lengths),
        time=np.concatenate([run.time for run in hourly]),
        fields={name: np.concatenate([run.by_age[0][name] for run in hourly]) for name in hourly[0].by_age[0]},
        source=np.repeat(sources, lengths),
        sources=tuple(archive.model.name for archive in archives),
    )
