"""The `[kafka.schema_registry]` table."""

from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, model_validator

from galecast.settings.security import TlsSettings


class RegistrySettings(TlsSettings):
    """A schema registry that speaks Confluent's API."""

    url: str = Field(repr=False)
    """It may hold a user name and a password."""
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        try:
            parts = urlsplit(self.url)
            is_a_url = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.query
        except ValueError:  # whose message would quote the URL
            is_a_url = False
        if not is_a_url:
            raise ValueError("url must be one https:// or http:// URL")
        passwords = sum(value is not None for value in (self.password, self.password_file))
        if passwords != (self.username is not None) or (passwords and parts.username):
            raise ValueError("a login needs username and one of password and password_file, or else both in the URL")
        if parts.scheme == "http" and (self.ssl_ca_file or self.ssl_cert_file or self.ssl_strict is not None):
            raise ValueError("the ssl settings need an https:// URL")
        return self
