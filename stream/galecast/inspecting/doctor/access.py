"""Whether a worker could reach the brokers and the registry, and do all that it must."""

import asyncio
from collections.abc import AsyncIterator

from aiokafka import errors

from galecast.codecs.registry.client import registry_for
from galecast.errors import GalecastError
from galecast.inspecting.doctor.visit import Visit
from galecast.kafka.connection import KAFKA_FAILURES, describe
from galecast.kafka.permissions import topic_operations, transaction_error
from galecast.kafka.topics import broker_ids
from galecast.service.audit import Finding
from galecast.service.topic_checks import needed_roles
from galecast.settings.kafka import FEEDS, Role

_ANY_SCHEMA = 1  # that it is unknown is an answer too


async def connection(visit: Visit) -> AsyncIterator[Finding]:
    brokers = (await visit.admin.describe_cluster())["brokers"]
    greetings = (visit.connection.greet(broker["host"], broker["port"]) for broker in brokers)
    for broker, failure in zip(brokers, await asyncio.gather(*greetings, return_exceptions=True), strict=True):
        if isinstance(failure, KAFKA_FAILURES):
            problem = f"broker {broker['node_id']} at {broker['host']}:{broker['port']} gives {describe(failure)}"
            yield Finding("connection", True, problem, "Check that broker, its advertised.listeners, and the way to it")
    if down := (await broker_ids(visit.admin))[1]:
        yield Finding(
            "connection", False, f"these brokers hold replicas and are down: {sorted(down)}", "Bring them back"
        )
    if registry := registry_for(visit.settings.kafka):
        try:
            await registry.fetch(_ANY_SCHEMA)
        except GalecastError as error:
            yield Finding("connection", True, str(error), "Check the registry, and [kafka.schema_registry]")


async def acls(visit: Visit) -> AsyncIterator[Finding]:
    def lacking(
        operation: str, resource: str, effect: str = "a worker cannot run", *, is_error: bool = True
    ) -> Finding:
        return Finding("acls", is_error, f"{operation} on {resource} is denied, so {effect}", "Grant it")

    settings, kafka = visit.settings, visit.settings.kafka
    roles: dict[str, Role] = {kafka.topic(role): role for role in (*needed_roles(settings), "latest")}
    allowed = await topic_operations(visit.admin, list(roles))
    if not allowed:
        advice = "Compare its ACLs with docs/security.md"
        yield Finding("acls", False, "the cluster does not say what may be done with its topics", advice)
    for topic, operations in allowed.items():
        role = roles[topic]
        if "Read" not in operations and role not in ("forecasts", "rejected", "latest", "portfolios", "products"):
            yield lacking("Read", topic)
        if "Write" not in operations and role not in FEEDS:
            yield lacking("Write", topic, is_error=role != "latest" or role in visit.counts)
        elif "Write" not in operations and kafka.reroute and not settings.inputs.are_mapped:
            yield lacking("Write", topic, "a record on the wrong partition is rejected", is_error=False)
        if "Create" not in operations and role not in visit.counts:
            yield lacking("Create", topic, "you must make it yourself", is_error=role != "latest")
        if role == "state" and "Read" in operations and "DescribeConfigs" not in operations:
            yield lacking("DescribeConfigs", topic, "its cleanup and replication go unchecked", is_error=False)
    error = await transaction_error(visit.admin, f"{kafka.topic('state')}-0", kafka.group)
    if error is errors.TransactionalIdAuthorizationFailed:
        yield lacking("Write", f"the transactional ids that begin with {kafka.topic('state')}-")
    if error is errors.GroupAuthorizationFailedError or not await _may_describe_group(visit):
        yield lacking("Read", f"the group {kafka.group}")


async def _may_describe_group(visit: Visit) -> bool:
    try:
        await visit.admin.find_coordinator(visit.settings.kafka.group)
    except errors.GroupAuthorizationFailedError:
        return False
    except errors.CoordinatorNotAvailableError:  # a new cluster has yet to make its topic of offsets
        pass
    return True
