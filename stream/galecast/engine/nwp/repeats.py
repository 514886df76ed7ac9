"""Telling an NWP message that a site has already taken.

The runs that it holds cannot tell: rows that newer runs cover are let go, and a correction overwrites a value.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

from galecast.engine.nwp.run_rows import COLUMNS
from galecast_models.interface import Floats

REMEMBERED = 4096  # messages, for a feed that sends each valid time on its own
_DIGEST, _LAST_TIME = range(2)
# Digests are saved, so a new variable must not change that of a run without it.
# Any variable other than these counts only where it is given.
_ALWAYS_DIGESTED = ("time", "wind_speed", "wind_direction", "temperature", "pressure", "humidity")


class Repeats:
    """The digests of the newest NWP messages, each kept until its last valid time is long past."""

    def __init__(self) -> None:
        self.marks: NDArray[np.int64] = np.empty((0, 2), np.int64)
        """A row for each message, oldest first."""

    def has(self, digest: int) -> bool:
        return digest in self.marks[:, _DIGEST]

    def note(self, digest: int, last_time_s: float) -> None:
        self.marks = np.concatenate([self.marks[1 - REMEMBERED :], [[digest, int(last_time_s)]]])

    def forget_before(self, time_s: float) -> None:
        self.marks = self.marks[self.marks[:, _LAST_TIME] >= time_s]


def digest_of(source: str, issued_s: int, rows: Floats) -> int:
    columns = dict(zip(COLUMNS, rows.T, strict=True))
    others = sorted(name for name in columns.keys() - _ALWAYS_DIGESTED if not np.isnan(columns[name]).all())
    table = np.column_stack([columns[name] for name in (*_ALWAYS_DIGESTED, *others)])
    # The bits of a NaN differ between processors, and a site may move from one to another.
    values = np.where(np.isnan(table), np.inf, table).astype("<f8").tobytes()
    content = f"{issued_s} {source} ".encode() + values + " ".join(others).encode()
    return int.from_bytes(hashlib.sha256(content).digest()[:8], signed=True)
