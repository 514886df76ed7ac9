"""Dates that a file leaves incomplete: numbered days, and days with no year."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from galecast.files.cells.spellings import ANY_YEAR
from galecast.files.series import Integers, Mask

_NEW_YEAR_DAYS = 300  # a jump back by more than this is a new year


def dates_of_numbers(days: Sequence[str], first_day: date) -> list[str]:
    dates = {cell: _nth_day(first_day.year, cell, first_day.timetuple().tm_yday - 1) for cell in set(days)}
    return [dates[cell] for cell in days]


def dates_of_ordinals(years: Sequence[str], days: Sequence[str]) -> list[str]:
    """From the year and the day of the year, as loggers write them."""
    dates = {(year, day): _nth_day(year, day) for year, day in set(zip(years, days, strict=True))}
    return [dates[pair] for pair in zip(years, days, strict=True)]


def _nth_day(year: str | int, day: str, later_by: int = 0) -> str:
    with suppress(ValueError, OverflowError):
        return str(date(int(float(year)), 1, 1) + timedelta(int(float(day)) - 1 + later_by))
    return f"day {day}"


def in_their_years(days: Integers, first_year: int, group: Integers) -> tuple[Integers, Mask]:
    """Move days from `ANY_YEAR` to their own. Also gives those that then do not exist, which are 29 February."""
    years = np.full(len(days), first_year)
    for rows in (np.flatnonzero(group == each) for each in np.unique(group)):
        moves = np.diff(days[rows])
        if min((moves > 0).sum(), (moves < 0).sum()) <= 0.1 * len(moves) + 1:  # rows in no order are of one year
            years[rows[1:]] += np.cumsum((moves < -_NEW_YEAR_DAYS).astype(int) - (moves > _NEW_YEAR_DAYS))
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    own_months = months + (12 * (years - ANY_YEAR)).astype("timedelta64[M]")
    own_dates = own_months.astype("datetime64[D]") + (dates - months)
    return own_dates.astype(np.int64), own_dates.astype("datetime64[M]") != own_months
