import pytest
from confluent_kafka.admin import NewPartitions

from tests.support.kafka_rig import fleet
from tests.support.needs import PATIENCE_S, wait_for

pytestmark = pytest.mark.faults


def test_unequal_partition_counts_are_refused(rig):
    rig.configure(["north"])
    rig.create_topic("scada", 2)
    rig.create_topic("nwp", 5)
    done = rig.run("serve")
    assert done.returncode == 2
    assert f"{rig.topic('scada')} has 2, {rig.topic('nwp')} has 5. Give the inputs the same count" in done.stderr
    assert rig.partition_count("state") == 0


def test_a_state_topic_that_would_expire_is_refused(rig):
    rig.configure(["north"])
    rig.create_topic("state", 3)
    done = rig.run("serve")
    assert done.returncode == 2
    assert "set it to compact" in done.stderr


def test_added_partitions_stop_the_service_and_its_advice_works(rig, tmp_path):
    sites = ["north", "south", "east", "west"]
    rig.configure(sites, {"partitions": 2}, horizon="6h")
    messages = fleet(sites, 1)
    rig.publish(messages[:300])
    worker = rig.start()
    rig.drain()
    homes = list(map(rig.home, sites))

    grown = rig.admin.create_partitions([NewPartitions(rig.topic(role), 3) for role in ("scada", "nwp", "state")])
    for change in grown.values():
        change.result(PATIENCE_S)
    assert worker.process.wait(PATIENCE_S) == 2
    again = rig.run("serve")
    assert again.returncode == 2
    assert "had 2 partitions and now have 3" in again.stderr
    assert "galecast state export" in again.stderr

    assert rig.run("state", "export", tmp_path / "saved").returncode == 0
    rig.delete_topic("state")
    assert rig.run("state", "import", tmp_path / "saved").returncode == 0
    assert list(map(rig.home, sites)) != homes
    rig.publish(messages[300:])
    worker = rig.start()
    rig.assert_exactly_once(messages)
    assert worker.metric("galecast_offsets_expired_total") == 0


def test_a_status_topic_that_is_deleted_under_a_worker_is_made_again(rig):
    rig.configure(["north"], {"partitions": 1}, model="persistence", horizon="1h")
    messages = fleet(["north"], 0.1)
    rig.publish(messages[:5])
    worker = rig.start()
    rig.drain()
    rig.admin.delete_topics([rig.topic("status")])[rig.topic("status")].result(PATIENCE_S)
    rig.publish(messages[5:10])
    assert rig.topic("status") in worker.wait_for("broker lost")["cause"]
    worker.wait_for("connected", 2)
    rig.publish(messages[10:])
    rig.assert_exactly_once(messages)
    wait_for(lambda: rig.read("status"), "the site's view")
