"""Asking a schema registry for schemas, and registering our own."""

import asyncio
import base64
import json
import ssl
from http import HTTPStatus
from importlib.util import find_spec
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

import aiohttp

from galecast.codecs.plain_json import PlainJson
from galecast.codecs.registry.framing import BodyReader, Framed
from galecast.errors import GalecastError, InputError, Reason, Rejected
from galecast.settings.kafka import KafkaSettings
from galecast.settings.registry import RegistrySettings
from galecast.tls import distrust, read_secret, tls_context

MAX_REPLY_BYTES = 2**20
MAX_REFERENCES = 100
_TABLE = "kafka.schema_registry"
_TIMEOUT_S = 10
_MEDIA_TYPE = "application/vnd.schemaregistry.v1+json"
_NOT_FOUND_CODES = range(40400, 40500)


class RegistryDown(GalecastError):
    """The registry gave no answer about the schema, so nothing may be concluded about a record."""


class _Reply(NamedTuple):
    status: int
    body: Any


class Registry:
    """Fetches each schema once, and teaches it to `framed`."""

    def __init__(self, settings: RegistrySettings) -> None:
        if not all(map(find_spec, ("fastavro", "grpc_tools"))):
            raise InputError(f"{_TABLE} needs more packages: pip install 'galecast[registry]'")
        self.framed = Framed()
        self._settings, parts = settings, urlsplit(settings.url)
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl().rstrip("/")
        self._name = f"the schema registry at {self._url}"
        self._tls = tls_context(settings, _TABLE)
        self._one_at_a_time = asyncio.Lock()
        self._headers()  # a password that cannot be read is an error now

    async def fetch(self, schema_id: int) -> None:
        """Afterwards `framed` reads or rejects a record of this id. Raises `RegistryDown`."""
        async with self._one_at_a_time:  # every partition meets a new schema at the same moment
            try:
                if not self.framed.knows(schema_id):
                    await self._fetch(schema_id)
            except RegistryDown as error:
                raise RegistryDown(f"the schema {schema_id} is needed: {error}") from None

    async def _fetch(self, schema_id: int) -> None:
        try:
            if (schema := await self._find(f"schemas/ids/{schema_id}")) is None:
                raise Rejected(Reason.UNKNOWN_SCHEMA, f"the registry has no schema {schema_id}")
            kind = schema.get("schemaType") or "AVRO"
            references: dict[str, str] = {}
            if kind != "JSON":  # JSON describes itself, and its producer has validated it
                await self._add_references(schema, references, ())
            self.framed.learn(schema_id, await asyncio.to_thread(_compile, kind, schema["schema"], references))
        except Rejected as cause:
            prefix = "" if cause.reason == Reason.UNKNOWN_SCHEMA else f"the schema {schema_id} cannot be used: "
            self.framed.refuse(schema_id, Rejected(cause.reason, prefix + cause.detail))

    async def register(self, subject: str, schema: dict[str, Any]) -> int:
        """The id of an Avro schema. Where we may not register it, it is enough that someone else has."""
        path, body = f"subjects/{quote(subject, safe='')}", {"schema": json.dumps(schema)}
        reply = await self._request("POST", f"{path}/versions", body)
        if reply.status in (HTTPStatus.CONFLICT, HTTPStatus.UNPROCESSABLE_ENTITY, HTTPStatus.FORBIDDEN):
            refusal, reply = reply.status, await self._request("POST", path, body)
            if reply.status == HTTPStatus.NOT_FOUND:
                raise InputError(
                    f"{self._name} refused the forecasts' schema under {subject} (HTTP {refusal}): register the "
                    "output of `galecast schema --avro` there, or check the subject's compatibility setting"
                )
        if reply.status != HTTPStatus.OK or not isinstance(reply.body.get("id"), int):
            raise self._down(reply)
        return int(reply.body["id"])

    async def _add_references(self, schema: dict[str, Any], found: dict[str, str], within: tuple[str, ...]) -> None:
        """By name, each after those that it needs."""
        for reference in schema.get("references") or ():
            try:
                name, subject, version = str(reference["name"]), str(reference["subject"]), int(reference["version"])
            except (LookupError, TypeError, ValueError):
                raise Rejected(Reason.BAD_SCHEMA, "a reference lacks its name, subject or version") from None
            if name in found:
                continue
            if name in within or len(found) + len(within) >= MAX_REFERENCES:
                raise Rejected(Reason.BAD_SCHEMA, f"its references form a loop, or are over {MAX_REFERENCES}")
            if (referred := await self._find(f"subjects/{quote(subject, safe='')}/versions/{version}")) is None:
                raise Rejected(Reason.BAD_SCHEMA, f"the registry has no version {version} of {subject}")
            await self._add_references(referred, found, (*within, name))
            found[name] = referred["schema"]

    async def _find(self, path: str) -> dict[str, Any] | None:
        """None only if the registry itself says that it has no such schema: a proxy or a wrong URL gives 404 too."""
        reply = await self._request("GET", path)
        if reply.status == HTTPStatus.OK and isinstance(reply.body.get("schema"), str):
            return dict(reply.body)
        if reply.status == HTTPStatus.NOT_FOUND and (
            reply.body.get("error_code") in _NOT_FOUND_CODES
            or (await self._request("GET", "config")).body.keys() & {"compatibilityLevel", "compatibility"}
        ):
            return None
        raise self._down(reply)

    async def _request(self, method: str, path: str, body: object = None) -> _Reply:
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=_TIMEOUT_S)) as session,
                session.request(
                    method,
                    f"{self._url}/{path}",
                    data=None if body is None else json.dumps(body),
                    headers=self._headers(),
                    ssl=self._tls,
                    allow_redirects=False,
                ) as response,
            ):
                content = b""
                while chunk := await response.content.read(MAX_REPLY_BYTES + 1 - len(content)):
                    content += chunk
        except aiohttp.ClientConnectorCertificateError as error:
            cause = error.certificate_error
            assert isinstance(cause, ssl.SSLCertVerificationError)
            raise RegistryDown(f"the certificate of {self._name} is not trusted: {distrust(cause, _TABLE)}") from None
        except aiohttp.ClientConnectorError as error:
            raise RegistryDown(f"cannot reach {self._name}: {error.os_error}") from None
        except (aiohttp.ClientError, OSError, InputError) as error:
            raise RegistryDown(f"{self._name} did not answer ({type(error).__name__})") from None
        if len(content) > MAX_REPLY_BYTES and method == "GET" and response.status == HTTPStatus.OK:
            raise Rejected(Reason.BAD_SCHEMA, f"it is over {MAX_REPLY_BYTES} bytes")
        try:
            document = PlainJson().read(content)
        except Rejected:
            document = None
        return _Reply(response.status, document if isinstance(document, dict) else {})

    def _headers(self) -> dict[str, str]:
        """The password is read each time, so that a rotated one is taken up."""
        settings, parts = self._settings, urlsplit(self._settings.url)
        headers = {"Accept": f"{_MEDIA_TYPE}, application/json", "Content-Type": _MEDIA_TYPE}
        if username := settings.username or unquote(parts.username or ""):
            password = read_secret(settings.password, settings.password_file) or unquote(parts.password or "")
            headers["Authorization"] = f"Basic {base64.b64encode(f'{username}:{password}'.encode()).decode()}"
        return headers

    def _down(self, reply: _Reply) -> RegistryDown:
        if reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            return RegistryDown(
                f"{self._name} refused access (HTTP {reply.status}): check {_TABLE}.username and the password"
            )
        advice = "" if reply.status >= HTTPStatus.INTERNAL_SERVER_ERROR else f": check {_TABLE}.url"
        return RegistryDown(f"{self._name} answered HTTP {reply.status} with no schema{advice}")


def registry_for(kafka: KafkaSettings) -> Registry | None:
    return None if kafka.schema_registry is None else Registry(kafka.schema_registry)


def _compile(kind: object, schema: str, references: dict[str, str]) -> BodyReader:
    if kind == "JSON":
        return PlainJson().read
    if kind == "AVRO":
        from galecast.codecs.registry.avro import AvroReader

        return AvroReader(schema, references)
    if kind == "PROTOBUF":
        from galecast.codecs.registry.protobuf import ProtobufReader

        return ProtobufReader(schema, references)
    raise Rejected(Reason.BAD_SCHEMA, f"its type is {kind!r}, and not AVRO, PROTOBUF or JSON")
