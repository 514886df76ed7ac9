"""What is wrong with the topics and the group, short of what stops a worker. `galecast doctor` reports it too."""

import asyncio
import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import StrEnum
from typing import Any, NamedTuple

from aiokafka.admin import AIOKafkaAdminClient

from galecast.kafka.connection import KAFKA_FAILURES, MAX_BATCH_BYTES, Unreachable
from galecast.kafka.strangers import strangers
from galecast.kafka.topic_configs import topic_configs
from galecast.kafka.topics import USUAL_REPLICAS, wanted_in_sync
from galecast.metrics import Metrics
from galecast.service.topic_checks import inputs_of
from galecast.settings.kafka import FEEDS, Role
from galecast.settings.loading import Settings

log = logging.getLogger(__name__)

_COMPACTED: tuple[Role, ...] = ("state", "status", "latest")
_EVERY_SESSIONS = 2
_BRING_BACK = "Bring back the brokers that are down or behind"


class Check(StrEnum):
    """The `check` of `galecast_findings`. The doctor has more."""

    REPLICATION = "replication"
    TOPICS = "topics"
    GROUP = "group"


class Finding(NamedTuple):
    """An error stops or loses forecasts. Anything less is a warning."""

    check: str
    is_error: bool
    problem: str
    advice: str


class Auditor:
    """It does not ask again for settings that it may not read, since a broker logs each denial.

    `counts` are the topics' partition counts as they were first seen.
    """

    def __init__(self, admin: AIOKafkaAdminClient, settings: Settings, counts: Mapping[Role, int]) -> None:
        self._admin, self._settings, self._counts = admin, settings, counts
        self._roles = {settings.kafka.topic(role): role for role in counts}
        self._readable = list(self._roles)

    async def of_topics(self) -> list[Finding]:
        kafka = self._settings.kafka
        found: list[Finding] = []
        configs = await topic_configs(self._admin, self._readable)
        self._readable = list(configs)
        brokers = len((await self._admin.describe_cluster())["brokers"])
        wanted = kafka.replication_factor or min(USUAL_REPLICAS, brokers)
        behind: set[int] = set()
        for topic in await self._admin.describe_topics(list(self._roles)):
            name, config = topic["topic"], configs.get(topic["topic"], {})
            found += _replication(name, self._roles[name], topic["partitions"], config, wanted)
            found += _configuration(name, self._roles[name], config)
            found += _partition_count(name, self._roles[name], self._counts, len(topic["partitions"]))
            behind.update(*({*each["replicas"]} - {*each["isr"]} for each in topic["partitions"]))
        if behind:
            problem = f"these brokers have replicas that are out of sync: {sorted(behind)}"
            found.append(Finding(Check.REPLICATION, False, problem, _BRING_BACK))
        return found

    async def of_group(self) -> list[Finding]:
        kafka, advice = self._settings.kafka, "Give each deployment its own kafka.group"
        return [
            Finding(Check.GROUP, True, f"the group {kafka.group!r} is shared with another deployment, {other}", advice)
            for other in await strangers(self._admin, kafka, inputs_of(self._settings)) or ()
        ]

    async def follow(self, metrics: Metrics) -> None:
        """Log each finding as it appears, and count those that stand."""
        known: list[Finding] = []
        while True:
            with suppress(*KAFKA_FAILURES, Unreachable):  # the worker's own probe reports a lost broker
                found = await self.of_topics() + await self.of_group()
                for check, is_error, problem, advice in (finding for finding in found if finding not in known):
                    level = logging.ERROR if is_error else logging.WARNING
                    log.log(level, "finding", extra={"check": check, "problem": problem, "advice": advice})
                counts, known = Counter(finding.check for finding in found), found
                for check in Check:
                    metrics.findings.labels(check).set(counts[check])
            await asyncio.sleep(_EVERY_SESSIONS * self._settings.kafka.session_timeout.total_seconds())


def _replication(
    name: str, role: Role, partitions: list[dict[str, Any]], config: Mapping[str, str], wanted: int
) -> Iterator[Finding]:
    def finding(problem: str, advice: str, *, is_error: bool = False) -> Finding:
        return Finding(Check.REPLICATION, is_error, f"{name} {problem}", advice)

    if not partitions:
        return
    replicas = min(len(partition["replicas"]) for partition in partitions)
    needed = min(int(config.get("min.insync.replicas", 0)), replicas)
    add_replicas = "Add replicas with kafka-reassign-partitions.sh, on a cluster of three brokers or more"
    if replicas == 1 and role == "state":
        yield finding("has one replica, so one disk's loss would take all that its sites have learnt", add_replicas)
    elif replicas < wanted:
        yield finding(f"has {replicas} of the {wanted} replicas that it should", add_replicas)
    if needed == 1 and replicas > 1:
        advice = f"Set it to {wanted_in_sync(max(replicas, USUAL_REPLICAS))}, with three replicas or more"
        yield finding("has min.insync.replicas=1, so one disk's loss can take what was committed", advice)
    if config.get("unclean.leader.election.enable") == "true":
        yield finding("has unclean.leader.election.enable=true, which can lose what was committed", "Set it to false")
    if stuck := [each["partition"] for each in partitions if each["leader"] < 0 or len(each["isr"]) < needed]:
        problem = f"refuses writes: too few replicas are in sync on partitions {sorted(stuck)}"
        yield finding(problem, _BRING_BACK, is_error=True)


def _partition_count(name: str, role: Role, counts: Mapping[Role, int], now: int) -> Iterator[Finding]:
    if role not in FEEDS and now not in (0, counts[role]):
        problem = f"{name} had {counts[role]} partitions and now has {now}, which moves sites from one to another"
        advice = "If a broker made it again by itself, delete it. If that is as you want it, restart the workers"
        yield Finding(Check.TOPICS, False, problem, advice)


def _configuration(name: str, role: Role, config: Mapping[str, str]) -> Iterator[Finding]:
    def finding(key: str, effect: str, value: object, *, is_error: bool) -> Finding:
        return Finding(Check.TOPICS, is_error, f"{name} has {key}={config[key]}, so {effect}", f"Set it to {value}")

    policy = config.get("cleanup.policy")
    if policy and role in _COMPACTED and policy != "compact":
        yield finding("cleanup.policy", "Kafka will delete what is still needed", "compact", is_error=role == "state")
    elif policy and role not in _COMPACTED and "compact" in policy:
        yield finding("cleanup.policy", "a reader that falls behind loses records", "delete", is_error=False)
    if role == "state" and int(config.get("max.message.bytes", MAX_BATCH_BYTES)) < MAX_BATCH_BYTES:
        yield finding("max.message.bytes", "a snapshot may not fit", f"{MAX_BATCH_BYTES} or more", is_error=True)
