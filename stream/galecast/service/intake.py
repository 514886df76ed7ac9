"""A record or a message on its way to a site."""

from contextlib import suppress
from typing import NamedTuple, Self

from galecast.codecs.decoding import Decoded, feed_of
from galecast.engine.state.stored_messages import unpack_message
from galecast.errors import Reason, Rejected
from galecast.kafka.rerouting import Detour, Header
from galecast.messages.inputs import Contribution, Message
from galecast.service.state.records import Held
from galecast.settings.kafka import Role


class Input(NamedTuple):
    """A record that a partition has yet to take."""

    role: Role
    offset: int
    timestamp_ms: int
    key: bytes | None
    value: bytes | None
    headers: tuple[Header, ...] = ()
    source_partition: int = -1
    """Of the plant's topic, if it has been routed from there. `offset` and `timestamp_ms` are then that record's."""
    held_key: bytes | None = None
    """Its place in the state topic, if it comes from there."""
    decoded: Decoded | None = None

    @property
    def detour(self) -> Detour | None:
        return Detour.of(self.headers) if self.headers else None

    @classmethod
    def released(cls, held_key: bytes, held: Held, *, is_routed: bool) -> Self:
        offset, timestamp_ms, message, source_partition = held
        role: Role = "routed" if is_routed and source_partition < 0 else feed_of(message)
        key, value = message.site.encode(), message.to_json()
        return cls(role, offset, timestamp_ms, key, value, (), source_partition, held_key, Decoded(message))

    def held(self, message: Message) -> Held:
        return Held(self.offset, self.timestamp_ms, message, self.source_partition)


def read_contribution(record: Input) -> Input:
    """A record of the members topic, with its message."""
    with suppress(LookupError, ValueError):
        if isinstance(message := unpack_message(record.value or b""), Contribution):
            return record._replace(decoded=Decoded(message))
    return record._replace(decoded=Decoded(Rejected(Reason.BAD_FIELD, "only galecast may write to the members topic")))
