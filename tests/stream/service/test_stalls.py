"""Input that cannot be read, and records that a topic will not take."""

import json
import time
from datetime import timedelta

import pytest

from galecast.messages.inputs import Reading
from tests.support.farm import synthetic_farm
from tests.support.kafka_rig import as_record
from tests.support.needs import wait_for

pytestmark = pytest.mark.faults

PLAIN = {"horizon": "1h", "model": "persistence"}


@pytest.mark.parametrize(("role", "tables"), [("nwp", {}), ("scada", {}), ("nwp", {"inputs.scada": {}})])
def test_another_producers_open_transaction_is_named(rig, role, tables):
    rig.configure(["north"], {"partitions": 1}, tables, **PLAIN)
    readings, worker = synthetic_farm(days=0.1, nwp=False), rig.start({"stall-seconds": 3})
    worker.wait_for("ready")
    rig.produce(map(as_record, readings[:5]))
    rig.drain()
    place = {"topic": rig.topic(role), "partition": 0}
    with rig.open_transaction(role, {"key": "north", "value": "{"}):
        rig.produce(map(as_record, readings[5:]))
        assert worker.wait_for("input blocked").items() >= (place | {"level": "error"}).items()
        wait_for(
            lambda: any("transaction" in e["cause"] and e.items() >= place.items() for e in worker.events("stalled")),
            "it",
        )
        assert worker.metric("galecast_consumer_lag") == len(readings) - 5 + 1
        for name in ("galecast_input_blocked_seconds", "galecast_stalled_seconds"):
            assert [sample.labels["topic"] for sample in worker.samples(name) if sample.value > 2] == [rig.topic(role)]
    rig.assert_exactly_once(readings)
    for name in ("galecast_input_blocked_seconds", "galecast_stalled_seconds", "galecast_consumer_lag"):
        wait_for(lambda name=name: worker.metric(name) == 0, f"{name} to clear")


def astray(rig, message, **arguments):
    return as_record(message, partition=1 - rig.home(message.site), **arguments)


def test_a_rerouted_record_gets_past_a_limit_on_old_timestamps(rig):
    rig.configure(["north"], {"partitions": 2}, **PLAIN)
    rig.publish([])
    readings, an_hour_ago_ms = synthetic_farm(days=0.1, nwp=False), 1000 * int(time.time() - 3600)
    rig.produce(astray(rig, reading, timestamp=an_hour_ago_ms) for reading in readings)
    rig.alter_topic("scada", {"message.timestamp.before.max.ms": "60000"})
    worker = rig.start()
    wait_for(lambda: worker.metric("galecast_rerouted_total") == len(readings), "the rerouting")
    rig.assert_exactly_once(readings)
    assert not worker.events("partition interrupted")


def test_a_record_too_large_to_reroute_or_to_report_whole_is_rejected(rig):
    rig.configure(["north"], {"partitions": 2}, **PLAIN)
    for role in ("scada", "rejected", "status"):
        small = {"max.message.bytes": "200" if role == "status" else "5000"}
        rig.create_topic(role, 2, small | ({"cleanup.policy": "compact"} if role == "status" else {}))
    readings = synthetic_farm(days=0.1, nwp=False)
    late = Reading(site="north", time=readings[0].time - timedelta(minutes=10), power_kw=1)
    padded = json.dumps(json.loads(late.to_json()) | {"note": " " * 20_000})
    rig.produce([astray(rig, late, value=padded)], **{"compression.type": "gzip"})
    rig.produce(astray(rig, reading) for reading in readings)
    worker = rig.start()
    wait_for(lambda: worker.metric("galecast_rerouted_total") == len(readings), "the rerouting")
    rig.assert_exactly_once(readings)
    (rejection,) = rig.rejections()
    assert (rejection["reason"], rejection["offset"], rejection["truncated"]) == ("wrong_partition", 0, True)
    assert "too large" in rejection["detail"]


def test_a_rejection_with_no_key_gets_into_a_compacted_topic(rig):
    rig.configure(["north"], {"partitions": 1}, **PLAIN)
    rig.create_topic("rejected", 1, {"cleanup.policy": "compact"})
    rig.publish([])
    readings = synthetic_farm(days=0.1, nwp=False)
    rig.produce([("scada", {"value": "{"}), *map(as_record, readings)])
    worker = rig.start()
    rig.assert_exactly_once(readings)
    assert [rejection["reason"] for rejection in rig.rejections()] == ["bad_json"]
    assert "InvalidRecord" in worker.wait_for("partition interrupted")["cause"]


def test_forecasts_go_in_smaller_batches_to_a_topic_with_a_low_limit(rig):
    rig.configure(["north"], {"partitions": 1}, **PLAIN)
    rig.create_topic("forecasts", 1, {"max.message.bytes": "10000"})
    readings = synthetic_farm(days=1, nwp=False)
    rig.publish(readings)
    worker = rig.start()
    rig.assert_exactly_once(readings)
    assert "MessageSizeTooLarge" in worker.wait_for("partition interrupted")["cause"]
