"""Tokens from an identity provider, by OAuth's client credentials grant (RFC 6749, section 4.4)."""

import asyncio
import base64
import json
import math
import re
import ssl
import time
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from urllib.parse import quote_plus

import aiohttp

from galecast.kafka.logins.failure import NoCredentials
from galecast.kafka.logins.tokens import Token
from galecast.settings.security import KafkaSecurity
from galecast.tls import distrust_by, read_secret, trusting

_TIMEOUT_S = 10
_MAX_REPLY_BYTES = 2**20
_UNSTATED_LIFETIME_S = 60.0
_CA_KEY, _URL_KEY = "kafka.sasl_oauth_ca_file", "kafka.sasl_oauth_token_url"
_CLIENT = "kafka.sasl_oauth_client_id and the client secret"
_REQUEST = "kafka.sasl_oauth_scope and kafka.sasl_oauth_audience"
# The standard errors, and what to check. Nothing else in a reply is repeated, since it might echo the secret.
_ADVICE = {
    "invalid_client": _CLIENT,
    "invalid_grant": _CLIENT,
    "invalid_scope": _REQUEST,
    "invalid_target": _REQUEST,
    "unauthorized_client": f"{_CLIENT}, and that the client may use the client credentials grant",
    "unsupported_grant_type": "that the provider allows the client credentials grant",
}


class TokenEndpoint:
    def __init__(self, settings: KafkaSecurity) -> None:
        self._settings = settings
        self._url = settings.sasl_oauth_token_url or ""
        self._name = f"the token endpoint {self._url.partition('?')[0]}"
        self._tls = trusting(settings.sasl_oauth_ca_file, _CA_KEY, strict=settings.ssl_strict)

    async def fetch(self) -> Token:
        status, reply = await self._post()
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in (
            HTTPStatus.REQUEST_TIMEOUT,
            HTTPStatus.TOO_MANY_REQUESTS,
        ):
            raise NoCredentials(f"{self._name} answered HTTP {status}")
        if status >= HTTPStatus.MULTIPLE_CHOICES:
            raise NoCredentials(f"{self._name} {self._refusal(status, str(reply.get('error')))}", lasting=True)
        value = reply.get("access_token")
        if not isinstance(value, str) or not re.fullmatch(r"[!-~]+", value):
            # Not lasting, because a proxy's maintenance page looks like this too.
            raise NoCredentials(f"{self._name} answered with no access token: check {_URL_KEY}")
        return Token(value, _lifetime_s(reply, value))

    async def _post(self) -> tuple[int, dict[str, Any]]:
        settings = self._settings
        form = {
            "grant_type": "client_credentials",
            "scope": settings.sasl_oauth_scope,
            "audience": settings.sasl_oauth_audience,
        }
        headers = {"Authorization": await asyncio.to_thread(self._authorization), "Accept": "application/json"}
        try:
            async with (
                aiohttp.ClientSession(headers=headers, timeout=aiohttp.ClientTimeout(total=_TIMEOUT_S)) as session,
                session.post(
                    self._url,
                    data={key: value for key, value in form.items() if value},
                    ssl=self._tls,
                    allow_redirects=False,
                ) as response,
            ):
                body = b""
                while chunk := await response.content.read(_MAX_REPLY_BYTES - len(body)):
                    body += chunk
                return response.status, _json_object(body)
        except aiohttp.ClientConnectorCertificateError as error:
            cause = error.certificate_error
            assert isinstance(cause, ssl.SSLCertVerificationError)
            why = distrust_by(cause, _CA_KEY, "kafka.ssl_strict")
            raise NoCredentials(f"the certificate of {self._name} is not trusted: {why}", lasting=True) from None
        except aiohttp.ClientConnectorError as error:
            raise NoCredentials(f"cannot reach {self._name}: {error.os_error}") from None
        except (aiohttp.ClientError, OSError) as error:
            raise NoCredentials(f"{self._name} did not answer ({type(error).__name__})") from None

    def _authorization(self) -> str:
        """The secret is read for each token, so that a rotated one is taken up before the old one is refused."""
        settings = self._settings
        secret = read_secret(settings.sasl_oauth_client_secret, settings.sasl_oauth_client_secret_file)
        # RFC 6749, section 2.3.1, has each part form-encoded first.
        pair = ":".join(quote_plus(part or "") for part in (settings.sasl_oauth_client_id, secret))
        return f"Basic {base64.b64encode(pair.encode()).decode()}"

    def _refusal(self, status: int, error: str) -> str:
        if status < HTTPStatus.BAD_REQUEST:
            return f"redirects (HTTP {status}), and credentials are never sent on: set {_URL_KEY} to the final address"
        refused = f"refused the client {self._settings.sasl_oauth_client_id!r}"
        if error in _ADVICE:
            return f"{refused} (HTTP {status}, {error}): check {_ADVICE[error]}"
        return f"{refused} (HTTP {status}): check {_URL_KEY}, {_CLIENT}, {_REQUEST}"


def _json_object(text: bytes) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(found := json.loads(text), dict):
            return found
    return {}


def _lifetime_s(reply: dict[str, Any], token: str) -> float:
    """`expires_in` is optional, and some providers send it as text. Failing that, a JWT states its own expiry."""
    with suppress(KeyError, TypeError, ValueError):
        if 0 < (stated_s := float(reply["expires_in"])) < math.inf:
            return stated_s
    with suppress(LookupError, TypeError, ValueError):
        claims = _json_object(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
        if 0 < (left_s := float(claims["exp"]) - time.time()) < math.inf:
            return left_s
    return _UNSTATED_LIFETIME_S
