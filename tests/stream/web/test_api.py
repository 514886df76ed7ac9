import csv
import io
import json
import time
from urllib.parse import quote

import pytest

from galecast.times import format_time
from galecast.web.fleet import Fleet
from galecast.web.view import site_view
from tests.support.farm import STEP
from tests.support.web import MARKUP_NAME, SETTINGS, altered, fetch, fetch_json, running_site, serving

WORST_FIRST = ["stale", "long-silent", "just-silent", "waiting", "degraded", "warning", "flagged", "a-ok", "b-late"]


@pytest.fixture
def fleet(site, view):
    now_s = site.origin.timestamp()
    changes = {
        "stale": {"origin_s": now_s - 2400, "reading_s": now_s - 2400},
        "long-silent": {"reading_s": now_s - 9000, "flags": ["scada_missing"]},
        "just-silent": {"reading_s": now_s - 2400},
        "degraded": {"flags": ["warming_up", "scada_stuck"]},
        "warning": {"flags": ["curtailed"], "warnings": [{"kind": "ramp_up"}]},
        "flagged": {"flags": ["curtailed"]},
        "a-ok": {},
        "b-late": {"origin_s": now_s - 1800, "reading_s": now_s - 1800},
    }
    fleet = Fleet(dict.fromkeys(reversed(WORST_FIRST), SETTINGS))
    for name, change in changes.items():
        fleet.update(name, altered(view, **{"flags": [], "warnings": [], **change}))
    return fleet


@pytest.fixture
def api(fleet):
    with serving(fleet) as served:
        yield f"{served.url}/api/sites"


def names(listing):
    return [entry["site"] for entry in listing["sites"]]


def test_the_fleet_is_listed_worst_first(api):
    listing = fetch_json(api)
    assert names(listing) == WORST_FIRST
    assert [entry["data_age_s"] for entry in listing["sites"]] == [2400, 9000, 2400, None, 0, 0, 0, 0, 1800]
    counts = {"stale": 1, "silent": 2, "waiting": 1, "degraded": 1, "warning": 1, "flagged": 1, "ok": 2}
    assert listing["states"] == counts


@pytest.mark.parametrize(
    ("query", "found", "total"),
    [
        ("search=SILENT", ["long-silent", "just-silent"], 2),
        ("state=ok&search=late", ["b-late"], 1),
        ("offset=3&limit=2", ["waiting", "degraded"], 9),
        ("offset=5000000", [], 9),
    ],
)
def test_the_listing_is_searched_filtered_and_paged(api, query, found, total):
    listing = fetch_json(f"{api}?{query}")
    assert (names(listing), listing["total"]) == (found, total)


def test_by_the_wall_clock_a_site_goes_stale_with_no_new_view(view):
    fleet = Fleet({"old": SETTINGS, "new": SETTINGS})
    for name, age_s in (("old", 7200), ("new", 3600)):
        fleet.update(name, altered(view, origin_s=time.time() - age_s, reading_s=time.time() - age_s))
    with serving(fleet, clock="wall") as served:
        assert fetch_json(f"{served.url}/api/sites")["states"]["stale"] == 2


@pytest.mark.parametrize("unreadable", [None, b"", b"\xff\n", b"[]\n", b'{"format": 2}\n', b'{"format": 1}\n'])
def test_a_tombstone_or_a_view_from_another_release_forgets_the_site(api, fleet, view, unreadable):
    fleet.update("a-ok", unreadable)
    fleet.update("not-in-the-settings", view)
    assert names(fetch_json(f"{api}?state=waiting")) == ["a-ok", "waiting"]


def test_the_forecast_is_the_published_message(api, site):
    assert fetch(f"{api}/a-ok/forecast").body == site.latest.to_json()


def test_the_forecast_as_csv(api, site):
    answer, forecast = fetch(f"{api}/a-ok/forecast?format=csv"), site.latest
    assert fetch(f"{api}/a-ok/forecast", Accept="text/csv").body == answer.body
    rows = list(csv.DictReader(io.StringIO(answer.body.decode())))
    assert [row["time"] for row in rows] == [format_time(site.origin + lead * STEP) for lead in range(1, 145)]
    for column, values in {
        "median_kw": forecast.median_kw,
        "lower_50_kw": forecast.intervals[0].lower_kw,
        "upper_95_kw": forecast.intervals[3].upper_kw,
        "possible_mean_kw": forecast.mean_kw,
        "ramp_down": forecast.ramps.down,
    }.items():
        assert [float(row[column]) for row in rows] == values.tolist()


@pytest.mark.parametrize(("name", "cell"), [(MARKUP_NAME, MARKUP_NAME), ("=1+1", "'=1+1"), ("a,\nb", "a,\nb")])
def test_any_name_can_be_asked_for_and_stays_text(name, cell):
    fleet = Fleet({name: SETTINGS})
    fleet.update(name, site_view(running_site(name, days=0.01)))
    with serving(fleet) as served:
        address = f"{served.url}/api/sites/{quote(name, safe='')}/forecast"
        assert fetch_json(address)["site"] == name
        assert next(csv.DictReader(io.StringIO(fetch(f"{address}?format=csv").body.decode())))["site"] == cell


@pytest.mark.parametrize(
    ("request_", "status", "problem"),
    [
        ("/nowhere/forecast", 404, "there is no site 'nowhere'"),
        ("/waiting/forecast", 404, "no forecast yet"),
        ("/a-ok/forecast?format=xml", 400, "json or csv"),
        ("?limit=many", 400, "limit must be a whole number"),
        ("?limit=10001", 400, "limit must be a whole number from 0 to 10000"),
        ("?offset=-1", 400, "offset must be a whole number"),
        ("?state=bad", 400, "state must be one of stale, silent"),
    ],
)
def test_a_bad_request_is_explained(api, request_, status, problem):
    answer = fetch(api + request_)
    assert answer.status == status
    assert problem in json.loads(answer.body)["error"]
