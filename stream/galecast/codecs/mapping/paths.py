"""Finding a value in a record by its path."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from galecast.times import from_epoch

# In Avro's JSON encoding, a value that may be null is wrapped in the name of its type.
_AVRO_TYPES = frozenset(("string", "double", "float", "long", "int", "boolean", "array"))


class Absent(Enum):
    """The record has no such field, which is not the same as a null in it."""

    ABSENT = "absent"


ABSENT = Absent.ABSENT


class Scope(NamedTuple):
    """All that a path can reach."""

    documents: tuple[object, ...]
    """An element, and then the value around its array. The first that has the path gives its value."""
    key: Callable[[], object]
    """It is decoded only if it is asked for."""
    timestamp_ms: int

    def find(self, path: str) -> object:
        """A name that meets a list is looked for in each of its items, unless it is a number, which picks one."""
        if path[0] == "=":
            return path[1:]
        if path == "@timestamp":
            return from_epoch(self.timestamp_ms / 1000) if self.timestamp_ms > 0 else ABSENT
        if path == "@value":
            return self.documents[0]
        if path[0] == "@":
            return _follow(self.key(), path.removeprefix("@key").removeprefix("."))
        for document in self.documents:
            if (found := _follow(document, path)) is not ABSENT:
                return found
        return ABSENT


def _follow(value: object, path: str) -> object:
    if isinstance(value, dict) and len(value) == 1 and not path and not _AVRO_TYPES.isdisjoint(value):
        (value,) = value.values()
    if not path or value is None:
        return value
    if isinstance(value, list):
        index, _, rest = path.partition(".")
        if index.isdecimal():
            return _follow(value[int(index)], rest) if int(index) < len(value) else ABSENT
        found = [_follow(item, path) for item in value]
        is_nowhere = found and all(item is ABSENT for item in found)
        return ABSENT if is_nowhere else [None if item is ABSENT else item for item in found]
    end = len(path)
    while isinstance(value, dict) and end > 0:  # a name may itself hold dots
        if path[:end] in value:
            return _follow(value[path[:end]], path[end + 1 :])
        end = path.rfind(".", 0, end)
    return ABSENT
