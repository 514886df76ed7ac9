"""The sockets of our own clients, which never create a topic and do not wait on a broker that hangs.

As in `patches.py`, no other client in the process is changed.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic
from types import FunctionType, MethodType
from typing import Any

from aiokafka.client import AIOKafkaClient, ConnectionGroup
from aiokafka.conn import CloseReason
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from galecast.kafka.answers import Answers
from galecast.kafka.hangs import GREETING_S, Hangs
from galecast.kafka.sessions import SessionSocket

_SLOW_S = 1.0  # longer than a fetch waits for records
_REFUSAL_S = 0.02  # aiokafka tries again at once


class Socket(SessionSocket):
    """Calls `on_slow` now and then while its oldest request goes unanswered."""

    has_answered = False
    answers: Answers | None = None
    on_slow: Callable[["Socket"], None] | None = None
    _timer: asyncio.TimerHandle | None = None

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    async def connect(self) -> None:
        self._usual_timeout: float = self._request_timeout
        self._request_timeout: float = min(GREETING_S, self._usual_timeout)
        await super().connect()

    async def _do_version_lookup(self) -> None:
        await super()._do_version_lookup()
        self.has_answered, self._request_timeout = True, self._usual_timeout

    def send(self, request: Any, expect_response: bool = True) -> Any:
        if isinstance(request, MetadataRequest):
            request._allow_auto_topic_creation = False  # a broker would give it its own partitions and cleanup
        answer = super().send(request, expect_response)
        if expect_response and self.answers is not None:
            self.answers.expect(self.address, request, self._requests[-1][2])
        if self._timer is None:
            self._look(None)
        return answer

    def _look(self, oldest_before: object) -> None:
        self._timer = None
        if self._requests:
            oldest = self._requests[0]
            self._timer = self._loop.call_later(_SLOW_S, self._look, oldest)
            if oldest is oldest_before and self.on_slow is not None:
                self.on_slow(self)


class Sockets:
    """Opens them for several clients, which so share what is known of the brokers."""

    def __init__(self, security: dict[str, Any]) -> None:
        self._security = security
        self._hangs = Hangs()

    def fit(self, client: AIOKafkaClient, answers: Answers | None) -> None:
        """Call it before the client starts. It has no hook, so it gets copies of the two methods that open sockets."""

        def with_our_sockets(method: Any) -> Any:
            names = method.__globals__ | {"create_conn": partial(self._open, answers)}
            return MethodType(FunctionType(method.__code__, names), client)

        get_or_open = with_our_sockets(AIOKafkaClient._get_conn)

        async def get_socket(node_id: object, *, group: int = ConnectionGroup.DEFAULT, no_hint: bool = False) -> Any:
            if (socket := client._conns.get((node_id, group))) and monotonic() >= socket.retire_at:
                await socket.retire()
            return await get_or_open(node_id, group=group, no_hint=no_hint)

        client.bootstrap, client._get_conn = with_our_sockets(AIOKafkaClient.bootstrap), get_socket

    async def greet(self, host: str, port: int) -> None:
        """Connect, log in and leave, or raise why not."""
        (await self._connected(Socket(host, port, client_id="galecast", **self._security))).close()

    async def _open(self, answers: Answers | None, host: str, port: int, **options: Any) -> Socket:
        socket = Socket(host, port, **options)
        if socket.address in self._hangs:
            self._check(socket)
            await asyncio.sleep(_REFUSAL_S)
            raise TimeoutError(f"{socket.address} hangs")
        await self._connected(socket)
        socket.answers, socket.on_slow = answers, self._suspect
        return socket

    async def _connected(self, socket: Socket) -> Socket:
        try:
            await socket.connect()
        except TimeoutError:
            self._hangs.note(socket.address, has_answered=socket.has_answered)
            raise
        self._hangs.note(socket.address, has_answered=True)
        return socket

    def _suspect(self, socket: Socket) -> None:
        """Closing it fails its requests, and has its client ask where the leaders are now."""
        if socket.address in self._hangs:
            socket.close(CloseReason.CONNECTION_BROKEN, TimeoutError(f"{socket.address} hangs"))
        else:
            self._check(socket)

    def _check(self, socket: Socket) -> None:
        async def greet() -> None:
            with suppress(KafkaError, OSError):  # the client that needs this broker reports them
                await self.greet(socket.host, socket.port)

        self._hangs.check(socket.address, greet)
