"""Running the tasks of a process that uses Kafka."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from galecast.kafka.connection import Unreachable


async def until_one_ends(*coroutines: Coroutine[Any, Any, object]) -> None:
    """Then cancel the others, wait for them to clean up, and raise what the first one raised."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        if task.cancelled():  # from inside aiokafka, and not to be mistaken for a cancellation of the caller
            raise Unreachable("the Kafka client gave up")
        task.result()
