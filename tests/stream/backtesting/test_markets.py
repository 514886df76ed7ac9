"""Backtests of portfolios and of products."""

import csv
import json

import numpy as np
import pytest

import galecast
from galecast.messages.inputs import Reading
from galecast.settings.loading import validate_settings
from galecast.subject import fleet_files
from tests.support.farm import CAPACITY_KW, arrival
from tests.support.markets import DAY_AHEAD, MEMBERS, Market, hourly_fleet, market_settings, without, write_files

SETTINGS = market_settings(products={"day-ahead": DAY_AHEAD | {"sites": ["north", "all"]}})
MESSAGES = without(hourly_fleet(6), "south", 33, 36)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_files(tmp_path_factory.mktemp("fleet"), MESSAGES)


@pytest.fixture(scope="module")
def engine():
    return Market(SETTINGS).play(MESSAGES)


def published(*files, **options):
    messages = []
    result = galecast.backtest(*files, **{"config": SETTINGS, "site": "all"} | options, forecasts=messages.append)
    return [message.to_json() for message in messages], result


@pytest.mark.parametrize("few", [16, 1])
def test_a_portfolio_is_replayed_as_the_engine_runs_it_whether_or_not_files_are_split(files, engine, monkeypatch, few):
    monkeypatch.setattr(fleet_files, "FEW_MEMBERS", few)
    messages, result = published(*files, warm_up="0h")
    assert messages == engine.published["all"]
    assert result.models["tlgp"].leads[0].cases == 143 - 5
    assert [each.site for each in result.members] == sorted(MEMBERS)
    assert sum(each.energy_share for each in result.members) == pytest.approx(100)


def test_several_processes_give_the_same_messages_and_scores(files, engine):
    messages, result = published(*files, warm_up="0h", workers=2)
    assert messages == engine.published["all"]
    assert result.to_json() == published(*files, warm_up="0h")[1].to_json()


def test_feed_sends_the_members_messages_together_in_order_of_time(files):
    sent = []
    galecast.feed(*files, config=SETTINGS, site="all", dry_run=sent.append)
    assert list(map(arrival, sent)) == list(map(arrival, MESSAGES))
    assert {message.site for message in sent} == set(MEMBERS)


def test_every_thins_the_origins_and_changes_no_forecast(files, engine):
    assert published(*files, every="6h")[0][-10:] == engine.published["all"][5::6][-10:]


def test_a_member_whose_readings_end_is_estimated_to_the_end(tmp_path):
    messages, _ = published(*write_files(tmp_path, without(MESSAGES, "east", 141)))
    assert [json.loads(each)["estimated"] for each in messages[-5:]] == [[], *[["east"]] * 4]


def test_members_can_share_a_file_with_a_column_each(tmp_path):
    path = tmp_path / "wide.csv"
    path.write_text(
        "time,a,b\n" + "".join(f"2026-01-05T{hour:02}:00Z,{100 + hour},{300 + hour}\n" for hour in range(24))
    )
    sites = {name: {"capacity_kw": 500, "step": "1h", "scada_file": {"power": name}} for name in "ab"}
    _, result = published(
        path, config=validate_settings({"sites": sites, "portfolios": {"all": {"sites": ["a", "b"]}}})
    )
    assert [round(each.energy_share) for each in result.members] == [26, 74]


def test_files_that_cannot_be_shared_out_are_refused(tmp_path):
    scada, nwp = write_files(tmp_path, [message for message in MESSAGES if message.site == "north"])
    with pytest.raises(galecast.InputError, match="no row for 'east', 'south'"):
        published(scada, nwp)
    scada.write_text(scada.read_text().replace("site,", "").replace("north,", ""))
    with pytest.raises(galecast.InputError, match="no site column"):
        published(scada)


@pytest.mark.parametrize("site", ["north", "all"])
def test_a_product_is_scored_as_it_was_issued(files, engine, site):
    messages, result = published(*files, site=site, product="day-ahead", warm_up="2d", every="6h")
    assert messages == engine.published[site, "day-ahead"]
    measured = {}
    for m in MESSAGES:
        if isinstance(m, Reading) and site in (m.site, "all"):
            measured[m.time.timestamp()] = measured.get(m.time.timestamp(), 0) + np.clip(m.power_kw, 0, CAPACITY_KW)
    errors = [
        abs(median - measured[hour_s])
        for issue in engine.read(site, "day-ahead")[2:]
        for time, median in zip(np.array([t[:-1] for t in issue["time"]], "M8[s]"), issue["median_kw"], strict=True)
        if (hour_s := -(-time.astype(int) // 3600) * 3600) in measured
    ]
    overall = result.product_scores["tlgp"].overall
    assert (overall.blocks, overall.mae_kw) == (len(errors), pytest.approx(np.mean(errors)))
    assert f"day-ahead of {site}" in str(result)
    assert len(result.to_pandas()) == len(json.loads(result.to_json())["product_scores"]["tlgp"]["leads"])


def test_an_issue_in_a_gap_does_not_use_a_run_that_had_yet_to_arrive(tmp_path):
    def second_issue(messages):
        files = write_files(tmp_path, without(messages, "north", 30, 40))
        return published(*files, site="north", product="day-ahead", overrides={"nwp_file.delay": "11h"})[0][1]

    messages = hourly_fleet(3, ["north"])
    run = [message for message in messages if not isinstance(message, Reading)][2]  # issued at 24 h, and here by 35 h
    assert second_issue(messages) == second_issue([message for message in messages if message is not run])


def test_a_products_files_and_the_reports(files, tmp_path):
    import pyarrow.parquet

    options = {"config": SETTINGS, "site": "all", "report": tmp_path / "report.html"}
    galecast.backtest(*files, **options)
    assert "of energy" in options["report"].read_text()
    for name in ("issues.csv", "issues.parquet"):
        galecast.backtest(*files, **options, product="day-ahead", forecasts=tmp_path / name)
    assert "Issues, and what happened" in options["report"].read_text()
    rows = list(csv.DictReader((tmp_path / "issues.csv").read_text().splitlines()))
    table = pyarrow.parquet.read_table(tmp_path / "issues.parquet")
    assert (len(rows), rows[0]["start"]) == (6 * 96, "2026-01-06T00:00:00+01:00")
    assert [1000 * float(row["mean_mw"]) for row in rows] == pytest.approx(table["mean_kw"].to_pylist())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"product": "intraday"}, "no product 'intraday': the settings have 'day-ahead'"),
        ({"product": "day-ahead", "site": "east"}, "'east' does not issue 'day-ahead'"),
        ({"capacity_kw": 5}, "is a portfolio"),
    ],
)
def test_what_cannot_be_backtested_is_named(files, options, words):
    with pytest.raises(galecast.InputError, match=words):
        published(*files, **options)
