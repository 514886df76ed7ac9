"""Three brokers."""

import time

import pytest

from tests.support.kafka_cluster import NODES, running_cluster
from tests.support.kafka_rig import Rig, fleet, trickle, uninterrupted
from tests.support.needs import wait_for

pytestmark = pytest.mark.faults

SITES = ["north", "south", "east", "west", "ridge"]
OURS = ["scada", "nwp", "forecasts", "rejected", "state", "status", "latest"]


@pytest.fixture(scope="module")
def three_brokers(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def cluster(three_brokers):
    three_brokers.mend()
    return three_brokers


@pytest.fixture
def rig(cluster, tmp_path):
    with Rig(cluster, tmp_path) as rig:
        yield rig


@pytest.mark.parametrize("node", NODES)  # among them, every coordinator and most likely the controller
def test_forecasts_go_on_within_a_minute_of_a_broker_hanging(cluster, rig, node):
    """The minute is a matter of timeouts, which are all at their defaults here, and not of speed."""
    rig.configure(SITES, {"session_timeout": "15s"}, horizon="1h", model="persistence")
    messages, worker = fleet(SITES, 0.5, nwp=False), rig.start()
    assert set(map(rig.home, SITES)) == {0, 1, 2}
    rig.publish(messages[:100])
    rig.drain()
    expected = sum(map(len, uninterrupted(rig.settings, messages[:200]).values()))

    cluster.freeze(node)
    hung_at = time.monotonic()
    with trickle(rig, messages[100:200], seconds=1):
        wait_for(lambda: worker.metric("galecast_forecasts_total") == expected, "every partition to go on")
    print(f"forecasts went on after {time.monotonic() - hung_at:.0f} s")
    assert time.monotonic() - hung_at < 60
    assert worker.wait_for("broker hangs")["broker"] == cluster.brokers[node].bootstrap_servers

    cluster.thaw(node)
    rig.publish(messages[200:])
    rig.assert_exactly_once(messages)


def test_refused_writes_show_as_a_stall_in_the_brokers_own_words(cluster, rig):
    rig.configure(["north"], {"partitions": 1}, horizon="1h", model="persistence")
    rig.create_topic("forecasts", 1, {"min.insync.replicas": "3"}, replicas=3)
    messages, worker = fleet(["north"], 0.2, nwp=False), rig.start({"stall-seconds": 8})
    rig.publish(messages[:10])
    rig.drain()
    wait_for(lambda: worker.samples("galecast_forecast_origin_timestamp_seconds"), "the site's series")
    assert worker.metric("galecast_findings") == 0

    cluster.brokers[3].stop()
    rig.publish(messages[10:])
    refusal = f"for {rig.topic('forecasts')} partition 0 with NotEnoughReplicasError"
    wait_for(lambda: any(refusal in event["cause"] for event in worker.events("stalled")), "the stall's cause")
    wait_for(lambda: any(refusal in event["cause"] for event in worker.events("partition interrupted")), "the timeout")
    worker.wait_for("stalled", 2)
    assert worker.metric("galecast_stalled_seconds", topic=rig.topic("scada")) > 50
    assert worker.metric("galecast_consumer_lag") == len(messages) - 10
    assert worker.samples("galecast_forecast_origin_timestamp_seconds")
    assert any("refuses writes" in event["problem"] for event in worker.events("finding"))

    cluster.mend()
    rig.assert_exactly_once(messages)
    wait_for(lambda: worker.metric("galecast_stalled_seconds") + worker.metric("galecast_findings") == 0, "calm")


def test_topics_made_while_a_broker_is_down_get_all_their_replicas(cluster, rig):
    cluster.brokers[2].stop()
    wait_for(lambda: len(cluster.metadata().brokers) == 2, "the broker to be missed")
    rig.configure(["north"], horizon="1h", model="persistence")
    messages, worker = fleet(["north"], 0.1, nwp=False), rig.start()
    rig.publish(messages)
    rig.assert_exactly_once(messages)
    topics = cluster.metadata().topics
    for role in OURS:
        assert {len(partition.replicas) for partition in topics[rig.topic(role)].partitions.values()} == {3}
        assert rig.topic_config(role)["min.insync.replicas"] == "2"
    assert "out of sync: [2]" in worker.wait_for("finding")["problem"]


def test_state_that_one_disk_would_take_is_warned_of(rig):
    rig.configure(["north"], {"partitions": 1})
    rig.create_topic("state", 1, {"cleanup.policy": "compact"}, replicas=3)
    rig.create_topic("scada", 1, replicas=1)
    worker = rig.start()
    worker.wait_for("finding", 2)
    assert {event["problem"] for event in worker.events("finding")} == {
        f"{rig.topic('state')} has min.insync.replicas=1, so one disk's loss can take what was committed",
        f"{rig.topic('scada')} has 1 of the 3 replicas that it should",
    }
    wait_for(lambda: worker.metric("galecast_findings", check="replication") == 2, "the gauge")
