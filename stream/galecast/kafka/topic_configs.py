"""Reading topics' settings, which a cluster need not allow."""

from collections.abc import Iterable

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType


async def topic_configs(admin: AIOKafkaAdminClient, topics: Iterable[str]) -> dict[str, dict[str, str]]:
    """Of those topics that the cluster will describe."""
    try:
        responses = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in topics])
    except (errors.IncompatibleBrokerVersion, NotImplementedError):
        return {}
    configs = {}
    for code, _, _, topic, entries in (resource for response in responses for resource in response.resources):
        if code and errors.for_code(code).retriable:
            raise errors.for_code(code)(topic)
        if not code:
            configs[topic] = {name: value for name, value, *_ in entries if value is not None}
    return configs
