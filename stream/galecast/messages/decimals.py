"""Writing series of rounded numbers as JSON.

A forecast holds some 2,000 numbers, and a general encoder takes longer to find their shortest forms than the engine
takes to make them. They were rounded to a known number of places, so their digits can be read straight off.
"""

import math
from itertools import pairwise

import numpy as np
import orjson
from numpy.typing import NDArray

from galecast_models.compiled import compiled
from galecast_models.interface import Floats

CHANCE_PLACES = 2
_MOST_DIGITS = 15  # that a float holds exactly
_ZERO, _POINT, _COMMA, _OPEN, _CLOSE = b"0.,[]"
# Whole parts are written four digits at a time. Unsigned indexes spare numba a check for negative ones.
_ONE, _FOUR, _TEN, _GROUP = map(np.uint64, (1, 4, 10, 10_000))
_GROUP_DIGITS = (_ZERO + np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10).astype(np.uint8)
_GROUP_WIDTHS = (1 + (np.arange(10_000)[:, None] >= [10, 100, 1000]).sum(axis=1)).astype(np.uint8)


def power_places(capacity_kw: float) -> int:
    """Power is published in tenths of a kW, or finer where that leaves a small site fewer than five digits."""
    return max(1, 4 - math.floor(math.log10(capacity_kw)))


def json_arrays(series: list[Floats], places: int) -> list[orjson.Fragment] | list[Floats]:
    """Series of one length, ready for orjson: as text, or untouched if a number is negative or has more places."""
    rows = np.concatenate(series, dtype=float).reshape(len(series), -1)
    buffer, bounds = np.empty(rows.size * (_MOST_DIGITS + 4), np.uint8), np.empty(len(rows) + 1, np.int64)
    if places >= _MOST_DIGITS or not _write(buffer, bounds, rows, places):
        return series
    first = bounds.item(0)
    text = buffer[first:].tobytes()
    return [orjson.Fragment(text[start - first : end - first]) for start, end in pairwise(bounds.tolist())]


@compiled
def _write(text: NDArray[np.uint8], bounds: NDArray[np.int64], rows: Floats, places: int) -> bool:
    """Fill `text` from its end, and `bounds` with where the rows meet. Gives up rather than change a number."""
    scale, at = 10.0**places, np.uint64(len(text))
    bounds[-1] = at
    for row in range(len(rows) - 1, -1, -1):
        at -= _ONE
        text[at] = _CLOSE
        for value in rows[row, ::-1]:
            scaled = np.rint(value * scale)
            if not (0 <= scaled < 10.0**_MOST_DIGITS and scaled / scale == value):
                return False
            digits, decimals = np.uint64(np.int64(scaled)), places
            while decimals > 1 and not digits % _TEN:
                digits, decimals = digits // _TEN, decimals - 1
            for _ in range(decimals):
                at -= _ONE
                text[at], digits = _ZERO + digits % _TEN, digits // _TEN
            at -= _ONE
            text[at] = _POINT
            while True:
                group, digits = digits % _GROUP, digits // _GROUP
                for place in range(4):
                    text[at - _FOUR + np.uint64(place)] = _GROUP_DIGITS[group, place]
                if not digits:
                    break
                at -= _FOUR
            at -= _GROUP_WIDTHS[group] + _ONE
            text[at] = _COMMA
        text[at], bounds[row] = _OPEN, at
    return True
