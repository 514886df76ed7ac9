"""Finding a value in a record by its path."""

from enum import Enum
from typing import NamedTuple

from galecast.times import from_epoch

# In Avro's JSON encoding, a value that may be null is wrapped in the name of its type.
_AVRO_TYPES = frozenset(("string", "double", "float", "long", "int", "boolean", "array"))


_LONGEST_SHARED = 1000


class Absent(Enum):
    """The record has no such field, which is not the same as a null in it."""

    ABSENT = "absent"


ABSENT = Absent.ABSENT


class Scope(NamedTuple):
    """All that a path can reach."""

    documents: tuple[object, ...]
    """An element, and then the value around its array. The first that has the path gives its value."""
    key: object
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
            return _follow(self.key, path.removeprefix("@key").removeprefix("."))
        for document in self.documents:
            if (found := _follow(document, path)) is not ABSENT:
                return found
        return ABSENT


def single_values(value: object) -> object:
    """What each element of an array may take from around it. A list or a long text would cost its size for each."""
    if isinstance(value, dict):
        return {name: single_values(inner) for name, inner in value.items() if not _is_long(inner)}
    return None if _is_long(value) else value


def _is_long(value: object) -> bool:
    return isinstance(value, list) or (isinstance(value, str | bytes) and len(value) > _LONGEST_SHARED)


def _follow(value: object, path: str) -> object:
    while path and isinstance(value, dict):
        end = len(path)
        while path[:end] not in value:  # a name may itself hold dots, so the longest is tried first
            if (end := path.rfind(".", 0, end)) < 0:
                return ABSENT
        value, path = value[path[:end]], path[end + 1 :]
    if path:
        return _follow_list(value, path) if isinstance(value, list) else None if value is None else ABSENT
    if isinstance(value, dict) and len(value) == 1 and not _AVRO_TYPES.isdisjoint(value):
        (value,) = value.values()
    return value


def _follow_list(items: list[object], path: str) -> object:
    index, _, rest = path.partition(".")
    if index.isdecimal():
        return _follow(items[int(index)], rest) if int(index) < len(items) else ABSENT
    found = [_follow(item, path) for item in items]
    is_nowhere = found and all(item is ABSENT for item in found)
    return ABSENT if is_nowhere else [None if item is ABSENT else item for item in found]
