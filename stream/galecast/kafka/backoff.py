"""Trying again, ever less often."""

import asyncio
import logging
import random
import time

from galecast.errors import GalecastError
from galecast.kafka.connection import KAFKA_FAILURES, describe, raise_if_lasting

log = logging.getLogger(__name__)

_FIRST_S, _LONGEST_S = 1.0, 15.0
_RECOVERED_S = 60.0


class Backoff:
    """Logs each failure, and waits longer after each before the next try."""

    def __init__(self) -> None:
        self._delay_s = _FIRST_S
        self._tried_at = time.monotonic()

    def reset(self) -> None:
        """Work has been done, so the next failure is a new one."""
        self._delay_s = _FIRST_S

    async def after(self, error: Exception, event: str, **fields: object) -> None:
        """Log a failure and wait, or raise if it will not pass."""
        raise_if_lasting(error)
        if time.monotonic() - self._tried_at > _RECOVERED_S:
            self.reset()
        delay_s = self._delay_s * random.uniform(0.75, 1)  # so that workers do not all come back at once
        expected = isinstance(error, (*KAFKA_FAILURES, GalecastError))
        fields |= {"cause": describe(error), "retry_s": round(delay_s, 1)}
        log.warning(event, extra=fields, exc_info=None if expected else error)
        await asyncio.sleep(delay_s)
        self._delay_s, self._tried_at = min(2 * self._delay_s, _LONGEST_S), time.monotonic()
