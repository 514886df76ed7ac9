"""The records of the rejected topic."""

import base64
from typing import Self

from pydantic import BaseModel, ConfigDict, Field

from galecast.errors import Reason, Rejected

# In base64, with the rest of the message, these fit the broker's default limit.
MAX_VALUE_BYTES = 700_000
MAX_KEY_BYTES = 1000
_MAX_DETAIL_LENGTH = 1000


class Rejection(BaseModel):
    """An input record that was refused, and why."""

    model_config = ConfigDict(frozen=True)

    topic: str
    partition: int
    offset: int
    reason: Reason
    detail: str = Field(description="The cause in words, which may change between releases.")
    key_base64: str | None
    value_base64: str | None = Field(description="The original bytes. Null for a tombstone.")
    truncated: bool = Field(description=f"Only the first {MAX_VALUE_BYTES} bytes, or {MAX_KEY_BYTES} of the key, fit.")

    @classmethod
    def of(cls, cause: Rejected, place: tuple[str, int, int], key: bytes | None, value: bytes | None) -> Self:
        """`place` is the record's topic, partition and offset."""
        return cls(
            topic=place[0],
            partition=place[1],
            offset=place[2],
            reason=cause.reason,
            detail=cause.detail[:_MAX_DETAIL_LENGTH],
            key_base64=None if key is None else base64.b64encode(key[:MAX_KEY_BYTES]).decode(),
            value_base64=None if value is None else base64.b64encode(value[:MAX_VALUE_BYTES]).decode(),
            truncated=len(key or b"") > MAX_KEY_BYTES or len(value or b"") > MAX_VALUE_BYTES,
        )
