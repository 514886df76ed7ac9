"""A socket that notices a refused token, and knows when the broker will end its SASL session.

A broker ends a session at `connections.max.reauth.ms`, or when its token expires, by hanging up on the next request.
aiokafka ignores the lifetime that it is told, and does not retry an admin request.
"""

import asyncio
import math
from collections.abc import Awaitable
from contextlib import nullcontext
from time import monotonic
from typing import Any

from aiokafka.conn import AIOKafkaConnection, CloseReason, OAuthAuthenticator
from aiokafka.errors import SaslAuthenticationFailed
from aiokafka.protocol.admin import SaslAuthenticateRequest

from galecast.kafka.logins.kerberos import explaining_kerberos

_RETIRE_AT = 0.8  # of a session's life, and after its token is due for renewal


class SessionSocket(AIOKafkaConnection):  # type: ignore[misc]
    """It is replaced, and not authenticated again, because new credentials may be another principal's."""

    retire_at = math.inf

    async def connect(self) -> None:
        with explaining_kerberos(self.sasl_principal) if self._sasl_mechanism == "GSSAPI" else nullcontext():
            try:
                await super().connect()
            except SaslAuthenticationFailed:
                if tokens := self._sasl_oauth_token_provider:
                    tokens.refused()
                raise

    def send(self, request: Any, expect_response: bool = True) -> Any:
        answer = super().send(request, expect_response)
        return self._note_lifetime(answer) if isinstance(request, SaslAuthenticateRequest) else answer

    async def retire(self) -> None:
        """A broker answers in order, so the next request would have waited for these anyway."""
        if unanswered := [answer for _, _, answer in self._requests]:
            await asyncio.wait(unanswered)
        self.close(CloseReason.IDLE_DROP)

    def authenticator_oauth(self) -> OAuthAuthenticator:
        return _Bearer(sasl_oauth_token_provider=self._sasl_oauth_token_provider)

    async def _note_lifetime(self, answer: Awaitable[Any]) -> Any:
        response = await answer
        if lifetime_ms := getattr(response, "session_lifetime_ms", 0):
            self.retire_at = monotonic() + _RETIRE_AT * lifetime_ms / 1000
        return response


class _Bearer(OAuthAuthenticator):  # type: ignore[misc]
    """A broker refuses a token with a challenge, which aiokafka takes for success."""

    async def step(self, payload: bytes | None) -> Any:
        if payload:
            return b"\x01", True  # RFC 7628's acknowledgement, to which the broker answers with the error
        return await super().step(payload)
