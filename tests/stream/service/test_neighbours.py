"""What else goes on in a cluster: other deployments, and topics that come back by themselves."""

import pytest
from confluent_kafka.admin import NewPartitions

from tests.support.kafka_broker import running_broker
from tests.support.kafka_rig import Rig, fleet
from tests.support.needs import PATIENCE_S, wait_for

pytestmark = pytest.mark.faults

SITES = ["north", "south", "east"]
PLAIN = {"horizon": "1h", "model": "persistence"}
MESSAGES = fleet(SITES, 0.2, nwp=False)


@pytest.mark.parametrize("shares_inputs", [False, True])
def test_a_second_deployment_in_the_same_group_is_turned_away(broker, rig, tmp_path, shares_inputs):
    rig.configure(SITES, **PLAIN)
    rig.publish(MESSAGES[:30])
    first = rig.start()
    rig.drain()
    assignments = len(first.events("assigned"))
    (tmp_path / "second").mkdir()
    with Rig(broker, tmp_path / "second") as second:
        inputs = {"kafka.topics": {role: rig.topic(role) for role in ("scada", "nwp")}} if shares_inputs else {}
        second.configure(["other"], {"group": rig.group}, inputs, **PLAIN)
        done = second.run("serve")
        assert (done.returncode, second.partition_count("state")) == (2, 0)
        assert f"whose state is in {rig.topic('state')}. Give this one its own kafka.group" in done.stderr

        rig.publish(MESSAGES[30:])
        rig.assert_exactly_once(MESSAGES)
        assert len(first.events("assigned")) == assignments
        if shares_inputs:  # it would take the offsets of a deployment that is only resting
            first.stop()
            second.create_topic("state", 3, {"cleanup.policy": "compact"})
            assert "kafka.group" in second.run("serve").stderr


def test_one_that_came_while_the_first_was_down_harms_neither_and_is_reported(broker, rig, tmp_path):
    rig.configure(SITES, **PLAIN)
    rig.publish(MESSAGES[:30])
    first = rig.start()
    rig.drain()
    first.stop()
    (tmp_path / "second").mkdir()
    with Rig(broker, tmp_path / "second") as second:
        second.group = rig.group
        second.configure(SITES, {"group": rig.group}, **PLAIN)
        second.start().wait_for("ready")
        first = rig.start()
        wait_for(lambda: first.metric("galecast_findings", check="group") == 1, "the finding")
        for each, messages in ((rig, MESSAGES[30:]), (second, MESSAGES)):
            each.publish(messages)
            each.assert_exactly_once(MESSAGES)


def test_a_broker_that_creates_topics_on_demand_is_never_made_to(tmp_path):
    with running_broker({"auto.create.topics.enable": "true"}) as broker, Rig(broker, tmp_path) as rig:
        rig.configure(SITES, **PLAIN)
        worker = rig.start()
        rig.publish(MESSAGES[:30])
        rig.drain()
        assert "has one replica" in worker.wait_for("finding")["problem"]
        assert worker.wait_for("finding")["level"] == "warning"
        for role in ("latest", "nwp"):
            rig.admin.delete_topics([rig.topic(role)])[rig.topic(role)].result(PATIENCE_S)
        worker.wait_for("connected", 2)
        assert (rig.partition_count("latest"), rig.partition_count("nwp")) == (3, 3)
        assert rig.topic_config("latest")["cleanup.policy"] == "compact"
        rig.publish(MESSAGES[30:])
        rig.assert_exactly_once(MESSAGES)

        assert worker.metric("galecast_findings", check="topics") == 0
        rig.alter_topic("state", {"cleanup.policy": "delete"})
        wait_for(lambda: worker.metric("galecast_findings", check="topics") == 1, "the finding")
        assert "cleanup.policy=delete" in worker.events("finding")[-1]["problem"]
        rig.admin.create_partitions([NewPartitions(rig.topic("forecasts"), 5)])[rig.topic("forecasts")].result()
        wait_for(lambda: "had 3 partitions and now has 5" in worker.events("finding")[-1]["problem"], "the finding")
