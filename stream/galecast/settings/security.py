"""The keys that say how to secure a connection and log in."""

from pathlib import Path
from typing import Literal, Self

from pydantic import SecretStr, model_validator

from galecast.settings.base import Section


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
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    sasl_password_file: Path | None = None

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        """A credential that is set but unused would give a false sense of safety."""
        passwords = sum(value is not None for value in (self.sasl_password, self.sasl_password_file))
        if self.uses_sasl and (self.sasl_username is None or passwords != 1):
            raise ValueError("SASL needs sasl_username and one of sasl_password and sasl_password_file")
        if not self.uses_sasl and (self.sasl_username or passwords):
            raise ValueError("SASL credentials need security_protocol SASL_SSL or SASL_PLAINTEXT")
        if not self.uses_tls and (self.ssl_ca_file or self.ssl_cert_file):
            raise ValueError("certificates need security_protocol SSL or SASL_SSL")
        return self
