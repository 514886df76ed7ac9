"""Noticing that another deployment uses the same consumer group."""

import asyncio
from collections.abc import Mapping, Sequence
from typing import Any

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.coordinator.protocol import ConsumerProtocolMemberMetadata

from galecast.errors import InputError
from galecast.kafka.offsets import from_coordinator, group_offsets
from galecast.settings.kafka import FEEDS, KafkaSettings, Role

_REBALANCING = ("PreparingRebalance", "CompletingRebalance")  # it then says nothing of its members
_ASK_AGAIN_S = 0.25


async def check_group_is_ours(
    admin: AIOKafkaAdminClient, kafka: KafkaSettings, roles: Sequence[Role], counts: Mapping[Role, int]
) -> None:
    """Call it before joining or making anything. `roles` are those to subscribe to, and `counts` of what exists."""
    read = [role for role in dict.fromkeys((*FEEDS, *roles)) if role in counts]
    inputs = [TopicPartition(kafka.topic(role), number) for role in read for number in range(counts[role])]
    owners = {offset.metadata for offset in (await group_offsets(admin, kafka.group, inputs)).values()} - {""}
    if kafka.topic("state") in owners:
        return  # whoever else is there came later, and a restart must not hand them the group
    has_begun = "state" in counts or "status" in counts
    while (found := await strangers(admin, kafka, roles, has_begun=has_begun)) is None:  # noqa: ASYNC110
        await asyncio.sleep(_ASK_AGAIN_S)
    advice = "Give this one its own kafka.group"
    if found:
        raise InputError(f"the group {kafka.group!r} belongs to another deployment, {found[0]}. {advice}")
    if owners and ("state" not in counts or owners & set(await admin.list_topics())):
        raise InputError(
            f"the group {kafka.group!r} belongs to another deployment, whose state is in {min(owners)}. {advice}. "
            "If you have only renamed the state topic, import the state and delete the old topic"
        )


async def strangers(
    admin: AIOKafkaAdminClient, kafka: KafkaSettings, roles: Sequence[Role], *, has_begun: bool = True
) -> list[str] | None:
    """A description of each kind of member that is not one of ours. None while the group rebalances."""
    state, protocol, members = await describe_group(admin, kafka.group)
    if state in _REBALANCING:
        return None
    ours, found = {kafka.topic(role) for role in roles}, set()
    for *_, packed, _ in members if protocol == "consumer" else ():
        member = ConsumerProtocolMemberMetadata.decode(packed)
        if member.user_data and member.user_data != kafka.topic("state").encode():
            found.add(f"whose state is in {member.user_data.decode(errors='replace')}")
        elif not member.user_data and not (has_begun and ours & set(member.subscription)):  # 0.1.0 names no state
            found.add(f"which reads {', '.join(sorted(member.subscription))}")
    return sorted(found)


async def describe_group(admin: AIOKafkaAdminClient, group: str) -> tuple[str, str, list[Any]]:
    """Its state, its kind of protocol, and its members."""

    async def ask() -> tuple[str, str, list[Any]]:
        (response,) = await admin.describe_consumer_groups([group])
        code, _, state, protocol, _, members = response.groups[0]
        if code and code != errors.GroupIdNotFound.errno:
            raise errors.for_code(code)(group)
        return state, protocol, members

    return await from_coordinator(ask)
