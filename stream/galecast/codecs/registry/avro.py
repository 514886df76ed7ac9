"""Reading Avro bodies, at a cost that the record's size bounds whatever its schema is."""

import io
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, NamedTuple

import fastavro
from pydantic_core import from_json

from galecast.codecs.numbers import scaled_decimal
from galecast.errors import Reason, Rejected

MAX_DEPTH = 16
MAX_EMPTY_VALUES = 8  # in one record: nulls and empty records take no bytes, so they could be had in any number
MAX_READS = 200_000
_SMALL_BYTES = 16 * 1024  # a body that cannot cost much, and is read with no counting


class _Shape(NamedTuple):
    depth: int
    has_bytes: bool
    empty_values: int = 0


class AvroReader:
    """One writer's schema. Raises `Rejected` for a schema that is broken, refers to itself or is too deep."""

    def __init__(self, schema: str, references: dict[str, str]) -> None:
        self._named: dict[str, Any] = {}
        self._shapes: dict[str, _Shape | None] = {}
        try:
            for text in references.values():
                fastavro.parse_schema(from_json(text), self._named)
            # A record around it has the same bytes, and lets the schema be a union of references.
            whole = {"type": "record", "name": "galecast_body", "fields": [{"name": "body", "type": from_json(schema)}]}
            self._schema = fastavro.parse_schema(whole, self._named)
            self._shape(self._schema, 0)
        except Rejected:
            raise
        except Exception as error:  # fastavro raises whatever a broken schema leads it to
            raise Rejected(Reason.BAD_SCHEMA, f"it is not valid Avro ({type(error).__name__}: {error})") from None

    def __call__(self, body: bytes) -> object:
        stream = io.BytesIO(body) if len(body) <= _SMALL_BYTES else _Metered(body)
        try:
            document: Any = fastavro.schemaless_reader(stream, self._schema, None)
        except Rejected:
            raise
        except Exception as error:
            raise Rejected(
                Reason.BAD_ENCODING, f"the body does not fit its Avro schema ({type(error).__name__})"
            ) from None
        if stream.tell() < len(body):
            raise Rejected(Reason.BAD_ENCODING, "the body is longer than its Avro schema says")
        return document["body"]

    def _shape(self, schema: Any, depth: int) -> _Shape:
        """It also points each logical type at our own reader. One that has none is read as its plain type."""
        if isinstance(schema, str) and schema in self._named:
            if schema not in self._shapes:
                self._shapes[schema] = None
                self._shapes[schema] = self._shape(self._named[schema], depth)
            if (shape := self._shapes[schema]) is None:
                raise Rejected(Reason.BAD_SCHEMA, f"{schema} refers to itself")
        elif isinstance(schema, str):
            shape = _Shape(0, schema != "null", int(schema == "null"))
        elif isinstance(schema, list):
            shape = _Shape(max((self._shape(branch, depth).depth for branch in schema), default=0), True)
        elif depth <= MAX_DEPTH:
            shape = self._complex_shape(schema, depth)
        else:
            shape = _Shape(1, True)
        if depth + shape.depth > MAX_DEPTH + 1:
            raise Rejected(Reason.BAD_SCHEMA, f"it is nested over {MAX_DEPTH} deep")
        return shape

    def _complex_shape(self, schema: dict[str, Any], depth: int) -> _Shape:
        kind = schema["type"]
        if "logicalType" in schema:
            schema["logicalType"] = f"galecast_{schema['logicalType']}"
        if kind in ("array", "map"):
            item = self._shape(schema["items" if kind == "array" else "values"], depth + 1)
            if not item.has_bytes:
                raise Rejected(Reason.BAD_SCHEMA, "it has an array or a map of values that take no bytes")
            return _Shape(item.depth + 1, True)
        if kind in ("record", "error"):
            fields = [self._shape(field["type"], depth + 1) for field in schema["fields"]]
            has_bytes = any(field.has_bytes for field in fields)
            if (empty_values := sum(field.empty_values for field in fields) + (not has_bytes)) > MAX_EMPTY_VALUES:
                raise Rejected(
                    Reason.BAD_SCHEMA, f"a record in it has over {MAX_EMPTY_VALUES} values that take no bytes"
                )
            return _Shape(1 + max((field.depth for field in fields), default=0), has_bytes, empty_values)
        if kind == "fixed":
            return _Shape(0, schema["size"] > 0, int(schema["size"] <= 0))
        return _Shape(0, True) if kind == "enum" else self._shape(kind, depth)


class _Metered(io.BytesIO):
    """A body that may be read only so many times."""

    _reads = 0

    def read(self, size: int | None = -1, /) -> bytes:
        self._reads += 1
        if self._reads > MAX_READS:
            raise Rejected(Reason.OVER_LIMIT, "the body holds too many values")
        return super().read(size)


def _decimal(digits: bytes, schema: Any, _: object) -> float:
    return scaled_decimal(digits, schema.get("scale", 0))


def _timestamp(epoch: datetime, unit: timedelta, count: int, *_: object) -> datetime | int:
    """A column that nothing reads may hold a database's infinity."""
    try:
        return epoch + count * unit
    except OverflowError:
        return count


_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_READERS: dict[str, Any] = {"bytes-galecast_decimal": _decimal, "fixed-galecast_decimal": _decimal} | {
    f"long-galecast_{kind}-{name}": partial(_timestamp, epoch, unit)
    for kind, epoch in (("timestamp", _EPOCH), ("local-timestamp", _EPOCH.replace(tzinfo=None)))
    for name, unit in (("millis", timedelta(milliseconds=1)), ("micros", timedelta(microseconds=1)))
}
# Under names of our own, so that no other user of fastavro in the process is affected.
fastavro.read.LOGICAL_READERS.update(_READERS)
