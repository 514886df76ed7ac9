"""A stand-in for a managed cluster's front door: it checks an OAUTHBEARER login itself, then relays to real Kafka."""

import asyncio
import base64
import hashlib
import hmac
import struct
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

_HANDSHAKE, _API_VERSIONS, _AUTHENTICATE = 17, 18, 36
_AUTHENTICATION_FAILED = 58


class Gate:
    """`admits` judges a token. `logins` holds the fields of each attempt, which are `auth` and the extensions."""

    def __init__(self, broker_port):
        self.admits, self.logins = lambda token: False, []
        self._broker_port = broker_port

    async def serve(self, reader, writer):
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", self._broker_port)
        with suppress(OSError, EOFError, asyncio.CancelledError):
            if await self._log_in(reader, writer, from_broker, to_broker):
                await asyncio.gather(_relay(reader, to_broker), _relay(from_broker, writer))
        writer.close()
        to_broker.close()

    async def _log_in(self, reader, writer, from_broker, to_broker):
        while True:
            request = await _frame(reader)
            api, _, correlation, name_length = struct.unpack_from(">hhih", request)
            if api == _API_VERSIONS:
                to_broker.write(_framed(request))
                writer.write(_framed(await _frame(from_broker)))
            elif api == _HANDSHAKE:
                writer.write(_framed(struct.pack(">ihih11s", correlation, 0, 1, 11, b"OAUTHBEARER")))
            elif api == _AUTHENTICATE:
                fields = request[10 + name_length + 4 :].decode().split("\x01")[1:-2]
                self.logins.append(dict(field.split("=", 1) for field in fields))
                admitted = self.admits(self.logins[-1]["auth"].removeprefix("Bearer "))
                code = 0 if admitted else _AUTHENTICATION_FAILED
                writer.write(_framed(struct.pack(">ihhiq", correlation, code, -1, 0, 0)))
                return admitted
            else:
                return False


@contextmanager
def running_gate(port, broker_port, tls):
    """The broker's listener on `broker_port` must advertise `port`."""
    gate, listening, stopping = Gate(broker_port), threading.Event(), threading.Event()

    async def run():
        server = await asyncio.start_server(gate.serve, "127.0.0.1", port, ssl=tls)
        listening.set()
        await asyncio.to_thread(stopping.wait)
        server.close()

    thread = threading.Thread(target=lambda: asyncio.run(run()), daemon=True)
    thread.start()
    try:
        assert listening.wait(30)
        yield gate
    finally:
        stopping.set()
        thread.join()


def signed_for_msk(token, region, key, secret, session=None):
    """Whether it is a current request to connect, by Signature Version 4, which is worked out here without boto."""
    url = urlsplit(base64.urlsafe_b64decode(token + "==").decode())
    query = dict(parse_qsl(url.query))
    signature, _ = query.pop("X-Amz-Signature"), query.pop("User-Agent")
    signed_at = query["X-Amz-Date"]
    scope = f"{signed_at[:8]}/{region}/kafka-cluster/aws4_request"
    host = f"host:kafka.{region}.amazonaws.com\n"
    request = ["GET", "/", urlencode(sorted(query.items()), quote_via=quote), host, "host", _sha256("")]
    digest = f"AWS4{secret}".encode()
    for text in [*scope.split("/"), "\n".join(["AWS4-HMAC-SHA256", signed_at, scope, _sha256("\n".join(request))])]:
        digest = hmac.digest(digest, text.encode(), "sha256")
    return (
        signature == digest.hex()
        and query["Action"] == "kafka-cluster:Connect"
        and query["X-Amz-Credential"] == f"{key}/{scope}"
        and query.get("X-Amz-Security-Token") == session
        and datetime.now(UTC) < datetime.fromisoformat(signed_at) + timedelta(seconds=int(query["X-Amz-Expires"]))
    )


def _sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


async def _frame(reader):
    return await reader.readexactly(int.from_bytes(await reader.readexactly(4)))


def _framed(content):
    return len(content).to_bytes(4) + content


async def _relay(reader, writer):
    while content := await reader.read(2**16):
        writer.write(content)
        await writer.drain()
    writer.close()
