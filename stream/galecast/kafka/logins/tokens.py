"""One bearer token for all of a connection's clients, renewed before it expires."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from time import monotonic

from aiokafka.abc import AbstractTokenProvider

from galecast.errors import InputError
from galecast.kafka.logins.failure import NoCredentials

log = logging.getLogger(__name__)

_RENEW_AT, _USE_UNTIL = 0.5, 0.9  # shares of a token's life; the last tenth allows for clocks that differ
_PAUSE_S = 2.0  # between requests that do not help, since aiokafka reconnects many times a second
_BRIEF_WAIT_S = 1.0  # for a new token while the old one will do: heartbeats may be waiting too


@dataclass(frozen=True)
class Token:
    value: str = field(repr=False)
    lifetime_s: float


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """A token is needed only to open a socket, so that is when it is renewed."""

    def __init__(self, fetch: Callable[[], Awaitable[Token]], extensions: Mapping[str, str]) -> None:
        self._fetch = fetch
        self._extensions = extensions
        self._value = ""
        self._fetched_at = self._renew_at = self._use_until = float("-inf")
        self._failure: NoCredentials | None = None
        self._renewal: asyncio.Task[None] | None = None

    async def token(self) -> str:
        if self._renewal is None and monotonic() >= self._renew_at:
            # In a task of its own, so that a client which is cancelled does not cancel it for the others.
            self._renewal = asyncio.create_task(self._renew())
        if self._renewal is not None:
            await asyncio.wait([self._renewal], timeout=_BRIEF_WAIT_S if self._usable() else None)
        if self._usable():
            return self._value
        failure = self._failure or NoCredentials("the token expired before a new one came")
        raise NoCredentials(failure.reason, lasting=failure.lasting)

    def extensions(self) -> Mapping[str, str]:
        return self._extensions

    def refused(self) -> None:
        """A broker may refuse a token before its time, as when the provider's keys change. A new one may do."""
        self._use_until = min(self._use_until, self._fetched_at + _PAUSE_S)
        if self._failure is None:
            self._renew_at = min(self._renew_at, self._use_until)

    def _usable(self) -> bool:
        return monotonic() < self._use_until

    async def _renew(self) -> None:
        asked_at = monotonic()
        try:
            token = await self._fetch()
        except NoCredentials as failure:
            self._fail(failure)
        except InputError as error:
            self._fail(NoCredentials(str(error), lasting=True))
        except Exception as error:
            self._fail(NoCredentials(f"getting a token failed with {type(error).__name__}"))
        else:
            self._value, self._failure, self._fetched_at = token.value, None, monotonic()
            self._renew_at = asked_at + _RENEW_AT * token.lifetime_s
            self._use_until = asked_at + _USE_UNTIL * token.lifetime_s
        finally:
            self._renewal = None

    def _fail(self, failure: NoCredentials) -> None:
        self._failure, self._renew_at = failure, monotonic() + _PAUSE_S
        if self._value:  # with no token yet, the client fails to start and says why
            log.warning("token not renewed", extra={"cause": failure.reason})
