"""The periods of a day, as the names of columns give them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from galecast.files.cells.spellings import is_clock, without_day_zero
from galecast.files.cells.vocabulary import TURBINE_NAME, words_of
from galecast_models.interface import DAY_S, HOUR_S

_LENGTHS_S = (3600, 1800, 900, 600, 300)
_FEWEST = 23
NUMBERED = re.compile(r"(?i)(\D*?)(\d{1,3})(?:\.0)?\s*([ab])?(\W\D*|h)?")
"""Such as 7, HE07, `Hour 3B` or `TP12 (MW)`."""


class PeriodColumns(NamedTuple):
    """Those of a table with a row for each day."""

    places: list[int]
    are_numbered: bool
    """Or else named by the time of day."""

    @property
    def fewest(self) -> int:
        """That a day can have."""
        return _FEWEST * HOUR_S // (period_length_s(len(self.places)) or HOUR_S)


def period_length_s(count: int) -> int | None:
    """Of the periods of a day that has so many, which may be a day of 23 or 25 hours."""
    return next((length_s for length_s in _LENGTHS_S if abs(count * length_s - DAY_S) <= HOUR_S), None)


def period_columns(names: Sequence[str]) -> PeriodColumns | None:
    if len(names) <= _FEWEST:
        return None
    clocks = [place for place, name in enumerate(names) if is_clock(without_day_zero(name))]
    if len(clocks) >= _FEWEST:
        return PeriodColumns(clocks, are_numbered=False)
    alike: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for place, name in enumerate(names):
        if (found := NUMBERED.fullmatch(name)) and not TURBINE_NAME.fullmatch(" ".join(words_of(name))):
            alike[found[1], found[4]][place] = int(found[2])
    for numbers in alike.values():
        first, last = min(numbers.values()), max(numbers.values())
        if first <= 1 and len(set(numbers.values())) == last - first + 1 and period_length_s(len(numbers)):
            return PeriodColumns(list(numbers), are_numbered=True)
    return None
