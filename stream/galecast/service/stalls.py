"""The one rule for every kind of stall: if work is waiting and nothing commits, show it and log why.

It looks from outside the partitions' tasks, because a task that is stuck, or keeps starting again, cannot report.
"""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import suppress
from time import monotonic
from typing import NamedTuple

from aiokafka import TopicPartition

from galecast.kafka.connection import KAFKA_FAILURES, Unreachable, describe
from galecast.kafka.reader import Ends
from galecast.metrics import Metrics
from galecast.service.runner import Runner, Shared

log = logging.getLogger(__name__)

LOG_AFTER_S, _LOG_EVERY_S = 30.0, 60.0
_LOOK_EVERY_S, _LOOK_TIMEOUT_S = 1.0, 10.0


class _Place(NamedTuple):
    """How far an input partition has been committed, can be read, and goes."""

    committed: int
    readable: int
    end: int


class _Wait:
    """For how long something has stood still."""

    def __init__(self) -> None:
        self._standing_at: object = None
        self._since = self._log_at = 0.0

    def seconds(self, standing_at: object) -> float:
        """`standing_at` is None while nothing waits."""
        if standing_at is None or standing_at != self._standing_at:
            self._standing_at, self._since = standing_at, monotonic()
            self._log_at = self._since + LOG_AFTER_S
            return 0.0
        return monotonic() - self._since

    def is_worth_logging(self) -> bool:
        if is_due := monotonic() >= self._log_at:
            self._log_at = monotonic() + _LOG_EVERY_S
        return is_due


class StallWatch:
    """Its clocks outlast a connection, since a fault may end each new one."""

    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._places: dict[TopicPartition, _Place] = {}
        self._stalls: dict[TopicPartition, _Wait] = {}
        """By the first input of a task."""
        self._blocks: dict[TopicPartition, _Wait] = {}

    async def follow(self, shared: Shared, readable: Ends, runners: Mapping[int, Runner]) -> None:
        try:
            while True:
                await asyncio.sleep(_LOOK_EVERY_S)
                running = list(runners.values())
                causes: list[str | None] = [None] * len(running)
                if await self._look(shared, readable, [each for runner in running for each in runner.inputs]):
                    # One partition with no leader says nothing of the others.
                    causes = await asyncio.gather(*(self._look(shared, readable, each.inputs) for each in running))
                for runner, blindness in zip(running, causes, strict=True):
                    self._judge(runner, blindness)
                if shared.group.settled.is_set():
                    self._forget(self._blocks.keys() - {each for runner in running for each in runner.inputs})
        finally:
            for gauge in (self._metrics.lag, self._metrics.stalled, self._metrics.blocked):
                gauge.clear()

    async def _look(self, shared: Shared, readable: Ends, inputs: list[TopicPartition]) -> str | None:
        """Why it could not, if so."""
        try:
            async with asyncio.timeout(_LOOK_TIMEOUT_S):
                # In this order, so that what arrives meanwhile does not look hidden.
                ends, readable_ends = await shared.ends.of_all(inputs), await readable.of_all(inputs)
                offsets = await shared.progress.committed(inputs)
                unbegun = await shared.ends.starts_of([each for each in inputs if offsets[each] is None])
        except (*KAFKA_FAILURES, Unreachable) as error:
            return f"Kafka does not say where the input ends: {describe(error)}"
        for each in inputs:
            self._places[each] = _Place(offsets[each] or unbegun.get(each, 0), readable_ends[each], ends[each])
        return None

    def _judge(self, runner: Runner, blindness: str | None) -> None:
        places = {each: self._places.get(each, _Place(0, 0, 0)) for each in runner.inputs}
        blocked = [each for each, place in places.items() if self._is_blocked(each, place)]
        lag = {each: max(place.end - place.committed, 0) for each, place in places.items()}
        is_waiting = any(lag.values()) or runner.owes_commit or blindness is not None
        wait = self._stalls.setdefault(runner.inputs[0], _Wait())
        seconds = wait.seconds([place.committed for place in places.values()] if is_waiting else None)
        # A blocked partition holds up the others, whose lag would only mislead.
        culprits = blocked or [each for each in places if lag[each]] or runner.inputs[:1]
        for each in places:
            self._metrics.lag.labels(*each).set(lag[each])
            self._metrics.stalled.labels(*each).set(seconds if each in culprits else 0)
        if wait.is_worth_logging():
            causes = ["a transaction is open on it"] if blocked else []
            causes += [runner.hindrance] if runner.owes_commit or not blocked else []  # that may be its own
            causes += [blindness] if blindness else []
            facts = {"seconds": round(seconds), "lag": sum(lag.values()), "cause": "; ".join(causes)}
            log.error("stalled", extra=culprits[0]._asdict() | facts)

    def _is_blocked(self, partition: TopicPartition, place: _Place) -> bool:
        wait = self._blocks.setdefault(partition, _Wait())
        seconds = wait.seconds(place.readable if place.readable < place.end else None)
        self._metrics.blocked.labels(*partition).set(seconds)
        if wait.is_worth_logging():
            advice = "a producer's transaction is open at this offset: see docs/runbook.md#galecastinputblocked"
            facts = {"offset": place.readable, "seconds": round(seconds), "advice": advice}
            log.error("input blocked", extra=partition._asdict() | facts)
        return seconds > LOG_AFTER_S / 2

    def _forget(self, partitions: set[TopicPartition]) -> None:
        for each in partitions:
            for known in (self._places, self._stalls, self._blocks):
                known.pop(each, None)
            for gauge in (self._metrics.lag, self._metrics.stalled, self._metrics.blocked):
                with suppress(KeyError):
                    gauge.remove(*each)
