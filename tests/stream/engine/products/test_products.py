import numpy as np
import pytest

from galecast.messages.forecast_schema import IssueMessage
from galecast.messages.inputs import Deadline, Reading
from tests.support.farm import HOUR, START, arrival, synthetic_farm
from tests.support.markets import DAY_AHEAD, Market, hourly_fleet, market_settings, without

MESSAGES = synthetic_farm(days=1.5)
PRODUCTS = {
    "day-ahead": DAY_AHEAD,
    "energy": DAY_AHEAD | {"resolution": "1d"},
    "today": {"at": ["18:00"], "days": [0], "resolution": "1d"},
    "quarters": {"every": "1h", "span": "6h"},
    "hours": {"every": "1h", "span": "6h", "resolution": "1h"},
}
SETTINGS = market_settings([], PRODUCTS, ["north"], step="10min", horizon="6h")


@pytest.fixture(scope="module")
def market():
    return Market(SETTINGS).play(MESSAGES)


def test_a_day_ahead_issue_reaches_past_the_horizon_which_stays_as_it_was(market):
    first, second = market.read("north", "day-ahead")
    IssueMessage.model_validate(first)
    assert (first["origin"], second["origin"]) == ("2026-01-05T10:30:00Z", "2026-01-06T10:30:00Z")
    assert (first["time"][0], first["time"][-1]) == ("2026-01-05T23:15:00Z", "2026-01-06T23:00:00Z")
    assert len(market.read("north")[-1]["mean_kw"]) == 36
    far = Market(market_settings([], None, ["north"], step="10min", horizon="38h")).play(MESSAGES).read("north")[62]
    assert np.mean(first["mean_kw"]) == pytest.approx(np.mean(far["mean_kw"][75:219]), abs=0.1)
    assert np.mean(first["mean_kw"]) == pytest.approx(market.read("north", "energy")[0]["mean_kw"][0], abs=0.1)


def test_ten_minute_steps_give_quarter_hours_with_the_same_energy(market):
    steps, blocks = np.array(market.read("north")[-1]["mean_kw"]), market.read("north", "quarters")[-1]["mean_kw"]
    assert blocks == pytest.approx(steps.repeat(2).reshape(-1, 3).mean(axis=1), abs=0.051)


def test_a_blocks_interval_is_narrower_than_the_average_of_its_steps(market):
    def width(message):
        return np.mean(np.subtract(message["intervals"][1]["upper_kw"], message["intervals"][1]["lower_kw"]))

    assert width(market.read("north", "hours")[-1]) < width(market.read("north")[-1])
    assert width(market.read("north", "energy")[-1]) < 0.75 * width(market.read("north", "day-ahead")[-1])


def test_a_block_under_way_counts_what_has_been_measured(market):
    measured = [max(message.power_kw, 0) for message in MESSAGES if isinstance(message, Reading)][:108]
    expected = np.mean([*measured, *market.read("north")[107]["mean_kw"]])
    assert market.read("north", "today")[0]["mean_kw"] == pytest.approx([expected], abs=0.1)


def test_an_origin_is_the_newest_step_before_the_time_of_issue():
    product = {"timezone": "Asia/Kolkata", "every": "1h", "span": "2h", "resolution": "1h"}
    market = Market(market_settings([], {"p": product}, ["north"])).play(hourly_fleet(0.25, ["north"]))
    issue, steps = market.read("north", "p")[-1], market.read("north")[-1]["mean_kw"]
    assert (issue["origin"], issue["issued_at"]) == ("2026-01-05T06:00:00Z", "2026-01-05T06:30:00Z")
    assert issue["time"] == ["2026-01-05T07:30:00Z", "2026-01-05T08:30:00Z"]
    assert issue["mean_kw"] == pytest.approx([np.mean(steps[:2]), np.mean(steps[1:3])], abs=0.051)


def test_an_issue_in_a_gap_is_made_all_the_same_and_flagged():
    market = Market(SETTINGS).play(without(MESSAGES, "north", 9, 13))
    assert ["scada_missing" in each["flags"] for each in market.read("north", "day-ahead")] == [True, False]
    assert len(market.published["north", "hours"]) == 36
    assert len(market.published["north"]) == 216 - 25


@pytest.mark.parametrize("asset", ["north", "all"])
def test_a_deadline_issues_once_and_leaves_late_readings_their_forecasts(asset):
    settings, messages = market_settings(products={"p": DAY_AHEAD}), hourly_fleet(1)
    early = [message for message in messages if arrival(message) <= START + 8 * HOUR]
    market = Market(settings).play([*early, *[Deadline(site=asset, time=START + 10 * HOUR)] * 2])
    [issue] = market.read(asset, "p")
    assert (issue["origin"], "scada_missing" in issue["flags"]) == ("2026-01-05T10:00:00Z", True)
    later = market.restored().play(messages[len(early) :])
    assert later.published[asset, "p"] == []
    assert market.published[asset] + later.published[asset] == Market(settings).play(messages).published[asset]


def test_a_restore_changes_nothing(market):
    first = Market(SETTINGS).play(MESSAGES[:100])
    second = first.restored().play(MESSAGES[100:])
    assert {key: first.published[key] + second.published[key] for key in market.published} == market.published


def test_a_product_can_be_added_to_a_site_that_has_learnt():
    plain = Market(market_settings([], None, ["north"], step="10min", horizon="6h")).play(MESSAGES[:100])
    changed = plain.restored(SETTINGS)
    assert changed.assets["north"].resets == []
    assert len(changed.play(MESSAGES[100:]).published["north", "day-ahead"]) == 1
