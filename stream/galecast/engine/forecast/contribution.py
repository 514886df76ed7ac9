"""A member's forecast in the few rows that a portfolio adds up. Each is a share of the member's capacity."""

import base64
from collections.abc import Sequence

import numpy as np

from galecast_models.interface import Floats

MEAN, MEDIAN, SPREAD, DELIVERED_MEAN, DELIVERED_MEDIAN, DELIVERED_SPREAD, CEILING = _ROWS = range(7)
POSSIBLE, DELIVERED = slice(MEAN, DELIVERED_MEAN), slice(DELIVERED_MEAN, CEILING)
_UNITS = 65535


def summary_rows(rows_kw: Floats, spread_scores: Floats, capacity_kw: float) -> Floats:
    """The mean, the median and the standard deviation, from the mean and the quantiles."""
    return np.array([rows_kw[0], rows_kw[len(rows_kw) // 2], spread_scores @ rows_kw[1:]]) / capacity_kw


def pack_rows(rows: Floats) -> str:
    """Those of possible power, and the rest too if the member is held back."""
    return base64.b64encode(np.rint(rows.clip(0, 1) * _UNITS).astype("<u2").tobytes()).decode()


def unpack_rows(packed: Sequence[tuple[str, int, int]], leads: int) -> Floats:
    """From each member's text, its leads and how many to skip, to (members, rows, leads). The ends are held."""
    table = np.full((len(packed), len(_ROWS), leads), _UNITS, np.uint16)
    places = np.arange(leads)
    for own, (text, count, skipped) in zip(table, packed, strict=True):
        rows = np.frombuffer(base64.b64decode(text), "<u2").reshape(-1, count).take(places + skipped, 1, mode="clip")
        own[DELIVERED] = rows[POSSIBLE]
        own[: len(rows)] = rows
    return table / _UNITS
