"""The `[http]` table."""

from typing import Literal

from pydantic import Field

from galecast.settings.base import Section


class HttpSettings(Section):
    """The `[http]` table."""

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(9464, ge=0, le=65535)
    notice: str = Field("", max_length=500)
    """Shown at the top of the page."""
    clock: Literal["wall", "replay"] = "wall"
    """In a replay of old data, the page counts ages from the fleet's newest forecast."""
