"""The `[http]` table."""

from pydantic import Field

from galecast.settings.base import Section


class HttpSettings(Section):
    host: str = "127.0.0.1"
    port: int = Field(9464, ge=0, le=65535)
