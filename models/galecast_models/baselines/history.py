"""A bounded record of the past."""

import numpy as np

from galecast_models.interface import Arrays, Floats


class History:
    """The latest `length` rows of a series that is indexed by whole numbers, NaN where nothing was recorded."""

    def __init__(self, length: int, width: int = 1) -> None:
        self.length = length
        self.newest = 0
        self._ring = np.full((length, width), np.nan)

    def advance(self, index: int) -> None:
        """Make `index` the newest, unless a later one is, and forget what that pushes out."""
        if index > self.newest:
            self._ring[np.arange(max(self.newest, index - self.length) + 1, index + 1) % self.length] = np.nan
            self.newest = index

    def record(self, index: int, row: Floats | float) -> None:
        """Keep the values of `row` that are not NaN."""
        self.advance(index)
        if index > self.newest - self.length:
            np.copyto(self._ring[index % self.length], row, where=~np.isnan(row))

    def latest(self, count: int, *, stride: int = 1, age: int = 0) -> Floats:
        """A copy of `count` rows, `stride` apart and oldest first, that ends `age` before the newest."""
        return self._ring[(self.newest - age - stride * np.arange(count - 1, -1, -1)) % self.length]

    def save(self) -> Arrays:
        """The rows in order, from the first that holds a value, so that a history of any length can restore them."""
        rows = self.latest(self.length)
        return {"newest": np.array([self.newest]), "rows": rows[np.logical_or.accumulate(~np.isnan(rows).all(axis=1))]}

    def restore(self, state: Arrays) -> None:
        self.newest, rows = int(state["newest"][0]), state["rows"][-self.length :]
        self._ring[np.arange(self.newest - len(rows) + 1, self.newest + 1) % self.length] = rows


def bridged(series: Floats) -> Floats:
    """The series with straight lines across its gaps, and level before its first value. It must have one."""
    known = np.flatnonzero(~np.isnan(series))
    return series if len(known) == len(series) else np.interp(np.arange(len(series)), known, series[known])
