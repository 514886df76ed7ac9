"""Whether the topics, the state and the group are sound, and the work is moving."""

import asyncio
from collections.abc import AsyncIterator

from galecast.errors import InputError
from galecast.inspecting.doctor.visit import Visit
from galecast.kafka.offsets import group_offsets
from galecast.kafka.reader import open_ends
from galecast.kafka.strangers import check_group_is_ours, describe_group
from galecast.service.audit import Auditor, Check, Finding
from galecast.service.loss.signs import StateLost, lost_partitions
from galecast.service.state.restore import recorded_count
from galecast.service.topic_checks import check_aligned, check_unchanged, inputs_of, needed_roles
from galecast.settings.kafka import FEEDS
from galecast.terminal import some

WATCH_S = 10  # longer than samples go uncommitted


async def topics(visit: Visit) -> AsyncIterator[Finding]:
    settings, kafka, counts = visit.settings, visit.settings.kafka, visit.counts
    theirs = [feed for feed in FEEDS if getattr(settings.inputs, feed) and getattr(kafka.topics, feed)]
    for feed in (feed for feed in theirs if feed not in counts):
        yield Finding(Check.TOPICS, True, f"{kafka.topic(feed)} does not exist", f"Check kafka.topics.{feed}")
    if missing := [kafka.topic(role) for role in needed_roles(settings) if role not in (*counts, *theirs)]:
        yield Finding(Check.TOPICS, False, f"these do not exist: {', '.join(missing)}", "`galecast serve` creates them")
    try:
        check_aligned(settings, counts)
        if "state" in counts and (before := await recorded_count(visit.connection, visit.ends, 0)):
            check_unchanged(kafka, before, counts["state"])
    except InputError as error:
        yield _refusal(Check.TOPICS, error)
    for finding in await Auditor(visit.admin, settings, counts).of_topics():
        yield finding


async def state(visit: Visit) -> AsyncIterator[Finding]:
    if lost := await lost_partitions(
        visit.connection, visit.admin, visit.ends, inputs_of(visit.settings), visit.counts
    ):
        yield _refusal("state", StateLost(visit.settings.kafka, lost))


async def group(visit: Visit) -> AsyncIterator[Finding]:
    try:
        await check_group_is_ours(visit.admin, visit.settings.kafka, inputs_of(visit.settings), visit.counts)
    except InputError as error:
        yield _refusal(Check.GROUP, error)
    else:
        for finding in await Auditor(visit.admin, visit.settings, visit.counts).of_group():
            yield finding


async def progress(visit: Visit) -> AsyncIterator[Finding]:
    """What is behind gets a while to move."""
    name, inputs = (
        visit.settings.kafka.group,
        visit.partitions(list(dict.fromkeys([*FEEDS, *inputs_of(visit.settings)]))),
    )
    async with open_ends(visit.connection, readable=True) as readable_ends:
        starts, ends = await visit.ends.starts_of(inputs), await visit.ends.of_all(inputs)
        readable, offsets = await readable_ends.of_all(inputs), await group_offsets(visit.admin, name, inputs)
        lag = {each: ends[each] - (offsets[each].offset if each in offsets else starts[each]) for each in inputs}
        blocked, waiting = (
            [each for each in inputs if readable[each] < ends[each]],
            [each for each in inputs if lag[each] > 0],
        )
        *_, members = await describe_group(visit.admin, name)
        for _ in range(WATCH_S):
            if not (blocked or (waiting and members)):
                break
            await asyncio.sleep(1)
            now_readable, now = await readable_ends.of_all(inputs), await group_offsets(visit.admin, name, inputs)
            moved = {each.partition for each in inputs if now.get(each) != offsets.get(each)}
            blocked = [each for each in blocked if now_readable[each] == readable[each]]
            waiting = [each for each in waiting if each.partition not in moved]
    for topic, number in blocked:
        problem = f"an open transaction blocks {topic} partition {number}"
        yield Finding("progress", True, problem, "Restart its producer: see docs/runbook.md#galecastinputblocked")
    if not members:
        problem = f"no worker is running, and {sum(lag[each] for each in waiting):,} records wait"
        yield Finding("progress", False, problem, "Start `galecast serve`")
    elif waiting:
        places = some([f"{topic} partition {number}" for topic, number in waiting])
        problem = f"input waits on {places}, and nothing was committed in {WATCH_S} s"
        yield Finding("progress", True, problem, "Look for `stalled` in the workers' logs")


def _refusal(check: str, error: InputError) -> Finding:
    """A worker's own refusal, whose first sentence is the problem."""
    problem, _, advice = str(error).partition(". ")
    return Finding(check, True, problem, advice)
