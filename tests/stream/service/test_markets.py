"""Portfolios and products through real Kafka."""

import json
import random
import time
from datetime import timedelta

import pytest

import galecast
from galecast.messages.inputs import Reading
from galecast.times import format_time
from tests.support.farm import HOUR, START, arrival
from tests.support.kafka_rig import clock_at, trickle
from tests.support.markets import DAY_AHEAD, MEMBERS, Market, hourly_fleet, without, write_files
from tests.support.needs import wait_for

pytestmark = pytest.mark.faults

GRACE = timedelta(minutes=5)
ALL = {"portfolios.all": {"sites": MEMBERS}}
PRODUCT = {"products.day-ahead": DAY_AHEAD}


def published(rig):
    """As `Market.published` has them."""
    found = {}
    for record in (*rig.read("portfolios"), *rig.read("products")):
        message = json.loads(record.value())
        assert record.key().decode() == message["site"]
        key = (message["site"], message["product"]) if "product" in message else message["site"]
        found.setdefault(key, []).append(record.value())
    return found


def newest(rig, key, origin):
    def found():
        messages = map(json.loads, published(rig).get(key, []))
        return [message for message in messages if message["origin"] == format_time(origin)]

    [message] = wait_for(found, f"{key} at {origin}")
    return message


def assert_published(rig, expected):
    rig.drain()
    total = sum(map(len, expected.values()))
    wait_for(lambda: sum(map(len, published(rig).values())) >= total, f"{total} messages")
    assert published(rig) == expected


def markets_of(market):
    return {key: values for key, values in market.published.items() if key not in market.settings.sites}


def test_three_workers_and_kills_publish_every_message_once_and_as_the_backtest_does(rig):
    sites, rng = [*MEMBERS, "west", "ridge"], random.Random(0)
    intraday = {"products.intraday": {"sites": ["north", "some"], "every": "1h", "span": "3h"}}
    portfolios = {"portfolios.all": {"sites": sites}, "portfolios.some": {"sites": ["north", "ridge"]}}
    rig.configure(sites, tables=portfolios | PRODUCT | intraday, step="1h")
    assert len({rig.home(site) for site in sites}) == 3
    messages = without(hourly_fleet(6, sites), "ridge", 56, 60)
    running = [rig.start() for _ in range(3)]
    share = len(messages) // 3 + 1
    for start in range(0, len(messages), share):
        wait_for(lambda: all(worker.is_ready() and worker.partitions for worker in running), "three busy workers")
        with trickle(rig, messages[start : start + share], seconds=1):
            time.sleep(rng.uniform(0.2, 0.9))
            running.pop(0).kill()
        running.append(rig.start())

    files, expected = write_files(rig.directory, messages), {}
    issues = [(asset_id, name) for asset_id, asset in rig.settings.assets.items() for name in asset.duties.products]
    for asset_id, product in [("all", None), ("some", None), *issues]:
        made = []
        galecast.backtest(*files, config=rig.config, site=asset_id, product=product, forecasts=made.append)
        expected[(asset_id, product) if product else asset_id] = [message.to_json() for message in made]
    assert [len(expected[key]) for key in ("all", ("ridge", "day-ahead"), ("some", "intraday"))] == [144, 6, 144]
    assert_published(rig, expected)
    rig.assert_exactly_once(messages)
    assert rig.rejections() == []


def test_the_clock_closes_a_portfolio_meets_an_issue_and_counts_one_that_is_missed(rig):
    """North goes on, south falls silent, east is too far behind to be live, and west has never sent anything."""
    rig.configure([*MEMBERS, "west"], tables=ALL | PRODUCT, step="1h")
    before, origin = START + 9 * HOUR, START + 10 * HOUR
    messages = [message for message in without(hourly_fleet(1), "east", 8) if arrival(message) <= origin]
    worker = rig.start({"clock": clock_at(before)})
    worker.wait_for("ready")
    rig.publish([message for message in messages if arrival(message) <= before])
    assert newest(rig, "all", before - HOUR)["estimated"] == ["east"]
    assert len(published(rig)["all"]) == 8

    worker.hook("clock", clock_at(origin))
    rig.publish([message for message in messages if arrival(message) == origin and message.site == "north"])
    assert "scada_missing" not in newest(rig, ("north", "day-ahead"), origin)["flags"]
    worker.hook("clock", clock_at(origin + HOUR / 2 + GRACE))
    assert newest(rig, "all", origin)["estimated"] == ["east", "south"]
    for asset in ("south", "east", "all"):
        assert "scada_missing" in newest(rig, (asset, "day-ahead"), origin)["flags"]
    assert worker.metric("galecast_products_missed_total") == 0

    worker.hook("clock", clock_at(origin + HOUR / 2 + 2 * GRACE))
    assert worker.wait_for("product missed")["site"] == "west"
    counters = [
        worker.metric(f"galecast_{name}_total") for name in ("products_missed", "products", "portfolio_forecasts")
    ]
    assert counters == [1, 4, 10]
    wait_for(lambda: worker.metric("galecast_portfolio_estimated_members", site="all") == 2, "the gauge")

    # East's readings come at last, to another worker: they are forecast from, and nothing is issued again.
    worker.stop()
    rig.start({"clock": clock_at(origin + HOUR / 2 + 2 * GRACE)})
    rig.publish([Reading(site="east", time=START + hour * HOUR, power_kw=5000) for hour in (8, 9, 10)])
    rig.drain()
    wait_for(lambda: len(rig.forecasts()["east"]) == 10, "east's forecasts")
    assert [len(values) for key, values in published(rig).items() if key != "all"] == [1] * 4


def test_a_replay_waits_for_a_member_that_has_ended_only_for_the_grace(rig):
    rig.configure(MEMBERS, tables=ALL | PRODUCT, step="1h")
    worker = rig.start()
    rig.publish(without(hourly_fleet(1), "east", 21))
    wait_for(lambda: worker.metric("galecast_portfolio_waiting_steps") == 4, "the portfolio to wait")
    assert len(published(rig)["all"]) == 20
    began = time.monotonic()

    def has_closed():
        worker.hook("clock", (time.monotonic() - began) * GRACE.seconds / 2)
        return len(published(rig)["all"]) == 24

    wait_for(has_closed, "the last steps")


def test_a_first_portfolio_and_product_are_taken_up_while_running_and_their_state_can_be_moved(rig, tmp_path):
    rig.configure(MEMBERS, step="1h")
    messages, worker = hourly_fleet(3), rig.start()
    days = [[m for m in messages if day * 24 <= (arrival(m) - START) / HOUR < day * 24 + 24] for day in range(3)]
    rig.publish(days[0])
    rig.drain()
    assert rig.partition_count("members") == rig.partition_count("products") == 0
    market = Market(rig.settings).play(days[0])

    rig.configure(MEMBERS, tables=ALL | PRODUCT, step="1h")
    worker.wait_for("ready", 2)
    rig.publish(days[1])
    market = market.restored(rig.settings).play(days[1])
    assert_published(rig, markets_of(market))

    for command in (["export", tmp_path / "out"], ["reset", "--yes"], ["import", tmp_path / "out", "--yes"]):
        done = rig.run("state", *command, "--site", "all")
        assert done.returncode == 0, done.stderr
    rig.publish(days[2])
    assert_published(rig, markets_of(market.play(days[2])))
    assert worker.events("offset expired") == []


def test_after_the_state_is_lost_nothing_is_published_twice(rig):
    rig.configure(MEMBERS, tables=ALL | PRODUCT, step="1h")
    messages, worker = hourly_fleet(2), rig.start()
    rig.publish(message for message in messages if arrival(message) <= START + 24 * HOUR)
    newest(rig, "all", START + 24 * HOUR)
    worker.stop()
    rig.admin.delete_topics([rig.topic("state")])[rig.topic("state")].result()
    wait_for(lambda: not rig.partition_count("state"), "the topic to go")
    assert rig.run("state", "accept-loss", "--yes").returncode == 0
    rig.start()
    rig.publish(messages)
    newest(rig, "all", START + 48 * HOUR)
    counts = {key: len(values) for key, values in published(rig).items()}
    assert counts == {"all": 48} | {(asset, "day-ahead"): 2 for asset in (*MEMBERS, "all")}
