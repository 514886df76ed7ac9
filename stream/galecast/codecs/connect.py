"""The `{"schema", "payload"}` envelope of Kafka Connect's JSON converter."""

import base64
from typing import Any

from galecast.codecs.numbers import scaled_decimal
from galecast.codecs.plain_json import PlainJson
from galecast.errors import Reason, Rejected

_DECIMAL = "org.apache.kafka.connect.data.Decimal"


def unwrap(document: object) -> object:
    """The payload of an envelope. Any other document is returned as it is."""
    if not isinstance(document, dict) or len(document) != 2 or "payload" not in document or "schema" not in document:
        return document
    schema, payload = document["schema"], document["payload"]
    if payload is None:
        raise Rejected(Reason.TOMBSTONE, "the envelope has no payload")
    if isinstance(payload, str) and payload.startswith(("{", "[")):  # a source that passes text through
        return PlainJson().read(payload.encode())
    try:
        return _with_decimals(payload, schema, {})
    except (ValueError, LookupError, TypeError, ArithmeticError):
        raise Rejected(Reason.BAD_FIELD, "the envelope's schema does not describe its payload") from None


def _with_decimals(value: object, schema: Any, fields: dict[int, dict[str, object]]) -> object:
    """A decimal is written as the base64 of its digits, and only the schema says so.

    `fields` indexes each struct's fields by name once, however long an array of it is.
    """
    if not isinstance(schema, dict):
        return value
    if isinstance(value, str) and schema.get("name") == _DECIMAL:
        return scaled_decimal(base64.b64decode(value, validate=True), int(schema["parameters"]["scale"]))
    if isinstance(value, list):
        return [_with_decimals(item, schema.get("items"), fields) for item in value]
    if isinstance(value, dict) and schema.get("fields"):
        if id(schema) not in fields:
            fields[id(schema)] = {field["field"]: field for field in schema["fields"]}
        return {name: _with_decimals(item, fields[id(schema)].get(name), fields) for name, item in value.items()}
    return value
