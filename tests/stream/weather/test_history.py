"""`--fetch-weather`, against the stand-in."""

import json
import time
import urllib.request
from datetime import timedelta
from itertools import pairwise

import pytest

import galecast as api
from galecast.messages.inputs import Reading, WeatherRun
from galecast.settings.site import SiteSettings
from galecast.settings.weather import WeatherSettings
from galecast.weather.history import download
from galecast.weather.history.archive import ModelArchive
from galecast.weather.open_meteo import client
from galecast.weather.open_meteo.allowance import FREE_CALLS
from galecast.weather.open_meteo.models import chosen_models
from galecast.weather.open_meteo.queries import Place
from tests.support.open_meteo import DAY_S, HOUR_S, KEY, LIMITS, MODELS, epoch, error, run_behind

SITE = {"capacity_kw": 8200, "latitude": 52.4, "longitude": -0.9}
OPTIONS = ["--capacity-kw", 8200, "--latitude", 52.4, "--longitude", -0.9, "--fetch-weather"]
# The archive has single runs for the last of these, and only previous-day values for the first.
PREVIOUS_DAYS, BOTH, SINGLE_RUNS = "2025-03-01", "2026-03-30", "2026-05-01"


@pytest.fixture
def weather(monkeypatch):
    def set_keys(**keys):
        for key, value in keys.items():
            monkeypatch.setenv(
                f"GALECAST_WEATHER__{key.upper()}", value if isinstance(value, str) else json.dumps(value)
            )

    return set_keys


def fed(scada, nwp=None, **arguments):
    messages = []
    api.feed(scada, nwp, **SITE | arguments, fetch_weather=True, dry_run=messages.append)
    return messages


def runs_in(messages):
    return [message for message in messages if isinstance(message, WeatherRun)]


def leaks(runs):
    """The values that were issued before the stand-in's run behind them had come out."""
    return [
        (run.source, run.issued_at, valid)
        for run in runs
        for valid, pressure in zip(run.time, run.pressure, strict=True)
        if pressure is not None
        and run_behind(valid.timestamp(), pressure) + MODELS[run.source].delay_h * HOUR_S > run.issued_at.timestamp()
    ]


def test_the_readmes_command_scores_and_reports(galecast, export, open_meteo, tmp_path):
    command = ["backtest", "--scada", export(BOTH, 8), *OPTIONS, "--report", "r.html"]
    first = galecast(*command)
    assert first.status == 0
    assert "no_nwp" not in first.err
    assert "rejected" not in first.err
    assert first.err.index("coordinates are sent") < first.err.index("Fetching")
    assert "non-commercial" in first.err
    report = (tmp_path / "r.html").read_text()
    assert "Open-Meteo.com, under CC BY 4.0" in report
    assert "archived runs and" in report

    open_meteo.requests.clear()
    second = galecast(*command)
    assert (second.out, open_meteo.requests) == (first.out, [])


def test_nothing_is_fetched_unasked(galecast, export, open_meteo):
    assert galecast("feed", "--scada", export(SINGLE_RUNS, 1), *OPTIONS[:-1], "--dry-run").status == 0
    assert open_meteo.requests == []


@pytest.mark.parametrize("first", [PREVIOUS_DAYS, BOTH, SINGLE_RUNS])
def test_no_value_is_issued_before_its_run_came_out(export, weather, open_meteo, first):
    models = ["ecmwf_ifs025", "icon_global", "ecmwf_aifs025_single", "icon_eu"]
    weather(models=models)
    open_meteo.missing = set(range(epoch("2026-05-02"), epoch("2026-05-04"), HOUR_S))
    runs = runs_in(fed(export(first, 5)))
    assert {run.source for run in runs} == set(models)
    assert leaks(runs) == []
    for request in open_meteo.data_requests:
        variables = request.parameters["hourly"].split(",")
        assert "run" in request.parameters or all("_previous_day" in variable for variable in variables)


@pytest.mark.parametrize(
    ("first", "mistake"),
    [
        (SINGLE_RUNS, {"delay": "7h"}),
        (PREVIOUS_DAYS, {"delay": "7h"}),
        (PREVIOUS_DAYS, {"time_step": "1h", "run_every": "1h"}),
    ],
)
def test_that_check_can_fail(export, weather, first, mistake):
    weather(models=["ecmwf_ifs025"], custom={"ecmwf_ifs025": mistake})
    assert leaks(runs_in(fed(export(first, 2))))


@pytest.mark.parametrize("first", [PREVIOUS_DAYS, SINGLE_RUNS])
def test_hindsight_in_the_plain_archive_does_not_reach_the_scores(export, open_meteo, tmp_path, first):
    """The forecasts are worthless and the plain archive is the truth, so any skill at 24 h is a leak."""

    def error_at_24_hours(nwp=None, **arguments):
        result = api.backtest(scada, nwp, **SITE, **arguments)
        return result.models["tlgp"].leads[-1].nmae

    open_meteo.skill, scada = 0, export(first, 16)
    span = f"start_date={first}&end_date={first[:-2]}19"
    address = f"{open_meteo.url}/v1/forecast?latitude=52.4&longitude=-0.9&models=ecmwf_ifs025&{span}"
    urllib.request.urlretrieve(f"{address}&hourly=wind_speed_100m", tmp_path / "plain.json")
    leaking = error_at_24_hours(tmp_path / "plain.json", overrides={"nwp_file.min_lead": "30h"})
    without, fetched = error_at_24_hours(), error_at_24_hours(fetch_weather=True)
    assert leaking < 0.4 * without
    assert fetched > 0.85 * without


def test_good_forecasts_do_reach_the_scores(export):
    scada = export(PREVIOUS_DAYS, 16)
    without, fetched = (api.backtest(scada, **SITE, fetch_weather=asked).models["tlgp"] for asked in (False, True))
    assert fetched.leads[-1].nmae < 0.4 * without.leads[-1].nmae


@pytest.mark.parametrize("model", ["ecmwf_ifs025", "icon_global", "ecmwf_aifs025_single"])
@pytest.mark.parametrize(
    ("first", "horizon_h"), [(PREVIOUS_DAYS, 24), (PREVIOUS_DAYS, 120), (BOTH, 33), (SINGLE_RUNS, 240)]
)
def test_every_origin_has_wind_to_the_end_of_its_horizon(export, weather, open_meteo, model, first, horizon_h):
    weather(models=[model])
    open_meteo.missing = set(range(epoch("2026-04-04"), epoch("2026-04-07"), HOUR_S))
    known, reach_h = set(), min(horizon_h, MODELS[model].length_h - 12)
    for message in fed(export(first, 10), overrides={"horizon": f"{horizon_h}h"}):
        if isinstance(message, WeatherRun):
            known |= {valid for valid, speed in zip(message.time, message.wind_speed, strict=True) if speed is not None}
        else:
            assert known >= {message.time + timedelta(hours=hours) for hours in range(reach_h + 1)}, message.time


def test_history_and_the_live_feed_are_alike(export, dry_run, open_meteo):
    def kinds(runs):
        return {(run["source"], *sorted(run)) for run in runs}

    def variables():
        asked, open_meteo.requests = open_meteo.data_requests, []
        each = ((r.parameters["models"], name) for r in asked for name in r.parameters["hourly"].split(","))
        return {(model, name.partition("_previous")[0]) for model, name in each}

    _, live = dry_run("[sites.site]\ncapacity_kw = 1\nlatitude = 52.4\nlongitude = -0.9\nhub_height_m = 140")
    asked_live = variables()
    assert {("icon_global", "wind_speed_120m"), ("ecmwf_ifs025", "wind_speed_100m")} <= asked_live
    for first in (PREVIOUS_DAYS, SINGLE_RUNS):
        runs = runs_in(fed(export(first, 1), overrides={"hub_height_m": 140}))
        assert kinds(json.loads(run.to_json()) for run in runs) == kinds(live)
        assert variables() == asked_live


def test_readings_up_to_now_get_no_run_from_the_future(export, open_meteo, weather):
    scada = export(int(time.time()) // HOUR_S * HOUR_S - 2 * DAY_S + HOUR_S, 2)
    for archive in ("runs", "previous_days"):
        weather(archive=archive)
        runs = runs_in(fed(scada))
        assert time.time() - DAY_S < max(run.issued_at for run in runs).timestamp() <= time.time()
        assert leaks(runs) == []


def test_what_may_still_change_is_asked_for_again_later(export, open_meteo, weather, monkeypatch):
    weather(models=["icon_global"])
    recent_s = open_meteo.newest("icon_global")[0] - 12 * HOUR_S
    open_meteo.missing = {recent_s, recent_s - 3 * DAY_S}
    scada = export(int(time.time()) // HOUR_S * HOUR_S - 5 * DAY_S + HOUR_S, 5)
    before = runs_in(fed(scada))
    open_meteo.missing, open_meteo.requests = set(), []
    assert (runs_in(fed(scada)), open_meteo.requests) == (before, [])

    monkeypatch.setattr(download, "time", lambda: time.time() + 2 * HOUR_S)
    assert len(runs_in(fed(scada))) == len(before) + 1
    assert min(epoch(request.parameters["run"]) for request in open_meteo.requests) == recent_s


def test_a_fetch_that_hits_the_daily_limit_resumes(galecast, export, open_meteo, tmp_path, monkeypatch):
    command = ["feed", "--scada", export(SINGLE_RUNS, 6), *OPTIONS, "--dry-run"]
    monkeypatch.setattr(client, "time", lambda: epoch("2026-06-01T12:00"))
    open_meteo.intercept = lambda _: error(429, LIMITS["day"]) if len(open_meteo.requests) > 20 else None
    stopped = galecast(*command)
    assert (stopped.status, stopped.out) == (1, "")
    assert "Daily API request limit" in stopped.err
    assert "until 2026-06-02 00:01Z" in stopped.err
    assert len(open_meteo.requests) <= 23
    kept = len(list((tmp_path / "cache").rglob("*.json")))
    assert f"{kept} of 57 answers are kept" in stopped.err
    assert kept >= 18

    open_meteo.intercept, open_meteo.requests = lambda _: None, []
    resumed = galecast(*command)
    assert len(open_meteo.requests) == 57 - kept
    monkeypatch.setenv("GALECAST_CACHE", str(tmp_path / "another"))
    assert resumed.out == galecast(*command).out != ""


def test_a_damaged_cache_file_is_fetched_again(export, open_meteo, tmp_path):
    before = fed(scada := export(SINGLE_RUNS, 1))
    files = sorted((tmp_path / "cache").rglob("*.json"))
    for file, damage in zip(files, [b"", files[1].read_bytes()[:99], b"[]", b'{"expires":null}'], strict=False):
        file.write_bytes(damage)
    open_meteo.requests.clear()
    assert fed(scada) == before
    assert len(open_meteo.requests) == 4


def test_another_place_or_height_is_not_answered_from_the_cache(export, open_meteo, weather):
    weather(models=["icon_global"])
    scada = export(PREVIOUS_DAYS, 1)
    assert [runs_in(fed(scada, latitude=north))[0].temperature[0] for north in (40, 50)] == [20, 25]
    open_meteo.requests.clear()
    fed(scada, latitude=40, overrides={"hub_height_m": 170})
    assert "wind_speed_180m" in open_meteo.requests[0].parameters["hourly"]


def test_a_cache_that_cannot_be_written_is_an_error(export, tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.raises(api.GalecastError, match="set GALECAST_CACHE"):
        fed(export(PREVIOUS_DAYS, 1))


def test_the_key_is_sent_and_not_kept(galecast, export, open_meteo, weather, tmp_path):
    open_meteo.key = KEY
    open_meteo.edit = lambda request, answer: answer.update(echo=request.parameters)
    weather(api_key=KEY)
    done = galecast("backtest", "--scada", export(BOTH, 4), *OPTIONS, "--report", "r.html", "--json")
    assert done.status == 0
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(files) > 5
    assert "k3y" not in done.out + done.err + "".join(f"{path}{path.read_text()}" for path in files)


def test_a_year_with_the_defaults_fits_the_free_tiers_hour():
    site, first_s = SiteSettings(**SITE), epoch("2026-05-01")
    archives = [
        ModelArchive(model, site, Place.of(site), first_s, first_s + 365 * DAY_S)
        for model in chosen_models(WeatherSettings())
    ]
    runs = sum(query.calls for archive in archives for query in archive.run_queries())
    days = sum(query.calls for archive in archives for query in archive.previous_day_queries(first_s + 400 * DAY_S))
    assert (runs, round(days)) == (2930, 45)
    assert runs + days < FREE_CALLS[HOUR_S]


def test_missing_runs_and_nulls_are_counted(galecast, export, open_meteo, weather):
    def null_wind(request, answer):
        speeds = answer["hourly"]["wind_speed_80m"]
        nulls = {"2026-05-01T06:00": range(len(speeds)), "2026-05-01T12:00": [20]}.get(request.parameters["run"], ())
        for index in nulls:
            speeds[index] = None

    weather(models=["icon_global"])
    open_meteo.missing, open_meteo.edit = {epoch("2026-05-02")}, null_wind
    done = galecast("feed", "--scada", export(SINGLE_RUNS, 3), *OPTIONS, "--dry-run")
    assert "icon_global: the archive lacks 2 of 16 runs" in done.err
    runs = {run["issued_at"]: run for run in map(json.loads, done.out.splitlines()) if "issued_at" in run}
    assert len(runs) == 14
    assert [index for index, speed in enumerate(runs["2026-05-01T18:00:00Z"]["wind_speed"]) if speed is None] == [20]


def test_a_server_with_no_single_runs_gives_previous_days(galecast, export, open_meteo):
    open_meteo.runs_from_s = epoch("2100-01-01")
    done = galecast("backtest", "--scada", export(SINGLE_RUNS, 3), *OPTIONS)
    assert done.status == 0
    assert "pieced together from previous-day values" in done.err
    assert "no_nwp" not in done.err


def test_a_server_that_ignores_the_run_is_not_believed(galecast, export, open_meteo, weather):
    open_meteo.intercept = lambda request: request.parameters.pop("run", None) and None
    command = ["feed", "--scada", export(SINGLE_RUNS, 1), *OPTIONS, "--dry-run"]
    refused = galecast(*command)
    assert (refused.status, refused.out) == (2, "")
    assert 'weather.archive = "previous_days"' in refused.err
    weather(archive="previous_days")
    assert galecast(*command).status == 0


def test_readings_older_than_the_archive(galecast, export, open_meteo):
    refused = galecast("backtest", "--scada", export("2015-01-01", 2), *OPTIONS)
    assert (refused.status, open_meteo.requests) == (2, [])
    assert "begins at 2024-01-01" in refused.err
    assert "--nwp" in refused.err

    partly = galecast("feed", "--scada", export("2023-12-25", 30), *OPTIONS, "--dry-run")
    assert partly.status == 0
    assert "warning: the readings begin at 2023-12-25" in partly.err
    assert "warning: the archive has nothing of icon_global from 2024-01-01 00:00Z to 2024-01-18" in partly.err

    before_the_model = galecast("backtest", "--scada", export("2024-01-02", 5), *OPTIONS)
    assert before_the_model.status == 2
    assert "the archive has no wind of ecmwf_ifs025 at 100 m" in before_the_model.err


@pytest.mark.parametrize("regional", ["icon_eu", "dmi_harmonie_arome_europe"])
def test_a_model_that_does_not_cover_the_site_is_dropped_at_once(galecast, export, open_meteo, weather, regional):
    command = ["feed", "--scada", export(SINGLE_RUNS, 3), *OPTIONS, "--dry-run", "--longitude", 260]
    weather(models=[regional, "icon_global", "ecmwf_ifs025_ensemble"])
    done = galecast(*command)
    assert f"warning: {regional} does not cover the site" in done.err
    assert "warning: ecmwf_ifs025_ensemble is left out" in done.err
    assert {json.loads(line).get("source") for line in done.out.splitlines()} == {None, "icon_global"}
    assert sum(request.parameters["models"] == regional for request in open_meteo.requests) <= 3

    open_meteo.requests.clear()
    weather(models=[regional])
    alone = galecast(*command)
    assert (alone.status, open_meteo.requests) == (2, [])
    assert "does not cover the site" in alone.err


def test_fetched_runs_join_those_of_files_in_order_of_arrival(export, tmp_path):
    nwp = tmp_path / "nwp.csv"
    rows = [
        f"{name},2026-05-01T0{hour}:00Z,2026-05-02T00:00Z,7,80" for name in ("own", "icon_global") for hour in (1, 5)
    ]
    nwp.write_text("\n".join(["source,issued_at,time,wind_speed,humidity", *rows]))
    messages = fed(export(SINGLE_RUNS, 2), nwp, overrides={"nwp_file.delay": "7h"})
    arrivals = [
        each.time
        if isinstance(each, Reading)
        else each.issued_at + timedelta(hours=7 * (each.source != "ecmwf_ifs025"))
        for each in messages
    ]
    assert all(earlier <= later for earlier, later in pairwise(arrivals))
    from_files = [(run.source, run.wind_speed, run.humidity) for run in runs_in(messages) if not run.pressure]
    assert sorted(from_files) == [("icon_global", [7], [80])] * 2 + [("own", [7], [80])] * 2
    fetched = [run for run in runs_in(messages) if run.pressure]
    assert {(run.source, run.humidity) for run in fetched} == {("ecmwf_ifs025", None)}


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--scada", "export.csv"], "give --latitude and --longitude"),
        (["--scada", "export.csv", "--latitude", 52], "latitude and longitude go together"),
        (["--scada", "export.csv", "--latitude", 95, "--longitude", 0], "latitude"),
        (["--latitude", 52, "--longitude", 0], "give --scada"),
    ],
)
def test_what_is_lacking_is_named(galecast, export, open_meteo, options, advice):
    export(SINGLE_RUNS, 1)
    refused = galecast("feed", "--capacity-kw", 8200, "--fetch-weather", "--dry-run", *options)
    assert (refused.status, open_meteo.requests) == (2, [])
    assert advice in refused.err
