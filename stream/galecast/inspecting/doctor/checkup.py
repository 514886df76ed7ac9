"""Running every check, so that one that fails hides none of the others."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack
from typing import NamedTuple

from galecast.errors import GalecastError, InputError
from galecast.inspecting.doctor import access, deployment
from galecast.inspecting.doctor.feeds import Feeds
from galecast.inspecting.doctor.visit import Visit
from galecast.kafka.connection import KAFKA_FAILURES, Connection, describe
from galecast.kafka.reader import open_ends
from galecast.kafka.topics import existing_counts
from galecast.service.audit import Finding
from galecast.service.reloading import check_servable
from galecast.settings.loading import Settings

_PATIENCE_S = 45  # for each part
_LOOK_AGAIN = "Mend what is above, and run the doctor again"


class Outcome(NamedTuple):
    """A check with no finding has passed."""

    check: str
    findings: list[Finding]


async def check_up(load: Callable[[], Settings], records: int) -> AsyncIterator[Outcome]:
    """Without settings or a connection, it stops there."""
    try:
        check_servable(settings := load())
    except InputError as error:
        yield Outcome("settings", [Finding("settings", True, str(error), "Mend that: see docs/settings.md")])
        return
    yield Outcome("settings", [])
    async with AsyncExitStack() as stack:
        try:
            connection = Connection(settings.kafka)
            admin = await stack.enter_async_context(connection.admin())
            ends = await stack.enter_async_context(open_ends(connection))
            visit = Visit(settings, connection, admin, ends, await existing_counts(admin, settings.kafka))
        except (*KAFKA_FAILURES, GalecastError) as error:
            advice = "Check kafka.bootstrap_servers, and the login: see docs/security.md"
            yield Outcome("connection", [Finding("connection", True, describe(error), advice)])
            return
        parts = {
            ("connection",): access.connection(visit),
            ("acls",): access.acls(visit),
            ("topics", "replication"): deployment.topics(visit),
            ("group",): deployment.group(visit),
            ("state",): deployment.state(visit),
            ("progress",): deployment.progress(visit),
            ("partitioner", "inputs"): Feeds(visit, records).check(time.time()),
        }
        for checks, part in parts.items():
            found = await _findings(checks, part)
            for check in checks:
                yield Outcome(check, [finding for finding in found if finding.check == check])


async def _findings(checks: tuple[str, ...], part: AsyncIterator[Finding]) -> list[Finding]:
    found = []
    try:
        async with asyncio.timeout(_PATIENCE_S):
            async for finding in part:
                found.append(finding)
    except (*KAFKA_FAILURES, GalecastError) as error:
        found += [Finding(check, True, f"it could not be checked: {describe(error)}", _LOOK_AGAIN) for check in checks]
    return found
