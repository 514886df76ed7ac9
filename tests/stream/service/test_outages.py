import asyncio
import socket
from unittest.mock import AsyncMock

import pytest
from confluent_kafka import TopicPartition

from galecast.errors import GalecastError
from galecast.kafka.connection import Connection, Unreachable
from galecast.kafka.transactions import open_writer
from galecast.service.progress import Progress
from galecast.service.state import admin
from galecast.settings.loading import Settings
from tests.support.farm import synthetic_farm
from tests.support.kafka_broker import running_broker
from tests.support.kafka_rig import Rig, fleet
from tests.support.needs import PATIENCE_S, wait_for

pytestmark = pytest.mark.faults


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


def test_a_coordinator_that_is_still_loading_is_not_taken_to_have_no_offsets(monkeypatch):
    """One node loads too quickly for this to be provoked, so here is what aiokafka makes of its answer."""
    monkeypatch.setattr("galecast.kafka.offsets.COORDINATOR_WAIT_S", 0.3)
    admin = AsyncMock(**{"list_consumer_group_offsets.return_value": {}})
    with pytest.raises(Unreachable):
        asyncio.run(Progress(admin, None, Settings(), {"scada": 1}).committed([("galecast.scada", 0)]))


def test_a_restore_after_compaction_has_cleaned_the_markers(rig, monkeypatch):
    sites = ["north", "south"]
    rig.configure(sites, {"partitions": 1}, horizon="6h")
    eager = {"segment.ms": "100", "delete.retention.ms": "100", "min.cleanable.dirty.ratio": "0"}
    rig.create_topic("state", 1, {"cleanup.policy": "compact", **eager})
    messages, first = fleet(sites, 1.2), rig.start()
    for start in range(0, 300, 20):
        rig.publish(messages[start : start + 20])
        rig.drain()
    first.hook("hold-commit")
    rig.publish(messages[300:])
    first.wait_for("holding commit")
    first.kill()

    async def fence():
        """Kafka keeps the batch of a producer's last marker, even once it has emptied it."""
        async with open_writer(Connection(rig.settings.kafka), 0):
            pass

    async def read_state():
        return [found async for found in admin.stored_sites(rig.settings)]

    def plain_aiokafka_trips():
        rig.produce([("state", {"key": "filler", "value": "so that segments roll and the cleaner runs"})])
        try:
            asyncio.run(read_state())
        except GalecastError as error:
            return "Control batch did not contain any records" in str(error)

    asyncio.run(fence())
    with monkeypatch.context() as plain:
        plain.setattr("galecast.kafka.reader.tolerate_odd_batches", lambda _: None)
        wait_for(plain_aiokafka_trips, "the cleaner")
    keys = [record.key() for record in rig.read("state") if record.key() != b"filler"]
    assert len(keys) == len(set(keys)) < 100
    assert rig.start().wait_for("restored")["sites"] == 2
    rig.assert_exactly_once(messages)
