"""Reading a record where it is fine to wait for its schema."""

from collections.abc import Callable
from typing import TypeVar

from galecast.codecs.registry.client import Registry
from galecast.codecs.registry.framing import SchemaNeeded

_Result = TypeVar("_Result")


async def with_schemas(registry: Registry | None, read: Callable[[], _Result]) -> _Result:
    while True:
        try:
            return read()
        except SchemaNeeded as needed:
            assert registry is not None
            await registry.fetch(needed.schema_id)
