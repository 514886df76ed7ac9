"""Rows on their way from a file to a series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from galecast.files.account import Account, is_systematic
from galecast.files.series import Integers, Mask
from galecast_models.interface import Floats


@dataclass
class Rows:
    """The values read from a file, an entry for each row."""

    time: Integers
    since: Integers
    """When a reading's interval began, or when a forecast was issued."""
    group: Integers
    """The number of its turbine, or of its weather source."""
    place: Integers
    """Its file and line, for the account."""
    fields: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.time)

    def take(self, chosen: Mask | Integers) -> Self:
        fields = {name: values[chosen] for name, values in self.fields.items()}
        return type(self)(self.time[chosen], self.since[chosen], self.group[chosen], self.place[chosen], fields)

    def skip(self, bad: Mask, reason: str, account: Account) -> Self:
        account.count(f"skipped: {reason}", self.place, bad)
        return self.take(~bad) if bad.any() else self

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        names = dict.fromkeys(name for part in parts for name in part.fields)
        fields = {n: np.concatenate([p.fields.get(n, np.full(len(p), np.nan)) for p in parts]) for n in names}
        keys = (np.concatenate([getattr(p, key) for p in parts]) for key in ("time", "since", "group", "place"))
        time, since, group, place = keys
        return cls(time, since, group, place, fields)


def starts_of(*keys: Integers) -> Mask:
    """In sorted rows, where any key changes."""
    starts: Mask = np.arange(len(keys[0])) == 0
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def sort_without_repeats(rows: Rows, keys: Sequence[Integers], values: Floats, advice: str, account: Account) -> Rows:
    """Of rows with the same keys, the first that has a value is kept, as the service would keep it."""
    order = np.lexsort([rows.place, np.isnan(values), *reversed(keys)])
    rows, values = rows.take(order), values[order]
    starts = starts_of(*(key[order] for key in keys))
    kept = values[np.flatnonzero(starts)[np.cumsum(starts) - 1]]
    conflicts = ~starts & ~np.isnan(values) & ~np.isclose(values, kept)
    if is_systematic(conflicts, share=0.2):
        first = account.where(rows.place[conflicts].min())
        found = f"{conflicts.sum():,} rows repeat a time with another value (first at {first})"
        account.ask("repeats", f"{account.name}: {found}: {advice}")
    account.count("skipped: a repeated time with another value, where the first is kept", rows.place, conflicts)
    account.count("skipped: a repeat of an earlier row", rows.place, ~starts & ~conflicts)
    return rows.take(starts)


def mean_by_bin(field: str, values: Floats, bins: Integers, weights: Floats) -> Floats:
    """Of the values that are there. Directions are averaged as vectors."""
    known = ~np.isnan(values)
    total = np.bincount(bins, weights * known)

    def mean(terms: Floats) -> Floats:
        sums = np.bincount(bins, weights * np.where(known, terms, 0))
        return sums / np.where(total > 0, total, np.nan)

    if field != "wind_direction":
        return mean(values).round(6)
    return np.degrees(np.arctan2(mean(np.sin(np.radians(values))), mean(np.cos(np.radians(values))))).round(6) % 360
