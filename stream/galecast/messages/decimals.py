"""Writing series of rounded numbers as JSON.

A forecast holds some 2,000 numbers, and a general encoder spends most of its time finding their shortest forms. They
have few places, so their digits can be looked up, four at a time.
"""

import numpy as np
import orjson
from numpy.typing import NDArray

from galecast_models.compiled import compiled
from galecast_models.interface import Floats

GAP = orjson.Fragment(b"\0")
"""Holds the place of a series. JSON has no such byte of its own."""
_POINT, _COMMA, _OPEN, _CLOSE = b".,[]"
_LARGEST, _MOST_BYTES = 1e8, len("99999999.9999,")
# Unsigned indices spare the check for negative ones.
_ONE, _FOUR, _GROUP = map(np.uint64, (1, 4, 10_000))
_GROUPS = [f"{number:04}" for number in range(_GROUP)]
_DIGITS = np.frombuffer("".join(_GROUPS).encode(), "<u4")
_LEADING_ZEROS = np.array([4 - len(group.lstrip("0") or "0") for group in _GROUPS], np.uint8)
_PLACES = np.array([len(group.rstrip("0") or "0") for group in _GROUPS], np.uint8)


def fill_gaps(outline: bytes, series: list[Floats]) -> bytes:
    """The series are of one length."""
    if series and (length := len(series[0])):
        values = np.concatenate(series, dtype=np.float64)
        text = np.empty(len(outline) + _MOST_BYTES * len(values), np.uint8)
        if size := _fill(text, outline, values, length):
            return text[:size].tobytes()
    return outline.replace(b"%", b"%%").replace(b"\0", b"%b") % tuple(orjson.dumps(each.tolist()) for each in series)


@compiled
def _fill(text: NDArray[np.uint8], outline: bytes, values: Floats, length: int) -> int:
    """The bytes written: none, unless each number is from 0 to 10⁸ and has at most four places."""
    short = 0
    for i in range(len(values)):  # counted with no branch, so that it is vectorised
        short += (values[i] >= 0) & (values[i] < _LARGEST) & (np.rint(values[i] * _GROUP) / _GROUP == values[i])
    if short < len(values):
        return 0
    at, first = np.uint64(0), 0
    for byte in outline:
        text[at] = byte or _OPEN
        at += _ONE
        if not byte:
            for value in values[first : first + length]:
                at = _write_number(text, at, value)
            text[at - _ONE] = _CLOSE
            first += length
    return int(np.int64(at))


@compiled
def _write_number(text: NDArray[np.uint8], at: np.uint64, value: float) -> np.uint64:
    """With a comma after it. Each part overwrites what was not wanted of the four digits before."""
    scaled = np.uint64(np.int64(value * _GROUP + 0.5))
    whole, fraction = scaled // _GROUP, scaled % _GROUP
    leading = whole // _GROUP or whole
    _write_four(text, at, _DIGITS[leading] >> 8 * _LEADING_ZEROS[leading])
    at += _FOUR - _LEADING_ZEROS[leading]
    if whole >= _GROUP:
        _write_four(text, at, _DIGITS[whole % _GROUP])
        at += _FOUR
    text[at] = _POINT
    _write_four(text, at + _ONE, _DIGITS[fraction])
    at += _ONE + _PLACES[fraction]
    text[at] = _COMMA
    return np.uint64(at + _ONE)


@compiled
def _write_four(text: NDArray[np.uint8], at: np.uint64, digits: int) -> None:
    for place in range(4):
        text[at + np.uint64(place)] = digits >> 8 * place & 0xFF
