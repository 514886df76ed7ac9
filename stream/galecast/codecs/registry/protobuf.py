"""Reading Protobuf bodies as plain values."""

from datetime import UTC, datetime, timedelta
from typing import Any

from google.protobuf import message_factory
from google.protobuf.message import DecodeError

from galecast.codecs.numbers import scaled_decimal
from galecast.codecs.registry.proto_files import load_file
from galecast.errors import Reason, Rejected

MAX_DEPTH = 16
MAX_VALUES = 200_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class ProtobufReader:
    """The messages of one `.proto` file."""

    def __init__(self, schema: str, references: dict[str, str]) -> None:
        self._file, self._names = load_file(schema, references)

    def __call__(self, body: bytes) -> object:
        try:
            descriptor, start = self._message_type(body)
            return _Walk().message(message_factory.GetMessageClass(descriptor).FromString(body[start:]), 0)
        except Rejected:
            raise
        except (DecodeError, ValueError, IndexError, OverflowError) as error:
            problem = f"the body does not fit its Protobuf schema ({type(error).__name__})"
            raise Rejected(Reason.BAD_ENCODING, problem) from None

    def _message_type(self, body: bytes) -> tuple[Any, int]:
        """The body starts with a count and then that many indexes, which lead to a type in the file. None means [0]."""
        count, start = _natural(body, 0)
        if count > MAX_DEPTH:
            raise ValueError("too many indexes")
        index, start = _natural(body, start) if count else (0, start)
        descriptor = self._file.message_types_by_name[self._names[index]]
        for _ in range(count - 1):
            index, start = _natural(body, start)
            descriptor = descriptor.nested_types[index]
        return descriptor, start


def _natural(body: bytes, start: int) -> tuple[int, int]:
    """A zigzag varint that may not be negative, and where it ends."""
    value = 0
    for place in range(5):
        value |= (body[start + place] & 0x7F) << 7 * place
        if body[start + place] < 0x80 and not value & 1:
            return value >> 1, start + place + 1
    raise ValueError("not an index")


class _Walk:
    """Turns one message into plain values, within the limits."""

    def __init__(self) -> None:
        self._values = 0

    def message(self, message: Any, depth: int) -> object:
        """A plain proto3 number is never absent, because its 0 is not sent. An empty text or list is."""
        descriptor = message.DESCRIPTOR
        if descriptor.full_name == "google.protobuf.Timestamp":
            return _EPOCH + timedelta(seconds=message.seconds, microseconds=message.nanos // 1000)
        if descriptor.full_name == "confluent.type.Decimal":
            return scaled_decimal(message.value, message.scale)
        if descriptor.file.name == "google/protobuf/wrappers.proto":
            return message.value
        self._spend(len(descriptor.fields), depth)
        document: dict[str, object] = {}
        for field in descriptor.fields:
            if field.has_presence and not message.HasField(field.name):
                document[field.name] = None
            elif (value := self._field(field, getattr(message, field.name), depth)) not in ("", []):
                document[field.name] = value
        return document

    def _field(self, field: Any, value: Any, depth: int) -> object:
        if not field.is_repeated:
            return self._one(field, value, depth)
        self._spend(len(value), depth)
        if field.message_type is not None and field.message_type.GetOptions().map_entry:
            inner = field.message_type.fields_by_name["value"]
            return {str(key): self._one(inner, item, depth) for key, item in value.items()}
        return [self._one(field, item, depth) for item in value]

    def _one(self, field: Any, value: Any, depth: int) -> object:
        if field.message_type is not None:
            return self.message(value, depth + 1)
        if field.enum_type is not None and value in field.enum_type.values_by_number:
            return field.enum_type.values_by_number[value].name
        return value

    def _spend(self, values: int, depth: int) -> None:
        self._values += values
        if self._values > MAX_VALUES or depth > MAX_DEPTH:
            raise Rejected(Reason.OVER_LIMIT, f"the body holds too many values, or is nested over {MAX_DEPTH} deep")
