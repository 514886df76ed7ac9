"""Portfolios and products in the API."""

import csv
import json
from datetime import UTC, datetime

import numpy as np
import pytest

from galecast.messages.inputs import Reading
from tests.support.farm import CAPACITY_KW
from tests.support.markets import DAY_AHEAD, Market, hourly_fleet, market_settings
from tests.support.web import fetch, fetch_json, fleet_showing, serving

PRODUCTS = {"=day": DAY_AHEAD, "noon": {"at": ["12:00"], "span": "1h", "sites": ["all"]}}
# It ends at 04:00 local time on the day of 25 hours.
MESSAGES = hourly_fleet(1.75, start=datetime(2026, 10, 23, 9, tzinfo=UTC))


@pytest.fixture(scope="module")
def market():
    return Market(market_settings(products=PRODUCTS)).play(MESSAGES)


@pytest.fixture(scope="module")
def api(market):
    with serving(fleet_showing(market)) as served:
        yield f"{served.url}/api"


def test_a_portfolio_is_listed_apart_and_never_counted_among_the_sites(api):
    listing = fetch_json(f"{api}/sites")
    assert (listing["total"], sum(listing["states"].values()), len(listing["sites"])) == (3, 3, 3)
    assert [each["site"] for each in listing["portfolios"]] == ["all"]
    assert len(fetch(f"{api}/forecasts").body.splitlines()) == 3


def test_a_portfolio_has_its_forecast_and_its_members_shares(api, market):
    detail = fetch_json(f"{api}/sites/all")
    assert detail["forecast"] == market.read("all")[-1]
    power_kw = {m.site: max(m.power_kw, 0) for m in MESSAGES if isinstance(m, Reading)}
    shares = {each["site"]: each["power_share"] for each in detail["members"]}
    assert shares == pytest.approx({site: kw / sum(power_kw.values()) for site, kw in power_kw.items()}, abs=1e-4)


def test_a_product_has_its_latest_issue_against_what_happened(api, market):
    [product] = fetch_json(f"{api}/sites/north")["products"]
    assert product["issue"] == fetch_json(f"{api}/sites/north/products/=day") == market.read("north", "=day")[-1]
    measured = [np.clip(m.power_kw, 0, CAPACITY_KW) for m in MESSAGES if isinstance(m, Reading) and m.site == "north"]
    assert product["measured_kw"] == [*np.repeat(measured[-5:], 4), *[None] * 80]
    assert (product["due_at"], product["overdue"]) == ("2026-10-25T10:30:00Z", False)


def test_an_issue_is_downloaded_in_local_time_as_power_or_energy(api, market):
    answers = [fetch(f"{api}/sites/all/products/=day?format=csv{unit}") for unit in ("", "&unit=MWh")]
    power, energy = (list(csv.DictReader(answer.body.decode().splitlines())) for answer in answers)
    assert answers[1].headers["Content-Disposition"].endswith("all-%3Dday-20261024T1130-MWh.csv")
    assert (len(power), power[0]["product"], power[0]["issued_at"]) == (100, "'=day", "2026-10-24T11:30:00+02:00")
    assert [row["start"][11:] for row in power[8:13:4]] == ["02:00:00+02:00", "02:00:00+01:00"]
    mean_kw = np.array(market.read("all", "=day")[-1]["mean_kw"])
    assert [float(row["mean_mw"]) for row in power] == pytest.approx(mean_kw / 1000)
    assert [float(row["mean_mwh"]) for row in energy] == pytest.approx(mean_kw / 4000)


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [("north/products/noon", 404, "has no product"), ("all/products/noon?unit=kW", 400, "MW or MWh")],
)
def test_a_bad_request_says_why(api, path, status, words):
    answer = fetch(f"{api}/sites/{path}")
    assert (answer.status, words in json.loads(answer.body)["error"]) == (status, True)
