"""Asking what this principal may do, without doing it."""

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.transaction import AddOffsetsToTxnRequest
from aiokafka.protocol.types import Array, Boolean, Int16, Int32, Schema, String

_OPERATIONS = {"Read": 3, "Write": 4, "Create": 5, "DescribeConfigs": 10}  # their bits
_NOT_SAID = -(2**31)
_NO_PRODUCER = -1
_TEXT, _NODES = String("utf-8"), Array(Int32)


class _Answer(Response):  # type: ignore[misc]
    """Version 8 of Metadata is the first with the operations, and aiokafka stops at 5."""

    API_KEY, API_VERSION = 3, 8
    _PARTITION = ("error", Int16), ("number", Int32), ("leader", Int32), ("epoch", Int32)
    _PARTITIONS = Array(*_PARTITION, ("replicas", _NODES), ("isr", _NODES), ("offline", _NODES))
    SCHEMA = Schema(
        ("throttle_ms", Int32),
        ("brokers", Array(("node", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT))),
        ("cluster", _TEXT),
        ("controller", Int32),
        (
            "topics",
            Array(("error", Int16), ("name", _TEXT), ("internal", Boolean), ("parts", _PARTITIONS), ("may", Int32)),
        ),
        ("may", Int32),
    )


class _Question(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE = 3, 8, _Answer
    SCHEMA = Schema(("topics", Array(_TEXT)), ("create", Boolean), ("of_cluster", Boolean), ("of_topics", Boolean))


class _Asking(Request[_Question]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, _: object) -> _Question:
        return _Question(self._topics, False, True, True)


async def topic_operations(admin: AIOKafkaAdminClient, topics: list[str]) -> dict[str, set[str]]:
    """Of the topics for which the cluster will say, whether they exist or not."""
    try:
        answer = await admin._send_request(_Asking(topics))
    except NotImplementedError:
        return {}
    creates_any = _named(answer.may) & {"Create"}
    return {
        name: _named(may) | creates_any
        for code, name, *_, may in answer.topics
        if may != _NOT_SAID or errors.for_code(code) is errors.TopicAuthorizationFailedError
    }


async def transaction_error(admin: AIOKafkaAdminClient, transactional_id: str, group: str) -> type[errors.KafkaError]:
    """A broker checks both names' ACLs before it finds that there is no such producer. So this fences nobody."""
    answer = await admin._send_request(AddOffsetsToTxnRequest(transactional_id, _NO_PRODUCER, 0, group))
    error: type[errors.KafkaError] = errors.for_code(answer.error_code)
    return error


def _named(bits: int) -> set[str]:
    return {name for name, bit in _OPERATIONS.items() if bits >> bit & 1}
