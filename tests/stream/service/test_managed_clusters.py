"""A cluster that refuses to create a topic as asked, or to describe it."""

import asyncio
from types import SimpleNamespace

import pytest
from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from confluent_kafka import TopicPartition

from galecast.errors import GalecastError
from galecast.kafka.connection import Connection
from galecast.kafka.reader import open_ends
from galecast.service.topic_checks import prepare_topics
from tests.support.needs import PATIENCE_S, wait_for


def prepare(rig):
    async def run():
        connection = Connection(rig.settings.kafka)
        async with connection.admin() as admin, open_ends(connection) as ends:
            return await prepare_topics(rig.settings, connection, admin, ends)

    return asyncio.run(run())


@pytest.fixture
def policy(monkeypatch, rig):
    """Puts a rule in front of the real broker: from a topic to the error that it gets, if any."""
    create = AIOKafkaAdminClient.create_topics
    rig.configure(["north"])

    def impose(rule):
        async def create_if_allowed(admin, topics):
            refused = [(topic.name, error.errno, "by policy") for topic in topics if (error := rule(topic))]
            allowed = [topic for topic in topics if not rule(topic)]
            return SimpleNamespace(
                topic_errors=refused + ((await create(admin, allowed)).topic_errors if allowed else [])
            )

        monkeypatch.setattr(AIOKafkaAdminClient, "create_topics", create_if_allowed)

    return impose


def test_tuning_and_replication_are_left_to_a_cluster_that_insists(rig, policy, caplog):
    policy(
        lambda t: (
            (t.topic_configs.keys() - {"cleanup.policy"} or t.replication_factor != -1) and errors.PolicyViolationError
        )
    )
    assert prepare(rig).keys() == {"scada", "nwp", "forecasts", "rejected", "state", "status", "latest"}
    assert rig.topic_config("state")["cleanup.policy"] == "compact"
    assert "replication left to the cluster" in caplog.text


@pytest.mark.parametrize("error", [errors.PolicyViolationError, errors.TopicAuthorizationFailedError])
def test_a_topic_that_cannot_be_made_is_spelt_out_unless_it_can_be_done_without(rig, policy, error, caplog):
    policy(lambda topic: "cleanup.policy" in topic.topic_configs and error)
    with pytest.raises(GalecastError, match=f"{rig.topic('state')} with 3 partitions and cleanup.policy=compact"):
        prepare(rig)
    for role in ("state", "status"):
        rig.create_topic(role, 3, {"cleanup.policy": "compact"})
    assert "latest" not in prepare(rig)
    assert "no topic for the latest forecasts" in caplog.text


def test_a_state_topic_that_may_not_be_described_is_used_until_it_shows_a_loss(rig, monkeypatch, caplog):
    async def refuse(*_):
        return [SimpleNamespace(resources=[(errors.TopicAuthorizationFailedError.errno, "no", 2, "topic", [])])]

    monkeypatch.setattr(AIOKafkaAdminClient, "describe_configs", refuse)
    rig.configure(["north"])
    rig.create_topic("state", 3)
    assert prepare(rig)["state"] == 3
    assert "topic not checked" in caplog.text
    wait_for(lambda: rig.read("state"), "the layout")
    (deleted,) = rig.admin.delete_records([TopicPartition(rig.topic("state"), 0, 1)]).values()
    deleted.result(PATIENCE_S)
    with pytest.raises(GalecastError, match="oldest records are gone"):
        prepare(rig)
