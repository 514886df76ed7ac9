"""Telling a broker that hangs from one that is only taking its time.

A frozen broker still accepts connections, so aiokafka waits out a whole request timeout on it, again and again, long
after its leaders have moved. But a join or a write may rightly be slow. So a slow request only prompts a greeting on a
new connection, which any working broker answers at once.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from time import monotonic

log = logging.getLogger(__name__)

GREETING_S = 8.0
_AVOID_S = 60.0  # after the last greeting that went unanswered


class Hangs:
    """Which addresses to avoid."""

    def __init__(self) -> None:
        self._avoid_until: dict[str, float] = {}
        self._greetings: dict[str, asyncio.Task[None]] = {}

    def __contains__(self, address: str) -> bool:
        return monotonic() < self._avoid_until.get(address, 0)

    def note(self, address: str, *, has_answered: bool) -> None:
        if has_answered:
            if self._avoid_until.pop(address, None):
                log.info("broker answers", extra={"broker": address})
            return
        if address not in self:
            log.warning("broker hangs", extra={"broker": address, "effect": "it is avoided until it answers"})
        self._avoid_until[address] = monotonic() + _AVOID_S

    def check(self, address: str, greet: Callable[[], Awaitable[None]]) -> None:
        """Greet it in the background, unless that is under way. `greet` notes the outcome."""

        async def once() -> None:
            try:
                await greet()
            finally:
                del self._greetings[address]

        if address not in self._greetings:
            self._greetings[address] = asyncio.create_task(once())
