"""What the brokers have said to a producer. aiokafka retries most refusals for ever, and tells its caller nothing."""

import asyncio
from collections.abc import Iterator
from typing import Any

from aiokafka import errors

INVALID_RECORD = 87
_IN_WORDS = {
    51: "ConcurrentTransactions: the last one stays open until each of its partitions takes writes",
    INVALID_RECORD: "InvalidRecordError",  # aiokafka calls these two unknown
    90: "ProducerFenced",
}


class Answers:
    """The last answer to each kind of request at each broker. They are only looked into when something is wrong."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, str], Any] = {}
        self._awaited: dict[tuple[str, str], asyncio.Future[Any]] = {}

    def expect(self, address: str, request: object, answer: asyncio.Future[Any]) -> None:
        asked = address, type(request).__name__.removesuffix("Request")

        def keep(_: object) -> None:
            if not answer.cancelled() and answer.exception() is None:
                self._last[asked] = answer.result()

        self._awaited[asked] = answer
        answer.add_done_callback(keep)

    def clear(self) -> None:
        self._last.clear()
        self._awaited.clear()

    def has_error(self, code: int) -> bool:
        return any(code == found for answer in self._last.values() for found, _ in _errors(answer.to_object()))

    def complaint(self) -> str | None:
        """The errors in those answers or, with none, what has not been answered."""
        said = [
            f"{address} answers {request}{place} with {_IN_WORDS.get(code) or errors.for_code(code).__name__}"
            for (address, request), answer in self._last.items()
            for code, place in list(_errors(answer.to_object()))[:1]
        ]
        unsaid = [
            f"{address} has not answered {request}"
            for (address, request), answer in self._awaited.items()
            if not answer.done() or answer.cancelled() or answer.exception()
        ]
        return "; ".join(said or unsaid) or None


def _errors(part: object, place: str = "") -> Iterator[tuple[int, str]]:
    """Each error code anywhere in an answer, with the topic and partition that it is about."""
    if isinstance(part, dict):
        place += f" for {part['topic']}" if "topic" in part else ""
        place += f" partition {part['partition']}" if "partition" in part else ""
        if part.get("error_code"):
            yield part["error_code"], place
        part = list(part.values())
    if isinstance(part, list):
        for each in part:
            yield from _errors(each, place)
