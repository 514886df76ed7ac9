"""Requests that go wrong, and answers that must not be believed."""

import asyncio
import socket
import traceback
from urllib.parse import quote, urlencode

import numpy as np
import pytest

from galecast.errors import InputError
from galecast.settings.loading import validate_settings
from galecast.settings.weather import WeatherSettings
from galecast.weather.open_meteo import client, queries
from galecast.weather.open_meteo.addresses import Api, server_for
from galecast.weather.open_meteo.allowance import FREE_CALLS, Allowance
from galecast.weather.open_meteo.answers import read_hourly
from galecast.weather.open_meteo.failures import BadAnswer, LimitReached, Refused, Unavailable, WeatherError
from galecast.weather.open_meteo.models import MODELS, chosen_models
from tests.support.certificates import issue
from tests.support.open_meteo import DAY_S, HOUR_S, KEY, LIMITS, epoch, error, running_open_meteo

PLACE = queries.Place(52.4, -0.9)
QUERY = queries.single_run(MODELS["ecmwf_ifs025"], [PLACE], 100, 1, epoch("2026-05-01T06:00"))
SPEED = "wind_speed_100m"


@pytest.fixture
def ask(open_meteo):
    def ask(times=1, allowance=None, **settings):
        async def asking():
            weather = WeatherSettings(**{"url": open_meteo.url} | settings)
            async with client.open_client(weather, allowance or Allowance({}), client.Watcher()) as opened:
                return [(await opened.hourly(QUERY))[0] for _ in range(times)][-1]

        return asyncio.run(asking())

    return ask


def test_the_public_addresses():
    def addresses(**settings):
        return [server_for(api, WeatherSettings(**settings)) + api.path for api in Api]

    assert addresses() == [
        "https://api.open-meteo.com/v1/forecast",
        "https://ensemble-api.open-meteo.com/v1/ensemble",
        "https://single-runs-api.open-meteo.com/v1/forecast",
        "https://previous-runs-api.open-meteo.com/v1/forecast",
    ]
    paying = [address.replace("//", "//customer-") for address in addresses()]
    assert addresses(api_key=KEY) == addresses(api_key_file="key") == paying
    own = "http://127.0.0.1:8080/meteo"
    assert set(addresses(url=f"{own}/", api_key=KEY)) == {f"{own}/v1/forecast", f"{own}/v1/ensemble"}


def test_calls_are_weighted_as_open_meteo_does():
    ensemble = queries.latest_forecast(MODELS["ecmwf_ifs025_ensemble"], [PLACE] * 2, 100, 3)
    month = queries.previous_days(MODELS["icon_global"], PLACE, 80, 3, 0, 28)
    assert (QUERY.calls, ensemble.calls, month.calls) == pytest.approx((1, 2 * 4 * 51 / 10, 1.2 * 2))


@pytest.mark.parametrize(
    "reply",
    [
        (500, b"<html>oops</html>"),
        error(503, "Service Unavailable"),
        (200, b'{"latitude":52.4,"hourly":{"time":[17'),
        (200, b"Unexpected error while streaming data: timeoutReached"),
        (200, b"{}", {"Content-Length": 500}),
        (None, b""),
        (None, b"not HTTP\r\n\r\n"),
    ],
)
def test_a_passing_failure_is_tried_again_and_a_lasting_one_is_told(ask, open_meteo, waits, reply):
    open_meteo.fail(reply, reply)
    assert len(ask().time) == 24
    open_meteo.intercept = lambda _: reply
    waits.clear()
    with pytest.raises(Unavailable, match=open_meteo.url):
        ask()
    assert waits == [1, 2, 4, 8]


def test_a_server_that_never_answers(ask, open_meteo):
    open_meteo.intercept = lambda _: open_meteo.closing.wait() and (None, b"")
    with pytest.raises(Unavailable, match=r"did not answer in 0.05 s \(weather.timeout\)"):
        ask(timeout="0.05s")


def test_a_server_that_is_not_there(ask):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(Unavailable, match=r"cannot reach http://127\.0\.0\.1"):
            ask(url=f"http://127.0.0.1:{unheard.getsockname()[1]}")


@pytest.mark.parametrize(
    ("reply", "wait_s"),
    [
        (error(429, LIMITS["minute"]), 60),
        (error(200, LIMITS["minute"]), 60),
        (error(429, LIMITS["concurrent"]), 8),
        ((429, b"slow down", {"Retry-After": 30}), 30),
    ],
)
def test_a_short_limit_is_waited_out(ask, open_meteo, waits, reply, wait_s):
    open_meteo.fail(reply)
    assert len(ask().time) == 24
    assert sum(waits) == pytest.approx(wait_s, rel=0.2)


@pytest.mark.parametrize(("limit", "until"), [("hour", "2026-05-02T10:01"), ("day", "2026-05-03T00:01")])
def test_nothing_is_asked_until_a_long_limit_is_over(ask, open_meteo, waits, monkeypatch, limit, until):
    allowance, now_s = Allowance({}), epoch("2026-05-02T09:20")
    monkeypatch.setattr(client, "time", lambda: now_s)
    open_meteo.fail(error(429, LIMITS[limit]))
    for _ in range(2):
        with pytest.raises(LimitReached, match=f"until {until.replace('T', ' ')}Z"):
            ask(allowance=allowance)
    assert (len(open_meteo.requests), waits) == (1, [])
    now_s = epoch(until)
    assert len(ask(allowance=allowance).time) == 24


def test_the_client_paces_itself(ask, open_meteo, waits):
    allowance = Allowance({60: 2, HOUR_S: 5})
    with pytest.raises(LimitReached):
        ask(times=6, allowance=allowance)
    assert len(open_meteo.requests) == 5
    assert 60 < sum(waits) <= 120


def test_the_free_tiers_limits_are_never_passed():
    allowance, rng, now_s, made = client.allowance_for(WeatherSettings()), np.random.default_rng(0), 0.0, []
    for calls in rng.uniform(1, 100, 600):
        now_s = allowance.opens_at_s(calls, now_s + rng.exponential(0.5))
        allowance.spend(calls, now_s)
        made.append((now_s, calls))
    times, weights = np.array(made).T
    assert times[-1] > 2 * DAY_S
    for span_s, limit in FREE_CALLS.items():
        assert 0.95 * limit < max(weights[(times <= end) & (times + span_s > end)].sum() for end in times) <= limit


@pytest.mark.parametrize(
    "reply",
    [
        lambda query: error(400, f"The supplied API key is invalid: {KEY}"),
        lambda query: error(403, f"{quote(KEY)} may not ask for ?{query}"),
        lambda query: error(429, f"Daily API request limit exceeded for {quote(KEY, safe='')}"),
        lambda query: (502, f"<html>no route to /v1/forecast?{query}</html>".encode()),
        lambda query: (302, b"", {"Location": f"/elsewhere?{query}"}),
        lambda query: (None, f"GET /v1/forecast?{query}\r\n\r\n".encode()),
        lambda query: (200, {"hourly": {"time": [KEY]}, "hourly_units": {}}),
        lambda query: (200, {"hourly": {"time": [QUERY.run_s], SPEED: [1]}, "hourly_units": {SPEED: KEY}}),
    ],
)
def test_no_error_holds_the_key(ask, open_meteo, reply):
    open_meteo.intercept = lambda request: reply(urlencode(request.parameters))
    with pytest.raises(WeatherError) as raised:
        ask(api_key=KEY)
    assert {(request.path, request.parameters["apikey"]) for request in open_meteo.requests} == {("/v1/forecast", KEY)}
    assert "k3y" not in "".join(traceback.format_exception(raised.value)) + repr(WeatherSettings(api_key=KEY))


def test_a_rotated_key_is_taken_up(ask, open_meteo, tmp_path):
    open_meteo.key, file = KEY, tmp_path / "key"
    for text, problem in ((None, "cannot read"), ("\n", "is empty"), ("old\n", "Check weather.api_key")):
        if text:
            file.write_text(text)
        with pytest.raises(Refused, match=problem):
            ask(api_key_file=file)
    file.write_text(f"{KEY}\n")
    assert len(ask(api_key_file=file).time) == 24


def test_a_private_ca(ask, tmp_path):
    issued = issue(tmp_path)
    with running_open_meteo(issued.server_context()) as secure:
        with pytest.raises(Refused, match=r"not trusted.*weather\.ssl_ca_file"):
            ask(url=secure.url)
        assert len(ask(url=secure.url, ssl_ca_file=issued.ca_file).time) == 24


def answer(speeds=(36, None), unit="km/h", **changes):
    hourly = {"time": ["2026-05-01T08:00", "2026-05-01T09:00"], SPEED: list(speeds), "temperature_2m": [50, 50]}
    units = {SPEED: unit, "temperature_2m": "°F"}
    return {"utc_offset_seconds": 7200, "hourly": hourly | changes, "hourly_units": units}


def test_an_answer_is_read_in_its_own_units_and_zone():
    (hourly,) = read_hourly(answer(), QUERY)
    assert hourly.time.tolist() == [QUERY.run_s, QUERY.run_s + HOUR_S]
    fields = {name: np.nan_to_num(values, nan=-1).tolist() for name, values in hourly.by_age[0].items()}
    assert fields == {"wind_speed": [10, -1], "wind_direction": [-1, -1], "temperature": [10, 10], "pressure": [-1, -1]}


def test_one_impossible_value_is_a_null():
    (hourly,) = read_hourly(answer([5, -9999], "m/s"), QUERY)
    assert np.isnan(hourly.by_age[0]["wind_speed"]).tolist() == [False, True]


@pytest.mark.parametrize(
    ("document", "problem"),
    [
        (answer(unit="furlongs"), "not in m/s"),
        (answer(unit="hPa"), "not in m/s"),
        (answer(unit=None), "not in m/s"),
        (answer([900, 900]), "outside 0 to 150"),
        (answer([1]), "for each time"),
        (answer(["1", "2"]), "for each time"),
        (answer([True, True]), "for each time"),
        (answer(time=[QUERY.run_s * 1000, QUERY.run_s * 1000 + 1]), "not of this century"),
        (answer(time=[QUERY.run_s, QUERY.run_s]), "out of order"),
        (answer(time=[None, None]), "no list of times"),
        (answer(time=[]), "no list of times"),
        (answer() | {"utc_offset_seconds": None}, "no list of times"),
        (answer(wind_speed_100m_member01=[1, 2]), "no single series"),
        (answer() | {"hourly": {"time": [QUERY.run_s]}}, "no single series"),
        (answer() | {"location_id": 1}, "in order"),
        ([answer(), answer()], "for 2 places"),
        ({"daily": {}}, "lacks hourly"),
        ("text", "in order"),
    ],
)
def test_a_malformed_answer_is_refused(document, problem):
    with pytest.raises(BadAnswer, match=problem):
        read_hourly(document, QUERY)


def test_an_ensembles_mean_and_spread():
    members = {"": (5, 350), "_member01": (10, 10), "_member02": (15, 0)}
    hourly = {"time": [QUERY.run_s, QUERY.run_s + HOUR_S]}
    for ending, (speed, direction) in members.items():
        hourly |= {SPEED + ending: [speed, None if ending else 5], f"wind_direction_100m{ending}": [direction] * 2}
    document = {"hourly": hourly, "hourly_units": {name: "m/s" if "speed" in name else "°" for name in hourly}}
    (read,) = read_hourly(document, queries.latest_forecast(MODELS["ecmwf_ifs025_ensemble"], [PLACE], 100, 1))
    fields = read.by_age[0]
    assert [fields[name][0] for name in ("wind_speed", "wind_speed_spread", "wind_direction")] == [10, 5, 0]
    assert np.isnan([fields["wind_speed"][1], fields["wind_speed_spread"][1]]).all(), "one member is no ensemble"


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        ({"models": ["icon_globl"]}, "did you mean icon_global"),
        ({"models": ["era5"]}, "does not know when the runs of 'era5' come out"),
        ({"models": ["best_match"], "custom": {"best_match": {"delay": "1h"}}}, "heights_m, run_every and delay"),
        ({"models": [f"model{number}" for number in range(17)]}, r"at most \d+ sources"),
        ({"models": []}, "weather.models"),
        ({"models": ["../x"]}, "weather.models"),
        ({"custom": {"icon_eu": {"delay": "4h"}}}, "not in weather.models"),
        ({"custom": {"icon_global": {"run_every": "5h"}}}, "divide a day"),
        ({"url": "localhost:8080"}, "https:// or http://"),
        ({"url": "http://127.0.0.1/v1/forecast"}, "end before /v1"),
        ({"url": f"http://127.0.0.1/?apikey={KEY}"}, "goes in api_key"),
        ({"url": "http://me:k3y@127.0.0.1"}, "goes in api_key"),
        ({"api_key": KEY, "api_key_file": "key"}, "only one"),
    ],
)
def test_bad_settings_are_named(table, problem):
    with pytest.raises(InputError, match=problem) as raised:
        chosen_models(validate_settings({"weather": table}).weather)
    assert "k3y" not in str(raised.value)
