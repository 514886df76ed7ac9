import asyncio
import socket
import subprocess
import sys
from unittest.mock import AsyncMock

import pytest
from confluent_kafka import TopicPartition

from galecast.kafka.connection import Unreachable
from galecast.kafka.progress import Progress
from galecast.settings.kafka import KafkaSettings
from tests.support.farm import synthetic_farm
from tests.support.kafka_broker import running_broker
from tests.support.kafka_rig import Rig, fleet
from tests.support.needs import PATIENCE_S, wait_for

# aiokafka as it comes, without galecast's allowance for empty markers.
PLAIN_READER = """
import asyncio, sys
from aiokafka import AIOKafkaConsumer

async def read(servers, topic):
    options = dict(isolation_level="read_committed", auto_offset_reset="earliest")
    async with AIOKafkaConsumer(topic, bootstrap_servers=servers, **options) as consumer:
        while await consumer.getmany(timeout_ms=500):
            pass

asyncio.run(read(*sys.argv[1:]))
"""


def test_the_broker_killed_in_mid_transaction_and_restarted(tmp_path):
    sites = ["north", "south", "east"]
    messages = fleet(sites, 1)
    with running_broker({"broker.session.timeout.ms": 4000}) as broker, Rig(broker, tmp_path) as rig:
        rig.configure(sites)
        worker = rig.start()
        rig.publish(messages[:100])
        rig.drain()
        worker.hook("hold-commit")
        rig.publish(messages[100:300])
        worker.wait_for("holding commit")
        broker.stop(kill=True)
        worker.unhook("hold-commit")

        wait_for(lambda: not worker.is_ready(), "the worker to notice")
        assert worker.get("/healthz")[0] == 200
        assert worker.metric("galecast_ready") == 0
        worker.wait_for("not connected")
        broker.start()
        wait_for(worker.is_ready, "the worker to resume")
        rig.publish(messages[300:])
        rig.assert_exactly_once(messages)

        broker.stop(kill=True)
        worker.stop()


@pytest.fixture
def deaf_address():
    """Bound, so that nothing else can take it, and not listening."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield "{}:{}".format(*reserved.getsockname())


def test_with_no_broker_the_service_waits_and_commands_fail(rig, deaf_address):
    rig.configure(["north"], {"bootstrap_servers": deaf_address})
    worker = rig.start()
    done = rig.run("state", "list")
    assert done.returncode == 1
    assert "cannot reach Kafka" in done.stderr
    assert "Traceback" not in done.stderr
    first, second = worker.wait_for("not connected"), worker.wait_for("not connected", 2)
    assert "nothing listens there" in first["cause"]
    assert second["retry_s"] > first["retry_s"]
    assert (worker.get("/healthz")[0], worker.get("/readyz")[0]) == (200, 503)
    worker.stop()


def test_expired_offsets_are_loud_and_it_goes_on_from_the_oldest(rig):
    rig.configure(["north"], {"partitions": 1})
    readings = synthetic_farm(days=0.5, nwp=False)
    rig.publish(readings[:20])
    first = rig.start()
    rig.drain()
    assert first.metric("galecast_offsets_expired_total") == 0
    first.stop()

    rig.publish(readings[20:50])
    for deleted in rig.admin.delete_records([TopicPartition(rig.topic("scada"), 0, 30)]).values():
        deleted.result(PATIENCE_S)
    second = rig.start()
    rig.drain()
    assert second.wait_for("offset expired")["level"] == "error"
    assert second.metric("galecast_offsets_expired_total") == 1
    second.stop()

    rig.admin.delete_consumer_groups([rig.group])[rig.group].result(PATIENCE_S)  # as Kafka does after a week
    rig.publish(readings[50:])
    third = rig.start()
    rig.assert_exactly_once(readings[:20] + readings[30:])
    assert third.metric("galecast_offsets_expired_total") == 2


def test_a_coordinator_that_is_still_loading_is_not_taken_to_have_no_offsets():
    """One node loads too quickly for this to be provoked, so here is what aiokafka makes of its answer."""
    admin = AsyncMock(**{"list_consumer_group_offsets.return_value": {}})
    with pytest.raises(Unreachable):
        asyncio.run(Progress(admin, None, KafkaSettings()).committed([("galecast.scada", 0)]))


def test_a_restore_after_compaction_has_cleaned_the_markers(rig, broker):
    sites = ["north", "south"]
    rig.configure(sites, {"partitions": 1})
    eager = {"segment.ms": "100", "delete.retention.ms": "100", "min.cleanable.dirty.ratio": "0"}
    rig.create_topic("state", 1, {"cleanup.policy": "compact", **eager})
    messages = fleet(sites, 3)
    first, sent = rig.start(), 0

    def plain_aiokafka_trips():
        nonlocal sent
        for _ in range(3):
            rig.publish(messages[sent : sent + 30])
            sent += 30
            rig.drain()
        command = [sys.executable, "-c", PLAIN_READER, broker.bootstrap_servers, rig.topic("state")]
        return (
            "Control batch did not contain any records"
            in subprocess.run(command, capture_output=True, text=True).stderr
        )

    wait_for(plain_aiokafka_trips, "the cleaner")
    first.stop()
    assert sent < len(messages)
    assert len(rig.read("state")) < sent
    second = rig.start()
    assert second.wait_for("restored")["sites"] == 2
    rig.publish(messages[sent:])
    rig.assert_exactly_once(messages)
