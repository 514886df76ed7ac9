"""The fields of sampled records, and which of them is likely to be which."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import TypeAlias

from galecast.codecs.mapping.values import unit_of_time
from galecast.files.cells import vocabulary
from galecast.files.cells.vocabulary import ROLES, words_of
from galecast.units import Unit, split_unit

Leaves: TypeAlias = Mapping[str, list[object]]
"""By path, every value that was seen there. A list's items count under the list's own path."""

_MOST_PATHS = 500
_WRAPPERS = ("value", "val", "v", "avg", "mean")  # names that leave the meaning to the one before them


def leaves_of(documents: Iterable[object], prefix: str = "") -> Leaves:
    found: dict[str, list[object]] = defaultdict(list)
    for document in documents:
        for path, value in _walk(document, prefix):
            is_old_row = path.startswith("before.")  # in a record of a database's change
            if value is not None and path and not is_old_row and (path in found or len(found) < _MOST_PATHS):
                found[path].append(value)
    return found


def named(leaves: Iterable[str], pattern: str) -> str | None:
    """The first path whose last name, in lower case with spaces between words, fits."""
    return next((path for path in leaves if re.fullmatch(pattern, " ".join(words_of(path.rpartition(".")[2])))), None)


def numbers_in(values: Iterable[object]) -> list[float]:
    found = []
    for value in values:
        with suppress(ValueError, OverflowError):
            if isinstance(value, str | int | float) and not isinstance(value, bool):
                found.append(float(value))
    return found


def as_time(value: object) -> datetime | str | None:
    """A datetime, or for a number the unit in which it is one."""
    if numbers := numbers_in([value]):
        return unit_of_time(numbers[0])
    with suppress(ValueError):
        return (
            datetime.fromisoformat(value.upper())
            if isinstance(value, str)
            else value
            if isinstance(value, datetime)
            else None
        )
    return None


def time_paths(leaves: Leaves) -> list[str]:
    """The likeliest first."""

    def rank(path: str) -> tuple[bool, bool, bool, bool]:
        words = set(words_of(path.rpartition(".")[2]))
        is_time, is_named = as_time(leaves[path][0]) is not None, vocabulary.names_time(path) or path == "t"
        return (
            bool(words & vocabulary.BOOKKEEPING),
            not is_time,
            not is_named,
            bool(words & vocabulary.START),
        )

    def may_be(path: str) -> bool:
        is_named = vocabulary.names_time(last := path.rpartition(".")[2]) or last.lower() == "t"
        found = as_time(leaves[path][0])
        return (
            isinstance(found, datetime)
            or (found is not None and (is_named or found != "s"))
            or (is_named and not numbers_in(leaves[path]))
        )

    return sorted(filter(may_be, leaves), key=rank)


def best_for(field: str, names: Iterable[str]) -> tuple[str, Unit | None] | None:
    """Of paths or tags, the one that plainly names a field of a reading, and the unit that it states."""
    role, ranked = ROLES[field], []
    for name in names:
        meaning, unit = split_unit(_meaning(name))
        words = words_of(re.sub(r"(?i)(?:hor)?wd(spd|dir)", r"wind \1", meaning))  # as IEC 61400-25 has them
        if unit and unit.quantity == "power" and set(words) <= {*vocabulary.PLAIN, "gen"}:
            words = ("power",)
        text = " ".join(words)
        fits = re.fullmatch(role.names, text) if role.only_exact else re.search(rf"\b(?:{role.names})\b", text)
        is_other = set(words) & (role.never | vocabulary.NOT_MEASURED | vocabulary.ENERGY)
        if fits and not is_other and (unit is None or unit.quantity == role.quantities[0]):
            ranked.append((sum(word not in vocabulary.PLAIN for word in words), name, unit))
    return min(ranked, key=lambda found: found[0])[1:] if ranked else None


def _meaning(name: str) -> str:
    *parents, last = re.split(r"[./:]", name) if "(" not in name and "[" not in name else name.split(".")
    is_vague = last.lower() in (*_WRAPPERS, "speed", "direction")
    return f"{parents[-1]} {last}" if parents and is_vague else last


def _walk(value: object, path: str) -> Iterator[tuple[str, object]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _walk(inner, f"{path}.{name}" if path else str(name))
    elif isinstance(value, list):
        for item in value:
            yield from _walk(item, path)
    else:
        yield path, value
