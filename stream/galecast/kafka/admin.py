"""An admin client that does not depend on any one broker."""

import random
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient


class Admin(AIOKafkaAdminClient):  # type: ignore[misc]
    """aiokafka sends a request that any broker could answer to one at random, and fails if that one is down."""

    async def _send_request(self, request: Any, node_id: int | None = None) -> Any:
        if node_id is None:
            nodes = [broker.nodeId for broker in self._client.cluster.brokers()]
            random.shuffle(nodes)
            for node in nodes[1:]:
                try:
                    return await self._client.send(node, request)
                except (errors.NodeNotReadyError, errors.KafkaConnectionError):
                    continue
            node_id = nodes[0] if nodes else None
        return await super()._send_request(request, node_id)
