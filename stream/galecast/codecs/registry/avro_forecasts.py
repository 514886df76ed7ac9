"""Forecasts as Avro. The schema follows from the annotations of `Forecast`, and has the JSON's names."""

import io
from dataclasses import fields
from datetime import datetime
from types import NoneType
from typing import Annotated, Any, get_args, get_origin

import numpy as np

from galecast.codecs.registry.framing import HEADER
from galecast.messages.forecast import SCHEMA, Bounds, Flag, Forecast

# A flag is text and not an enum, so that a new one is no change of schema.
_PRIMITIVES = {
    str: "string",
    Flag: "string",
    int: "int",
    float: "double",
    datetime: {"type": "long", "logicalType": "timestamp-millis"},
}


def forecast_schema() -> dict[str, Any]:
    """A field that may be absent defaults to null, so that a schema with more of them is compatible both ways."""
    record = _record(Forecast, set())
    return record | {"namespace": "galecast", "fields": [{"name": "schema", "type": "int"}, *record["fields"]]}


class AvroForecasts:
    """Writes forecasts in Confluent's framing, under the id that the registry gave their schema."""

    def __init__(self, schema_id: int) -> None:
        import fastavro

        self._header, self._schema = HEADER.pack(0, schema_id), fastavro.parse_schema(forecast_schema())
        self._write = fastavro.schemaless_writer

    def __call__(self, forecast: Forecast) -> bytes:
        body = io.BytesIO()
        values = {field.name: _plain(getattr(forecast, field.name)) for field in fields(forecast)}
        self._write(body, self._schema, {"schema": SCHEMA, **values})
        return self._header + body.getvalue()


def _plain(value: Any) -> object:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if hasattr(value, "_fields"):
        return {name: _plain(item) for name, item in value._asdict().items()}
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def _record(owner: Any, defined: set[type]) -> dict[str, Any]:
    defined.add(owner)
    types = {name: _avro_type(hint, defined) for name, hint in owner.__annotations__.items()}
    declared = [
        {"name": name, "type": kind} | ({"default": None} if isinstance(kind, list) else {})
        for name, kind in types.items()
    ]
    return {"type": "record", "name": owner.__name__, "fields": declared}


def _avro_type(hint: Any, defined: set[type]) -> Any:
    origin = get_origin(hint)
    inner, *details = get_args(hint) or (None,)
    if origin is Annotated and isinstance(bounds := details[0], Bounds):
        kind: Any = "double"
        for _ in range(bounds.dimensions):
            kind = {"type": "array", "items": kind}
        return kind
    if origin is Annotated:
        return _avro_type(inner, defined)
    if details == [NoneType]:
        return ["null", _avro_type(inner, defined)]
    if origin is tuple:
        return {"type": "array", "items": _avro_type(inner, defined)}
    if hasattr(hint, "_fields"):
        return hint.__name__ if hint in defined else _record(hint, defined)
    return _PRIMITIVES[hint]
