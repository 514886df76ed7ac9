"""Sockets that notice a refused token, and are replaced before the broker ends their SASL session.

A broker ends a session at `connections.max.reauth.ms`, or when its token expires, by hanging up on the next request.
aiokafka ignores the lifetime that it is told, and does not retry an admin request. As in `patches.py`, only our own
clients are changed.
"""

import asyncio
import math
from collections.abc import Awaitable
from contextlib import nullcontext
from time import monotonic
from types import FunctionType, MethodType
from typing import Any

from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import AIOKafkaConnection, CloseReason, OAuthAuthenticator
from aiokafka.errors import SaslAuthenticationFailed
from aiokafka.protocol.admin import SaslAuthenticateRequest

from galecast.kafka.logins.kerberos import explaining_kerberos

_RETIRE_AT = 0.8  # of a session's life, and after its token is due for renewal


async def open_socket(host: str, port: int, **options: Any) -> AIOKafkaConnection:
    """In place of aiokafka's `create_conn`."""
    socket = _Socket(host, port, **options)
    with explaining_kerberos(socket.sasl_principal) if options["sasl_mechanism"] == "GSSAPI" else nullcontext():
        try:
            await socket.connect()
        except SaslAuthenticationFailed:
            if tokens := options.get("sasl_oauth_token_provider"):
                tokens.refused()
            raise
    return socket


def renew_sessions(client: AIOKafkaClient) -> None:
    """Call it before the client starts.

    A new socket, unlike re-authentication, also works when the new credentials are another principal's, as those of
    an assumed role may be.
    """

    def with_our_sockets(method: Any) -> Any:
        return MethodType(FunctionType(method.__code__, method.__globals__ | {"create_conn": open_socket}), client)

    get_or_open = with_our_sockets(AIOKafkaClient._get_conn)

    async def get_socket(node_id: object, *, group: int = ConnectionGroup.DEFAULT, no_hint: bool = False) -> Any:
        if (socket := client._conns.get((node_id, group))) and monotonic() >= socket.retire_at:
            await socket.retire()
        return await get_or_open(node_id, group=group, no_hint=no_hint)

    client.bootstrap, client._get_conn = with_our_sockets(AIOKafkaClient.bootstrap), get_socket


class _Socket(AIOKafkaConnection):  # type: ignore[misc]
    retire_at = math.inf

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
