"""Kafka clients with the settings' security, which say why they cannot connect and always close."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts

from galecast.errors import GalecastError, InputError
from galecast.kafka.admin import Admin
from galecast.kafka.answers import Answers
from galecast.kafka.client_logs import quiet_client_logs
from galecast.kafka.logins.failure import NoCredentials
from galecast.kafka.logins.mechanisms import login_for
from galecast.kafka.sockets import Sockets
from galecast.settings.kafka import KafkaSettings
from galecast.tls import distrust, tls_context

MAX_BATCH_BYTES = 1_000_000  # under the broker's default limit of 1 MiB
REQUEST_TIMEOUT_S = 40
KAFKA_FAILURES = (errors.KafkaError, OSError)  # a timeout is an OSError
_CLOSE_TIMEOUT_S = 3
_METADATA_AGE_MS = 20_000  # a broker that is cut off from the controller does not know that its leaders have moved
_REFUSED_LOGIN = (errors.SaslAuthenticationFailed, errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError)
_DENIED = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
)


class Unreachable(GalecastError):
    """No broker answers, or nothing that gives credentials does, which may pass."""


class Connection:
    """Reads the secrets when it is made, so a new one picks up any that were rotated."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self._login = login_for(settings)
        self._security: dict[str, Any] = {
            "security_protocol": settings.security_protocol,
            "ssl_context": tls_context(settings, "kafka") if settings.uses_tls else None,
            **self._login.options,
        }
        self._sockets = Sockets(self._security)
        self.greet = self._sockets.greet

    def admin(self) -> AbstractAsyncContextManager[AIOKafkaAdminClient]:
        admin = Admin(**self._options())
        return self._running(admin, admin.close)

    def consumer(self, **options: Any) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
        options |= {"enable_auto_commit": False, "metadata_max_age_ms": _METADATA_AGE_MS}
        consumer = AIOKafkaConsumer(**self._options(**options))
        return self._running(consumer, consumer.stop)

    def producer(self, answers: Answers | None = None, **options: Any) -> AbstractAsyncContextManager[AIOKafkaProducer]:
        options |= {"enable_idempotence": True, "metadata_max_age_ms": _METADATA_AGE_MS}
        producer = AIOKafkaProducer(**self._options(max_batch_size=MAX_BATCH_BYTES, **options))

        async def close() -> None:
            try:
                await producer.stop()
            finally:
                # With the broker gone, `stop` waits for ever for unsent records while the sender retries.
                while (sender := producer._sender.sender_task) and sender.cancel():
                    await asyncio.wait([sender], timeout=0.1)
                await producer.client.close()

        return self._running(producer, close, answers)

    def _options(self, **options: Any) -> dict[str, Any]:
        shared = {"client_id": "galecast", "request_timeout_ms": REQUEST_TIMEOUT_S * 1000}
        return {"bootstrap_servers": self.settings.bootstrap_servers, **shared, **self._security, **options}

    @asynccontextmanager
    async def _running(
        self, client: Any, close: Callable[[], Awaitable[None]], answers: Answers | None = None
    ) -> AsyncIterator[Any]:
        self._sockets.fit(client.client if isinstance(client, AIOKafkaProducer) else client._client, answers)
        with quiet_client_logs():
            try:
                try:
                    await client.start()
                except errors.KafkaConnectionError:
                    raise await self._diagnosis() from None
                yield client
            finally:
                closing = asyncio.ensure_future(close())
                closing.add_done_callback(lambda task: task.cancelled() or task.exception())  # nothing to do about one
                while not (await asyncio.wait([closing], timeout=_CLOSE_TIMEOUT_S))[0]:
                    closing.cancel()

    async def _diagnosis(self) -> GalecastError:
        """aiokafka only logs why it could not connect, so connect once more to see."""
        cause = "it did not answer"
        for host, port, _ in collect_hosts(self.settings.bootstrap_servers):
            try:
                await self.greet(host, port)
            except NoCredentials as error:
                return InputError(error.reason) if error.lasting else Unreachable(error.reason)
            except _REFUSED_LOGIN as error:
                login = f"the {self.settings.sasl_mechanism} login of {self._login.who}"
                return InputError(
                    f"Kafka at {host}:{port} refused {login} ({type(error).__name__}): "
                    f"check {self._login.to_check}, kafka.sasl_mechanism and kafka.security_protocol"
                )
            except ssl.SSLCertVerificationError as error:
                return InputError(
                    f"the certificate of Kafka at {host}:{port} is not trusted: {distrust(error, 'kafka')}"
                )
            except ConnectionRefusedError:
                cause = "nothing listens there. `galecast broker` starts a local one"
            except (errors.KafkaError, ssl.SSLError, ConnectionError):
                cause = "it hung up: check kafka.security_protocol, and whether it wants a client certificate"
            except (OSError, UnicodeError) as error:
                cause = str(error) or cause
        return Unreachable(f"cannot reach Kafka at {self.settings.bootstrap_servers}: {cause}")


def describe(error: BaseException) -> str:
    """An error in one line, with its cause, which is often all that aiokafka's own errors have to say."""
    is_plain = isinstance(error, GalecastError | errors.KafkaError | TimeoutError) and str(error)
    text = str(error) if is_plain else repr(error)
    return f"{text} ({describe(error.__cause__)})" if error.__cause__ else text


def raise_if_lasting(error: BaseException) -> None:
    """Raise a clear error for a failure that trying again cannot mend."""
    if isinstance(error, GalecastError) and not isinstance(error, Unreachable):
        raise error
    if isinstance(error, _DENIED):
        raise GalecastError(f"Kafka denied access ({error}): grant the ACLs listed in docs/security.md") from None
    if error.__cause__:
        raise_if_lasting(error.__cause__)


@asynccontextmanager
async def within(seconds: float, doing: str, answers: Answers) -> AsyncIterator[None]:
    """An idempotent producer never gives up by itself. This does, with the brokers' own words."""
    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError:
        raise TimeoutError(
            f"{doing} took over {seconds:g} s: {answers.complaint() or 'no leader can be reached'}"
        ) from None


@asynccontextmanager
async def one_try(settings: KafkaSettings) -> AsyncIterator[Connection]:
    """For a command that should fail with a clear error, where the service would wait."""
    try:
        yield Connection(settings)
    except KAFKA_FAILURES as error:
        raise_if_lasting(error)
        raise GalecastError(f"Kafka at {settings.bootstrap_servers} failed: {describe(error)}") from None
