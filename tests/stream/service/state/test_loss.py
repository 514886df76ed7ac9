"""The state topic is deleted or emptied."""

import json
from contextlib import closing

import pytest
from confluent_kafka import OFFSET_END, Consumer, TopicPartition

from tests.support.kafka_rig import fleet, uninterrupted
from tests.support.needs import PATIENCE_S, wait_for

pytestmark = pytest.mark.faults

SITES = ["north", "south", "east"]
MESSAGES = fleet(SITES, 0.3, nwp=False)


def consume(rig, messages):
    rig.publish(messages)
    worker = rig.start()
    rig.drain()
    return worker


def empty(rig, numbers):
    rig.alter_topic("state", {"cleanup.policy": "delete"})
    for deleted in rig.admin.delete_records(
        [TopicPartition(rig.topic("state"), n, OFFSET_END) for n in numbers]
    ).values():
        deleted.result(PATIENCE_S)
    rig.alter_topic("state", {"cleanup.policy": "compact"})


def group_client(rig):
    return closing(Consumer({"bootstrap.servers": rig.settings.kafka.bootstrap_servers, "group.id": rig.group}))


def committed_inputs(rig):
    inputs = [TopicPartition(rig.topic(role), n) for role in ("scada", "nwp") for n in range(rig.partition_count(role))]
    with group_client(rig) as consumer:
        return consumer.committed(inputs)


def set_offsets(rig, offset=None):
    """As Kafka's own tools and release 0.1.0 do, with no metadata. With no `offset`, they stay where they are."""
    present = [TopicPartition(each.topic, each.partition, max(each.offset, 0)) for each in committed_inputs(rig)]
    offsets = [TopicPartition(rig.topic("scada"), 0, offset)] if offset else present
    with group_client(rig) as consumer:
        consumer.commit(offsets=offsets, asynchronous=False)


def assert_refused(rig):
    done = rig.run("serve")
    assert done.returncode == 2
    assert "`galecast state import DIR`" in done.stderr
    assert "`galecast state accept-loss --yes`" in done.stderr


def origins(forecasts):
    return {site: [json.loads(value)["origin"] for value in values] for site, values in forecasts.items()}


@pytest.mark.parametrize("loss", ["deleted", "one partition emptied", "deleted after 0.1.0", "deleted with routed"])
def test_it_is_refused_until_accepted_and_then_no_origin_comes_twice(rig, loss):
    rig.configure(SITES, tables={"inputs.scada": {}} if "routed" in loss else {}, horizon="1h", model="persistence")
    worker = consume(rig, MESSAGES[:60])
    # With the routed topic go its offsets, which leaves only the router's to show that anything was consumed.
    wait_for(lambda: all(each.offset >= 0 for each in committed_inputs(rig)), "offsets on both inputs")
    worker.stop()
    if "0.1.0" in loss:
        set_offsets(rig)
    if "routed" in loss:
        rig.delete_topic("routed")
    if "deleted" in loss:
        rig.delete_topic("state")
    else:
        empty(rig, [max(map(rig.home, SITES))])
    assert_refused(rig)
    assert rig.run("state", "accept-loss").returncode == 2
    assert_refused(rig)

    assert rig.run("state", "accept-loss", "--yes").returncode == 0
    consume(rig, MESSAGES[:45]).stop()  # a restart must not forget what was published either
    consume(rig, MESSAGES[45:])
    expected = origins(uninterrupted(rig.settings, MESSAGES))
    wait_for(lambda: origins(rig.forecasts()) == expected, "each origin once", timeout=30)


def test_an_old_export_and_the_readings_since_give_the_uninterrupted_forecasts(rig, tmp_path):
    rig.configure(SITES, horizon="1h")
    worker = consume(rig, MESSAGES[:30])
    assert rig.run("state", "export", tmp_path / "saved").returncode == 0
    rig.publish(MESSAGES[30:60])
    rig.drain()
    rig.delete_topic("state")
    assert worker.process.wait(PATIENCE_S) == 2

    some = rig.run("state", "import", tmp_path / "saved" / "north.snapshot")
    assert "the state of east, south is still lost" in some.stderr
    assert_refused(rig)
    assert rig.run("state", "import", tmp_path / "saved", "--yes").returncode == 0
    consume(rig, MESSAGES[30:])
    rig.assert_exactly_once(MESSAGES)


def test_an_export_that_turns_up_after_the_loss_was_accepted_repeats_no_origin(rig, tmp_path):
    rig.configure(SITES, {"partitions": 1}, horizon="1h", model="persistence")
    consume(rig, MESSAGES[:30]).stop()
    assert rig.run("state", "export", tmp_path / "saved").returncode == 0
    rig.delete_topic("state")
    assert rig.run("state", "accept-loss", "--yes").returncode == 0
    consume(rig, MESSAGES[30:60])
    assert rig.run("state", "import", tmp_path / "saved", "--yes").returncode == 0
    rig.publish(MESSAGES[30:])
    expected = origins(uninterrupted(rig.settings, MESSAGES))
    wait_for(lambda: origins(rig.forecasts()) == expected, "each origin once", timeout=60)


def test_a_running_worker_commits_nothing_to_a_partition_that_was_emptied(rig):
    rig.configure(SITES, {"partitions": 1}, horizon="1h", model="persistence")
    worker = consume(rig, MESSAGES[:30])
    empty(rig, [0])
    rig.publish(MESSAGES[30:])
    assert worker.process.wait(PATIENCE_S) == 2
    assert "has lost records" in worker.wait_for("partition interrupted")["cause"]
    assert rig.forecasts() == uninterrupted(rig.settings, MESSAGES[:30])


def test_avro_forecasts_say_what_was_published(rig, registry):
    tables = {"kafka.schema_registry": {"url": registry.url}}
    rig.configure(SITES, {"partitions": 1, "forecast_format": "avro"}, tables, horizon="1h", model="persistence")
    consume(rig, MESSAGES[:30]).stop()
    rig.delete_topic("state")
    assert rig.run("state", "accept-loss", "--yes").returncode == 0
    consume(rig, MESSAGES[:60])
    wait_for(lambda: len(rig.read("forecasts")) >= 60, "the forecasts")
    assert len(rig.read("forecasts")) == 60


def test_offsets_that_were_set_before_the_first_start_are_no_loss(rig):
    rig.configure(SITES, {"partitions": 1}, horizon="1h", model="persistence")
    rig.publish(MESSAGES)
    set_offsets(rig, 30)
    rig.start()
    rig.assert_exactly_once(MESSAGES[30:])
    assert "has lost nothing" in rig.run("state", "accept-loss", "--yes").stderr
