"""The numbers that a file writes in place of a missing value."""

import numpy as np

from galecast.files.series import Mask
from galecast_models.interface import Floats

OVERFLOW = 1e15  # nothing here is so large, in any unit. Loggers write 1e20, 9.97e36 or 3.4e38
_NINES = [round(10**digits - 10**-decimals, decimals) for digits in range(2, 10) for decimals in range(4)]
_INTEGER_LIMITS = [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1]
_SUSPECTS = np.array([*_NINES, *_INTEGER_LIMITS, 777, 888, 6999, 7777, 7999, 8888, 9998])
_LEAST_SUSPECT = 99
_NEIGHBOURS = 5  # on each side
_SPIKE = 5  # times as common as its neighbours


def is_suspect(value: float) -> bool:
    return abs(value) in _SUSPECTS


def find_codes(values: Floats, impossible: Mask) -> list[float]:
    """A number such as -99.99 or 9999 may be a true value, so it is a code only if it stands out from the others."""
    large = values[np.abs(values) >= _LEAST_SUSPECT]
    suspects = np.unique(large[np.isin(np.abs(large), _SUSPECTS)])
    if not len(suspects):
        return []
    others, counts = np.unique(values[~np.isin(values, suspects) & ~np.isnan(values)], return_counts=True)

    def stands_out(suspect: float) -> bool:
        rows = values == suspect
        if impossible[rows].all() or (suspect < 0 and (not len(others) or suspect < 2 * others[0])):
            return True
        if 0 < suspect < 999 or len(others) < 2 * _NEIGHBOURS:  # humidity rests at 99
            return False
        if (
            abs(suspect - others[-1]) < 0.1 * suspect and not (others % 1).any()
        ):  # so may a rounded power, at its rating
            return False
        place = int(np.searchsorted(others, suspect))
        return bool(rows.sum() >= _SPIKE * counts[max(0, place - _NEIGHBOURS) : place + _NEIGHBOURS].max())

    return list(filter(stands_out, suspects.tolist()))
