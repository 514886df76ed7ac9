import numpy as np
import pytest

from galecast.engine.portfolio import roll
from galecast.engine.portfolio.total import Portfolio
from galecast.engine.site import Site
from galecast.errors import SnapshotError
from galecast.messages.forecast_schema import ForecastMessage
from galecast.messages.inputs import Contribution, Reading, Schedule, Tick
from galecast.times import format_time
from tests.support.farm import CAPACITY_KW, HOUR, START, arrival, synthetic_farm
from tests.support.markets import DAY_AHEAD, MEMBERS, Market, hourly_fleet, market_settings, without

SETTINGS = market_settings(products={"day-ahead": DAY_AHEAD})
MESSAGES = hourly_fleet(3)


def at(hour):
    return START + hour * HOUR


def tick(site, hour):
    return Tick(site=site, time=at(hour))


@pytest.fixture(scope="module")
def whole():
    return Market(SETTINGS).play(MESSAGES)


def test_each_origin_has_one_forecast_of_the_total(whole):
    forecasts = whole.read("all")
    assert [each["origin"] for each in forecasts] == [format_time(at(hour)) for hour in range(1, 73)]
    last = ForecastMessage.model_validate(forecasts[-1])
    assert (last.capacity_kw, last.estimated, len(last.mean_kw), len(last.ramps.up)) == (3 * CAPACITY_KW, [], 24, 24)
    summed = sum(np.array(whole.read(member)[-1]["mean_kw"]) for member in MEMBERS)
    assert np.abs(last.mean_kw - summed).max() < 0.06 * last.capacity_kw
    assert "estimated" not in whole.read("north")[-1]


def test_the_order_of_different_members_changes_nothing(whole):
    one_after_another = sorted(MESSAGES, key=lambda message: message.site)
    assert Market(SETTINGS).play(one_after_another).published == whole.published


@pytest.mark.parametrize("cut", [5, 100, 200])
def test_a_restore_changes_nothing_even_while_members_wait(whole, cut):
    messages = sorted(MESSAGES, key=lambda message: message.site)
    first = Market(SETTINGS).play(messages[:cut])
    second = first.restored().play(messages[cut:])
    assert {key: first.published[key] + second.published[key] for key in whole.published} == whole.published


def test_nothing_from_after_an_origin_is_used(whole):
    altered = [
        m.model_copy(update={"power_kw": 0.0}) if isinstance(m, Reading) and m.time > at(40) else m for m in MESSAGES
    ]
    # Two members are far ahead when the third closes each step.
    published = Market(SETTINGS).play(sorted(altered, key=lambda message: message.site)).published["all"]
    assert published[:40] == whole.published["all"][:40]
    assert published[40] != whole.published["all"][40]


def test_backfill_is_learnt_from_and_not_published(whole):
    history = [
        m.model_copy(update={"backfill": True}) if isinstance(m, Reading) and m.time <= at(48) else m for m in MESSAGES
    ]
    market = Market(SETTINGS).play(history)
    assert market.published["all"] == whole.published["all"][48:]
    assert market.published["all", "day-ahead"] == whole.published["all", "day-ahead"][2:]


def test_a_gap_gives_what_the_services_ticks_would_have():
    gapped = without(MESSAGES, "south", 30, 40)
    ticked = sorted([*gapped, *(tick("south", hour) for hour in range(30, 41))], key=arrival)
    market = Market(SETTINGS).play(gapped)
    assert market.published["all"] == Market(SETTINGS).play(ticked).published["all"]
    estimated = [(each["estimated"], "members_estimated" in each["flags"]) for each in market.read("all")]
    assert estimated[28:41] == [([], False), *[(["south"], True)] * 11, ([], False)]


def test_a_tick_closes_a_step_without_a_member_whose_last_forecast_stands_in(whole):
    market = Market(SETTINGS).play(m for m in without(MESSAGES, "south", 50) if arrival(m) <= at(52))
    assert len(market.published["all"]) == 49
    market.play([tick("all", 52), tick("all", 52)])
    last, complete = market.read("all")[-1], whole.read("all")[51]
    assert (len(market.published["all"]), last["estimated"]) == (52, ["south"])
    assert np.abs(np.subtract(last["mean_kw"], complete["mean_kw"])).max() < 0.1 * last["capacity_kw"]
    market.play(m for m in MESSAGES if m.site == "south" and at(50) <= arrival(m) <= at(52))
    assert len(market.published["all"]) == 52


def test_a_member_that_has_never_reported_is_taken_to_be_like_the_rest():
    market = Market(SETTINGS).play([*without(MESSAGES, "east", 0), tick("all", 72)])
    last, others = market.read("all")[-1], sum(np.array(market.read(name)[-1]["mean_kw"]) for name in MEMBERS[:2])
    assert last["estimated"] == ["east"]
    assert np.abs(last["mean_kw"] - 1.5 * others).max() < 0.1 * last["capacity_kw"]


def test_a_backlog_too_large_to_hold_is_closed_without_those_who_are_behind(monkeypatch):
    monkeypatch.setattr(roll, "MOST_WAITING_BYTES", 30_000)
    assert 50 < len(Market(SETTINGS).play(without(MESSAGES, "east", 0)).published["all"]) < 72


def test_members_limits_bound_the_total(whole):
    period = {"start": at(74), "end": at(80), "limit_kw": 1000}
    plans = [Schedule(site=member, time=START, schedule=[period]) for member in MEMBERS]
    last, free = Market(SETTINGS).play([*plans, *MESSAGES]).read("all")[-1], whole.read("all")[-1]
    assert max(last["intervals"][-1]["upper_kw"][2:8]) == pytest.approx(3000, abs=5)
    assert last["possible"]["median_kw"][2:8] == pytest.approx(free["median_kw"][2:8], abs=20)
    assert last["median_kw"][10:] == free["median_kw"][10:]


@pytest.fixture(scope="module")
def seasoned():
    members = [*MEMBERS, "west"]
    messages = hourly_fleet(50, members)
    return Market(market_settings(others=["west"])).play(m for m in messages if arrival(m) < at(1190)), messages


def test_its_intervals_hold_as_often_as_they_say_where_summed_ones_do_not(seasoned):
    market, messages = seasoned
    total = np.zeros(1201)
    for message in messages:
        if isinstance(message, Reading) and message.site != "west":
            total[(message.time - START) // HOUR] += max(message.power_kw, 0)

    def held(names):
        bands = [[each["intervals"][1] for each in market.read(name)[400:]] for name in names]
        lower, upper = (
            np.sum([[b[side][1] for b in own] for own in bands], axis=0) for side in ("lower_kw", "upper_kw")
        )
        outcome = total[403:][: len(lower)]
        return np.mean((lower <= outcome) & (outcome <= upper))

    assert 0.75 < held(["all"]) < 0.85
    assert held(MEMBERS) > 0.9


@pytest.mark.parametrize(("members", "others"), [([*MEMBERS, "west"], []), (MEMBERS[:2], ["east", "west"])])
def test_members_come_and_go_and_what_was_learnt_stays(seasoned, members, others):
    market, messages = seasoned
    changed = market.restored(market_settings(members, others=others))
    assert changed.assets["all"].resets == ["the live skill scores"]
    learnt = [each.assets["all"]._total.save() for each in (market, changed)]
    assert all(np.array_equal(learnt[0][key], learnt[1][key]) for key in ("quantiles/shapes", "spread/coefficients"))
    forecasts = changed.play(m for m in messages if arrival(m) >= at(1190)).read("all")
    assert [(each["flags"], each["capacity_kw"]) for each in forecasts] == [([], len(members) * CAPACITY_KW)] * 11


@pytest.mark.parametrize("horizon", ["1h", "5h", "50h"])
def test_any_horizon_is_met_whatever_the_members_own(horizon):
    market = Market(market_settings(portfolio={"horizon": horizon}, horizon="6h")).play(hourly_fleet(1))
    assert [len(market.read(name)[-1]["mean_kw"]) for name in ("all", "north")] == [int(horizon[:-1]), 6]


def test_a_thousand_members_add_up():
    names = [f"site-{number}" for number in range(1000)]
    settings = market_settings(names)
    site, portfolio = Site("site-0", settings.sites["site-0"]), Portfolio("all", settings.totals["all"])
    outputs = [output for message in synthetic_farm("site-0", 0.25, step=HOUR) for output in site.take(message)]
    contributions = [output for output in outputs if isinstance(output, Contribution)]
    made = [
        out for each in contributions for n in names for out in portfolio.take(each.model_copy(update={"member": n}))
    ]
    assert len(made) == 6
    assert made[-1].mean_kw[0] == pytest.approx(1000 * site.latest.mean_kw[0], abs=0.03 * made[-1].capacity_kw)


def test_a_site_and_a_portfolio_refuse_each_others_state(whole):
    with pytest.raises(SnapshotError, match="of a site"):
        Portfolio.restore("all", SETTINGS.totals["all"], whole.assets["north"].save())
    with pytest.raises(SnapshotError, match="whole site"):
        Site.restore("north", SETTINGS.sites["north"], whole.assets["all"].save())
