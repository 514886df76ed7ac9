"""The keys that say how to secure a connection and log in."""

import re
from pathlib import Path
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from galecast.settings.base import Section

_KEY_PREFIXES = {"OAUTHBEARER": "sasl_oauth_", "AWS_MSK_IAM": "sasl_aws_", "GSSAPI": "sasl_kerberos_"}


class TlsSettings(Section):
    """Whom a client trusts, and the certificate that it shows."""

    ssl_ca_file: Path | None = None
    ssl_cert_file: Path | None = None
    ssl_key_file: Path | None = None
    ssl_key_password: SecretStr | None = None
    ssl_key_password_file: Path | None = None
    ssl_strict: bool | None = None

    @model_validator(mode="after")
    def _key_is_whole(self) -> Self:
        if not self.ssl_cert_file and (self.ssl_key_file or self.ssl_key_password or self.ssl_key_password_file):
            raise ValueError("a key needs ssl_cert_file")
        if self.ssl_key_password and self.ssl_key_password_file:
            raise ValueError("set only one of ssl_key_password and ssl_key_password_file")
        return self


class KafkaSecurity(TlsSettings):
    """TLS and SASL."""

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI"] = "PLAIN"
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    sasl_password_file: Path | None = None

    sasl_oauth_token_url: str | None = None
    sasl_oauth_client_id: str | None = Field(None, min_length=1)
    sasl_oauth_client_secret: SecretStr | None = None
    sasl_oauth_client_secret_file: Path | None = None
    sasl_oauth_scope: str | None = None
    sasl_oauth_audience: str | None = None
    sasl_oauth_extensions: dict[str, str] = Field({})
    sasl_oauth_ca_file: Path | None = None

    sasl_aws_region: str | None = Field(None, pattern=r"^[a-z]+(-[a-z0-9]+)+$")
    sasl_aws_profile: str | None = Field(None, min_length=1)
    sasl_aws_role_arn: str | None = Field(None, pattern=r"^arn:[a-z-]+:iam::\d+:role/.+$")

    sasl_kerberos_service_name: str = Field("kafka", min_length=1)
    sasl_kerberos_domain_name: str | None = None

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @field_validator("sasl_oauth_token_url")
    @classmethod
    def _is_a_url_with_no_login(cls, url: str | None) -> str | None:
        try:
            parts = urlsplit(url or "")
            good = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.netloc
        except ValueError:  # whose message would quote the URL
            good = False
        if url is not None and not good:
            raise ValueError("must be an https:// or http:// URL, with no user name or password in it")
        return url

    @field_validator("sasl_oauth_extensions")
    @classmethod
    def _extensions_fit_the_protocol(cls, extensions: dict[str, str]) -> dict[str, str]:
        for name, value in extensions.items():  # RFC 7628, section 3.1
            if name == "auth" or not re.fullmatch(r"[A-Za-z]+", name) or not re.fullmatch(r"[ -~]+", value):
                raise ValueError("a name must be letters alone and not `auth`, and a value must be printable ASCII")
        return extensions

    @model_validator(mode="after")
    def _nothing_is_unused(self) -> Self:
        """A credential that is set but unused would give a false sense of safety."""
        given = [key for key, field in KafkaSecurity.model_fields.items() if getattr(self, key) != field.default]
        for mechanism, prefix in _KEY_PREFIXES.items():
            if mechanism != self.sasl_mechanism and (unused := [key for key in given if key.startswith(prefix)]):
                raise ValueError(f"{unused[0]} needs sasl_mechanism {mechanism}")
        has_password = self.sasl_username or self.sasl_password is not None or self.sasl_password_file
        if self.sasl_mechanism in _KEY_PREFIXES and has_password:
            raise ValueError(f"{self.sasl_mechanism} uses no sasl_username, sasl_password or sasl_password_file")
        if not self.uses_sasl and (has_password or self.sasl_mechanism in _KEY_PREFIXES):
            raise ValueError("SASL credentials need security_protocol SASL_SSL or SASL_PLAINTEXT")
        if not self.uses_tls and (self.ssl_ca_file or self.ssl_cert_file):
            raise ValueError("certificates need security_protocol SSL or SASL_SSL")
        https = urlsplit(self.sasl_oauth_token_url or "").scheme == "https"
        if self.sasl_oauth_ca_file and not https:
            raise ValueError("sasl_oauth_ca_file needs an https:// sasl_oauth_token_url")
        if self.ssl_strict is not None and not (self.uses_tls or https):
            raise ValueError("ssl_strict needs security_protocol SSL or SASL_SSL")
        return self

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        if self.sasl_mechanism == "OAUTHBEARER":
            one_secret = (self.sasl_oauth_client_secret is None) != (self.sasl_oauth_client_secret_file is None)
            if not (self.sasl_oauth_token_url and self.sasl_oauth_client_id and one_secret):
                raise ValueError(
                    "OAUTHBEARER needs sasl_oauth_token_url, sasl_oauth_client_id "
                    "and one of sasl_oauth_client_secret and sasl_oauth_client_secret_file"
                )
        elif self.sasl_mechanism == "AWS_MSK_IAM":
            if not (self.sasl_aws_region and self.uses_tls):
                raise ValueError("AWS_MSK_IAM needs sasl_aws_region and security_protocol SASL_SSL")
        elif self.uses_sasl and self.sasl_mechanism != "GSSAPI":
            one_password = (self.sasl_password is None) != (self.sasl_password_file is None)
            if self.sasl_username is None or not one_password:
                raise ValueError("SASL needs sasl_username and one of sasl_password and sasl_password_file")
        return self
