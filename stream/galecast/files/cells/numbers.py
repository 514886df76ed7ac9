"""Columns of numbers, with either decimal mark."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from galecast.files.series import Mask
from galecast_models.interface import Floats

_MISSING = {
    "",
    "-",
    "--",
    "---",
    "–",
    "—",
    "?",
    "na",
    "n/a",
    "n.a.",
    "n/e",
    "#n/a",
    "#nv",
    "nan",
    "null",
    "none",
    "\\n",
}
_MISSING_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)
_TIDY = str.maketrans({"−": "-", "’": " ", "'": " ", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_TIDY |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # the full-width forms of ASCII
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[ {other}]\d{{2,3}})*[ {other}]\d{{3}})(?:[{mark}]\d*)?(?:e[+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")
_EVIDENCE = 50  # cells that show the mark are enough


def _read(cell: str, mark: str) -> float:
    """NaN for a missing value, and infinity for text that is no number."""
    text = cell.translate(_TIDY).strip().lower()
    if text in _MISSING:
        return np.nan
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # as ledgers write negatives
        text = "-" + text[:-1].removeprefix("(")
    if _NUMBER[mark].fullmatch(text):
        with suppress(ValueError):
            return float(text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))
    return np.inf


@lru_cache(maxsize=4096)  # the first rows are judged many times over
def is_number(cell: str) -> bool:
    return any(np.isfinite(_read(cell, mark)) for mark in ".,")


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells leave no doubt about, if any does."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if ("." in cell or "," in cell) and not _EITHER.fullmatch(cell):
            for mark in votes:
                votes[mark] += bool(np.isfinite(_read(cell, mark)))
            if max(votes.values()) >= _EVIDENCE:
                break
    return None if votes["."] == votes[","] else max(votes, key=votes.__getitem__)


def doubtful_cell(cells: Sequence[str], commas_separate: bool) -> str | None:
    """In a column that does not show its mark: a cell such as 1,234 that may be read two ways."""
    either = next((cell for cell in cells if _EITHER.fullmatch(cell)), None)
    if either is None or "," in either:
        return either
    # Three decimals throughout are common. Beside whole numbers they look like thousands.
    has_whole = any(cell.strip().isdigit() and len(cell.strip()) > 1 for cell in cells)
    return either if has_whole and not commas_separate else None


def parse_numbers(cells: Sequence[str], mark: str) -> tuple[Floats, Mask]:
    """The values, NaN where missing or unreadable, and which are unreadable."""
    try:
        values = _parse_plain(cells, mark)
    except ValueError:
        known = {cell: _read(cell, mark) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells])
    unreadable = np.isinf(values)
    values[unreadable | np.isin(values, _MISSING_CODES)] = np.nan
    return values, unreadable


def numbers_in(cells: Sequence[str]) -> Floats:
    """For judging a column, not for reading it: NaN wherever there is no number."""
    return parse_numbers(cells, decimal_mark(cells) or ".")[0]


def _parse_plain(cells: Sequence[str], mark: str) -> Floats:
    """Several times quicker, for a column of nothing but bare numbers."""
    whole = "".join(cells)
    if "_" in whole or (mark == "," and "." in whole):  # Python would read 1_0 as ten, and 1.000 as one
        raise ValueError
    return np.array([float(cell.replace(mark, ".") or "nan") for cell in cells])
