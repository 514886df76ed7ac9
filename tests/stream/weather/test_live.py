"""`galecast weather`, with no Kafka."""

import asyncio
import time
import tomllib
from datetime import datetime

import pytest

from galecast.errors import InputError
from galecast.metrics import WeatherMetrics
from galecast.settings.loading import validate_settings
from galecast.weather.live import fetcher as fetcher_module
from galecast.weather.live.fetcher import Fetcher
from galecast.weather.live.outlets import DryOutlet
from galecast.weather.live.serving import port_of
from tests.support.open_meteo import DAY_S, HOUR_S, KEY, LIMITS, error, run_behind

ICON = '[weather]\nmodels = ["icon_global"]\n'


def site(name="north", latitude=52.4, longitude=-0.9, more=""):
    return f"[sites.{name}]\ncapacity_kw = 8200\nlatitude = {latitude}\nlongitude = {longitude}\n{more}\n"


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def runs_behind(run):
    return {run_behind(seconds(valid), pressure) for valid, pressure in zip(run["time"], run["pressure"], strict=True)}


class Rounds:
    """A fetcher that a test takes a round at a time."""

    def __init__(self, url, text):
        self.url, self.metrics, self.runs = url, WeatherMetrics(), []
        self.fetcher = Fetcher(self.settings(text), DryOutlet(self.runs.append), self.metrics)

    def settings(self, text):
        tables = tomllib.loads(text)
        tables.get("weather", {})["url"] = self.url
        return validate_settings(tables)

    def next(self, text=None):
        self.runs.clear()
        if text:
            asyncio.run(self.fetcher.adopt(self.settings(text)))
        self.failures = asyncio.run(self.fetcher.round())
        return [(run.source, run.site) for run in self.runs]

    def shows(self, line):
        return f"galecast_weather_{line}\n" in self.metrics.render().decode()


@pytest.fixture
def later(monkeypatch):
    """Moves the clock by which a model that failed is left alone."""
    return lambda span_s: monkeypatch.setattr(fetcher_module, "time", lambda: time.time() + span_s)


def test_each_model_is_a_source_with_its_true_issue_time(dry_run, open_meteo):
    done, runs = dry_run(site() + "[sites.unplaced]\ncapacity_kw = 1")
    assert done.status == 0
    assert [(run["site"], run["source"]) for run in runs] == [("north", "ecmwf_ifs025"), ("north", "icon_global")]
    for run in runs:
        initialised_s, available_s = open_meteo.latest[run["source"]]
        assert (runs_behind(run), seconds(run["issued_at"])) == ({initialised_s}, available_s + 600)
        assert run.keys() >= {"wind_speed", "wind_direction", "temperature", "pressure"}
    for told in ("coordinates are sent", "non-commercial", "CC BY 4.0", "unplaced"):
        assert told in done.err


def test_nothing_is_fetched_without_the_table_or_coordinates(dry_run, open_meteo):
    no_place, _ = dry_run("[sites.north]\ncapacity_kw = 1")
    assert (no_place.status, "latitude and longitude" in no_place.err) == (2, True)
    with pytest.raises(InputError, match=r"\[weather\] table"):
        Rounds(open_meteo.url, site())
    assert open_meteo.requests == []


def test_sites_are_batched_by_height_and_horizon(dry_run, open_meteo):
    fleet = "".join(site(f"s{n}", latitude=30 + n / 5) for n in range(130)) + site("twin", latitude=30)
    others = site("tall", more="hub_height_m = 160") + site("long", more='horizon = "10d"\nstep = "1h"')
    _, runs = dry_run('[weather]\nmodels = "icon_global"\n' + fleet + others)
    asked = [request.parameters for request in open_meteo.data_requests]
    assert [(len(each["latitude"].split(",")), each["hourly"][11:14], each["forecast_days"]) for each in asked] == [
        (100, "80m", "4"),
        (30, "80m", "4"),
        (1, "180", "4"),
        (1, "80m", "13"),
    ]
    by_site = {run["site"]: run for run in runs}
    assert [by_site[f"s{n}"]["temperature"][0] for n in range(130)] == pytest.approx([15 + n / 10 for n in range(130)])
    assert by_site["twin"]["temperature"] == by_site["s0"]["temperature"]
    assert (len(by_site["s0"]["time"]), len(by_site["long"]["time"])) == (96, 181)


def test_an_ensemble_gives_its_mean_and_spread(dry_run, open_meteo):
    began_s = time.time()
    _, (run,) = dry_run('[weather]\nmodels = ["ecmwf_ifs025_ensemble"]\n' + site())
    assert began_s <= seconds(run["issued_at"]) <= time.time() + 1
    assert sorted(run["wind_speed_spread"])[len(run["time"]) // 2] == 1
    assert set(run["wind_direction"]) == {355}
    assert seconds(run["time"][-1]) > began_s + 2 * DAY_S


def test_a_model_that_is_not_listed_can_be_described(dry_run, open_meteo):
    custom = 'domain = "cmc_gem_gdps"\nheights_m = [40, 80, 120]\nrun_every = "12h"\ndelay = "8h"\n'
    _, (run,) = dry_run(f'[weather]\nmodels = ["gem_global"]\n[weather.custom.gem_global]\n{custom}' + site())
    assert (run["source"], runs_behind(run)) == ("gem_global", {open_meteo.latest["gem_global"][0]})


@pytest.mark.parametrize("cause", ["missing", "plan", "nulls"])
def test_without_the_single_run_the_latest_forecast_counts_from_now(dry_run, open_meteo, cause):
    def no_wind(request, answer):
        if "run" in request.parameters:
            answer["hourly"]["wind_speed_80m"] = [None] * len(answer["hourly"]["time"])

    initialised_s, began_s = open_meteo.newest("icon_global")[0], time.time()
    if cause == "missing":
        open_meteo.missing = {initialised_s}
    elif cause == "plan":
        open_meteo.fail(error(403, "This API endpoint requires the API Professional or Enterprise plan"))
    else:
        open_meteo.edit = no_wind
    done, runs = dry_run(ICON + site() + site("south", 48))
    assert (done.status, len(runs), "using the latest forecast" in done.err) == (0, 2, True)
    for run in runs:
        assert seconds(run["issued_at"]) >= began_s
        assert seconds(run["time"][0]) > began_s - HOUR_S
        assert runs_behind(run) == {initialised_s}


def test_each_run_once_and_a_new_or_moved_site_gets_the_current_one(open_meteo):
    rounds = Rounds(open_meteo.url, ICON + site())
    assert rounds.next() == [("icon_global", "north")]
    assert (rounds.next(), len(open_meteo.data_requests)) == ([], 1)
    assert rounds.next(ICON + site() + site("south")) == [("icon_global", "south")]
    assert rounds.next(ICON + site(latitude=50) + site("south")) == [("icon_global", "north")]
    open_meteo.release("icon_global")
    assert len(rounds.next()) == 2
    open_meteo.release("icon_global", runs_ago=1)  # as a server that is behind the others would say
    assert rounds.next() == []
    assert rounds.shows('runs_total{model="icon_global"} 5.0')
    assert rounds.shows("calls_total 5.0")


def test_removing_the_table_stops_the_fetching_and_its_gauges(open_meteo):
    rounds = Rounds(open_meteo.url, ICON + site())
    rounds.next()
    assert rounds.shows('failing{model="icon_global"} 0.0')
    open_meteo.requests.clear()
    assert (rounds.next(site()), open_meteo.requests) == ([], [])
    assert not rounds.shows('failing{model="icon_global"} 0.0')


def test_a_run_is_left_ten_minutes_to_reach_every_server(open_meteo):
    rounds = Rounds(open_meteo.url, ICON + site())
    open_meteo.release("icon_global", minutes_ago=2)
    assert (rounds.next(), rounds.failures, open_meteo.data_requests) == ([], [], [])
    assert rounds.shows('sites_waiting{model="icon_global"} 1.0')
    open_meteo.release("icon_global", minutes_ago=11)
    assert len(rounds.next()) == 1
    assert rounds.shows('sites_waiting{model="icon_global"} 0.0')


def test_a_run_that_stops_short_is_waited_for_and_then_taken_as_it_is(open_meteo, later):
    def cut_short(_, answer):
        if answer["latitude"] < 50:
            answer["hourly"]["wind_speed_80m"][20:] = [None] * 76

    rounds, open_meteo.edit = Rounds(open_meteo.url, ICON + site() + site("south", 48)), cut_short
    open_meteo.release("icon_global", minutes_ago=11)
    assert rounds.next() == [("icon_global", "north")]
    assert "stops short, for 1 site ('south')" in str(rounds.failures[0])
    open_meteo.release("icon_global", minutes_ago=31)
    later(60)
    assert (rounds.next(), len(rounds.runs[0].time)) == ([("icon_global", "south")], 20)


def test_a_run_with_no_wind_is_never_published(dry_run, open_meteo):
    done, runs = dry_run(ICON + "[weather.custom.icon_global]\nheights_m = [77]\n" + site())
    assert (done.status, runs) == (1, [])
    assert "lacks wind" in done.err


@pytest.mark.parametrize("regional", ["icon_eu", "dmi_harmonie_arome_europe"])
def test_a_site_outside_a_models_area_costs_the_others_nothing(open_meteo, dry_run, regional):
    sites = site("a", 50) + site("b", 51) + site("texas", 32, -100) + site("c", 53)
    rounds = Rounds(open_meteo.url, f'[weather]\nmodels = ["{regional}", "icon_global"]\n{sites}')
    assert [name for source, name in rounds.next() if source == regional] == ["a", "b", "c"]
    assert rounds.failures == []
    assert rounds.shows(f'sites_uncovered{{model="{regional}"}} 1.0')
    open_meteo.requests.clear()
    open_meteo.release(regional)
    assert (len(rounds.next()), len(open_meteo.data_requests)) == (3, 1)

    done, runs = dry_run(f'[weather]\nmodels = ["{regional}"]\n{sites}')
    assert (done.status, len(runs)) == (2, 3)
    assert "none of weather.models covers 'texas'" in done.err


def test_a_site_that_was_said_to_be_outside_is_tried_again_a_day_later(open_meteo):
    rounds = Rounds(open_meteo.url, ICON + site())
    open_meteo.fail(error(400, "No data is available for this location"))
    for runs_ago, count in ((4, 0), (1, 0), (0, 1)):
        open_meteo.release("icon_global", runs_ago)
        assert len(rounds.next()) == count


def test_a_failing_model_holds_up_no_other_and_loses_nothing(open_meteo, later):
    rounds = Rounds(open_meteo.url, "[weather]\n" + site())
    open_meteo.intercept = lambda request: (502, b"") if request.parameters.get("models") == "ecmwf_ifs025" else None
    assert rounds.next() == [("icon_global", "north")]
    assert rounds.shows('failing{model="ecmwf_ifs025"} 1.0')
    assert rounds.shows('failures_total{kind="unavailable",model="ecmwf_ifs025"} 1.0')
    open_meteo.intercept = lambda _: None
    assert rounds.next() == []
    later(60)
    assert rounds.next() == [("ecmwf_ifs025", "north")]
    assert rounds.shows('failing{model="ecmwf_ifs025"} 0.0')


def test_at_the_daily_limit_no_model_asks_until_it_is_over(open_meteo, later, waits):
    rounds = Rounds(open_meteo.url, "[weather]\n" + site())
    open_meteo.fail((*error(429, LIMITS["day"]), {"Retry-After": 7200}))
    assert (rounds.next(), len(rounds.failures), len(open_meteo.data_requests)) == ([], 2, 1)
    later(HOUR_S)
    assert (rounds.next(), len(open_meteo.data_requests)) == ([], 1)
    later(3 * HOUR_S)
    waits.append(3 * HOUR_S)
    assert len(rounds.next()) == 2


@pytest.mark.parametrize(
    ("meta", "problem"),
    [
        ((404, b"<html>"), "Check weather.url"),
        ((200, []), "last_run_initialisation_time is not a time"),
        ((200, {"last_run_initialisation_time": 2e9, "last_run_availability_time": 19e8}), "before it was initialised"),
        ((200, {"last_run_initialisation_time": 4e9, "last_run_availability_time": 4e9}), "this machine's clock"),
    ],
)
def test_a_meta_json_that_cannot_be_believed(dry_run, open_meteo, meta, problem):
    open_meteo.intercept = lambda _: meta
    done, runs = dry_run(ICON + site())
    assert (done.status > 0, runs, open_meteo.data_requests) == (True, [], [])
    assert problem in done.err


def test_a_model_that_has_stopped_is_warned_of(dry_run, open_meteo):
    open_meteo.release("icon_global", runs_ago=5, minutes_ago=20 * 60)
    assert "no new run" in dry_run(ICON + site())[0].err


def test_a_bad_key_is_told_and_not_shown(dry_run, open_meteo, monkeypatch):
    open_meteo.intercept = lambda request: error(400, f"The supplied API key is invalid: {request.parameters}")
    monkeypatch.setenv("GALECAST_WEATHER__API_KEY", KEY)
    done, _ = dry_run(site())
    assert done.status == 2
    assert "Check weather.api_key" in done.err
    assert "k3y" not in done.err


def test_a_fleet_too_large_for_the_free_tier_is_warned_of(caplog):
    """It is only made, and so asks for nothing."""
    sites = {f"s{n}": {"capacity_kw": 1, "latitude": n / 10, "longitude": 0} for n in range(130)}
    for weather, is_over in (({}, False), ({"models": ["ecmwf_ifs025_ensemble"]}, True)):
        Fetcher(validate_settings({"weather": weather, "sites": sites}), DryOutlet(print), WeatherMetrics())
        assert ("over the free tier" in caplog.messages) == is_over


def test_the_port_is_beside_the_workers():
    tables = [{}, {"http": {"port": 0}}, {"http": {"port": 80}, "weather": {"port": 7}}]
    assert [port_of(validate_settings(each)) for each in tables] == [9465, 0, 7]
