"""A worker: it serves HTTP, stays connected to Kafka, and runs the partitions that the group gives it."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from pathlib import Path

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from threadpoolctl import threadpool_limits

from galecast.codecs.registry.client import registry_for
from galecast.kafka.backoff import Backoff
from galecast.kafka.connection import KAFKA_FAILURES, Connection, Unreachable, describe, one_try
from galecast.kafka.group import join_group
from galecast.kafka.reader import open_ends, open_reader
from galecast.kafka.strangers import check_group_is_ours
from galecast.kafka.tasks import until_one_ends
from galecast.kafka.topics import create_missing, existing_counts
from galecast.metrics import Metrics
from galecast.service.audit import Auditor
from galecast.service.idle_time import IdleTime
from galecast.service.partition import Partition
from galecast.service.progress import Progress
from galecast.service.reloading import check_servable, follow_settings
from galecast.service.routing.router import Router
from galecast.service.runner import Runner, Shared
from galecast.service.stalls import StallWatch
from galecast.service.topic_checks import check_aligned, check_partitions, inputs_of, needed_roles, prepare_topics
from galecast.service.warm_up import warm_up
from galecast.settings.kafka import Role
from galecast.settings.loading import Settings
from galecast.web.fleet import Fleet
from galecast.web.server import http_server

log = logging.getLogger(__name__)

_PROBE_EVERY_S, _PROBE_AGAIN_S, _PROBE_TIMEOUT_S = 2.0, 0.25, 5.0
_PROBES_MISSED = 3  # in a row: a probe asks any one broker, and the others may be well
_FOLLOW_EVERY_S = 0.05
_ROUTER = -1  # its place among the partitions


async def serve(
    settings: Settings,
    *,
    stop: asyncio.Event,
    config: Path | None = None,
    reload: asyncio.Event | None = None,
    started: Callable[[str], None] | None = None,
    clock: Callable[[], float] = time.time,
) -> None:
    """Run until `stop` is set. `started` gets the HTTP URL when the worker is first ready.

    `config`, which the settings came from, is read again when it changes or `reload` is set.
    """
    check_servable(settings)
    worker = _Worker(settings, clock)
    try:
        with threadpool_limits(1):
            async with http_server(
                settings.http, metrics=worker.metrics.render, alive=lambda: True, ready=worker.ready, fleet=worker.fleet
            ) as url:
                log.info("serving", extra={"url": url, "sites": len(settings.sites)})
                reloading = follow_settings(config, reload or asyncio.Event(), settings, worker.adopt, worker.metrics)
                await until_one_ends(stop.wait(), worker.run(), reloading, _announce(worker, url, started))
    finally:
        worker.close()
    log.info("stopped")


class _Worker:
    def __init__(self, settings: Settings, clock: Callable[[], float]) -> None:
        self.metrics = Metrics()
        self.metrics.ready.set_function(self.ready)
        self.fleet = Fleet(settings.assets)
        self.metrics.sites_known.set_function(self._count_known_sites)
        self._stalls = StallWatch(self.metrics)
        self.metrics.expect_products(settings.products)
        self._settings = self._newest_settings = settings
        """Those of the present session, and those that the next will have."""
        self._needs_topics = asyncio.Event()
        self._clock = clock
        # Heartbeats share the event loop, so all computation, and numba's compiling, is kept off it.
        self._engine = ThreadPoolExecutor(1, "engine")
        self._refits = ThreadPoolExecutor(1, "refit")
        self._registry = registry_for(settings.kafka)
        self._shared: Shared | None = None
        self._partitions: dict[int, Runner] = {}
        self._first_counts: dict[Role, int] = {}
        self._reachable = False

    def ready(self) -> bool:
        shared, partitions = self._shared, self._partitions.copy()
        return (
            shared is not None
            and self._reachable
            and shared.group.settled.is_set()
            and all(number in partitions and partitions[number].ready for number in self._numbers(shared))
        )

    async def run(self) -> None:
        backoff = Backoff()
        while True:
            try:
                await self._session()
            except Exception as error:
                await backoff.after(error, "not connected")

    async def adopt(self, settings: Settings) -> None:
        """Each partition takes the new settings up between two commits. For a new topic, the worker connects afresh."""
        if lacking := [role for role in needed_roles(settings) if role not in needed_roles(self._settings)]:
            async with one_try(settings.kafka) as connection, connection.admin() as admin:
                check_aligned(
                    settings, await create_missing(admin, settings.kafka, lacking, ["state", *inputs_of(settings)])
                )
        models = {site.model for site in self._settings.sites.values()}
        new = [site for site in settings.sites.values() if site.model not in models]
        await asyncio.wrap_future(self._engine.submit(warm_up, new))
        self._newest_settings = settings
        if lacking:
            self._needs_topics.set()
        else:
            self._settings = settings
        self.fleet.configure(settings.assets)
        self.metrics.expect_products(settings.products)

    def close(self) -> None:
        for threads in (self._engine, self._refits):
            threads.shutdown(wait=False, cancel_futures=True)

    async def _session(self) -> None:
        self._needs_topics.clear()
        self._settings = self._newest_settings
        connection = Connection(self._settings.kafka)
        async with AsyncExitStack() as stack:
            admin = await stack.enter_async_context(connection.admin())
            ends = await stack.enter_async_context(open_ends(connection))
            readable_ends = await stack.enter_async_context(open_ends(connection, readable=True))
            existing = await existing_counts(admin, connection.settings)
            await check_group_is_ours(admin, connection.settings, inputs_of(self._settings), existing)
            counts = await prepare_topics(self._settings, connection, admin, ends)
            await asyncio.wrap_future(self._engine.submit(warm_up, self._settings.sites.values()))
            group = await stack.enter_async_context(join_group(connection, inputs_of(self._settings)))
            log.info(
                "connected", extra={"servers": connection.settings.bootstrap_servers, "partitions": counts["state"]}
            )
            self._first_counts = {role: self._first_counts.get(role, count) for role, count in counts.items()}
            progress = Progress(admin, ends, self._settings, counts)
            threads = self._engine, self._refits, IdleTime()
            local = lambda: self._settings, self.metrics, self._clock, *threads, self._registry
            shared = Shared(*local, connection, admin, ends, progress, group, counts)
            self._shared, self._reachable = shared, True
            try:
                await until_one_ends(
                    group.stay(),
                    self._needs_topics.wait(),
                    self._follow_group(shared),
                    progress.follow(self._clock),
                    self._watch_broker(admin, shared),
                    self._stalls.follow(shared, readable_ends, self._partitions),
                    Auditor(admin, self._settings, self._first_counts).follow(self.metrics),
                    *(self._follow_status(connection, number) for number in range(counts["status"])),
                )
            finally:
                self._shared = None
                await self._stop_partitions(set(self._partitions))

    def _count_known_sites(self) -> int:
        return sum(self.fleet.view(site_id) is not None for site_id in self.fleet.assets)

    def _numbers(self, shared: Shared) -> set[int]:
        """Those to run here. A partition beyond the count is new, and `_watch_broker` is about to object."""
        numbers = {number for number in shared.group.numbers if number < shared.counts["state"]}
        return numbers | {_ROUTER} if 0 in numbers and self._settings.inputs.are_mapped else numbers

    async def _follow_group(self, shared: Shared) -> None:
        while True:
            numbers = self._numbers(shared)
            ended = {number: partition.task for number, partition in self._partitions.items() if partition.task.done()}
            for task in ended.values():
                task.result()
            await self._stop_partitions((self._partitions.keys() - numbers) | ended.keys())
            for number in numbers - self._partitions.keys():
                self._partitions[number] = Router(shared) if number == _ROUTER else Partition(shared, number)
            await asyncio.sleep(_FOLLOW_EVERY_S)

    async def _stop_partitions(self, numbers: set[int]) -> None:
        await asyncio.gather(*(self._partitions[number].stop() for number in numbers))
        for number in numbers:
            del self._partitions[number]

    async def _watch_broker(self, admin: AIOKafkaAdminClient, shared: Shared) -> None:
        """Ride out a short loss with the sites in memory. After a session timeout they may be another's."""
        kafka, missed, lost_at = self._settings.kafka, 0, 0.0
        while True:
            try:
                async with asyncio.timeout(_PROBE_TIMEOUT_S):
                    shared.progress.count_sources(await check_partitions(admin, self._settings, shared.counts))
                missed = 0
            except (*KAFKA_FAILURES, Unreachable) as error:
                missed += 1
                if missed == _PROBES_MISSED:
                    lost_at = time.monotonic()
                    log.warning("broker lost", extra={"cause": describe(error)})
                elif missed > _PROBES_MISSED and time.monotonic() - lost_at > kafka.session_timeout.total_seconds():
                    raise
            self._reachable = missed < _PROBES_MISSED
            await asyncio.sleep(_PROBE_AGAIN_S if missed else _PROBE_EVERY_S)

    async def _follow_status(self, connection: Connection, number: int) -> None:
        """Every worker reads every site's view, so that any of them can show the whole fleet."""
        async with open_reader(connection, TopicPartition(connection.settings.topic("status"), number)) as reader:
            while True:
                for record in await reader.read():
                    self.fleet.update((record.key or b"").decode(errors="replace"), record.value)


async def _announce(worker: _Worker, url: str, started: Callable[[str], None] | None) -> None:
    was_ready = False
    while True:
        if worker.ready() != was_ready:
            was_ready = not was_ready
            log.info("ready" if was_ready else "not ready")
            if started is not None:
                started(url)
                started = None
        await asyncio.sleep(_FOLLOW_EVERY_S)
