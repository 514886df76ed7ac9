"""A row for each day, with a column for each period."""

import numpy as np

from galecast.files.account import Account
from galecast.files.cells.periods import NUMBERED, period_columns
from galecast.files.cells.spellings import is_clock, is_stamp, parse_clock, split_stamp, without_day_zero
from galecast.files.formats.table import Heading, Series, Table
from galecast.files.times.columns import is_hour, is_period
from galecast.units import find_unit, split_unit
from galecast_models.interface import DAY_S

_NOT_OF_A_PERIOD = {"total", "sum", "mean", "average", "avg", "min", "minimum", "max", "maximum", "summe"}


def unstack_days(table: Table, account: Account) -> Table:
    """The periods become a column of times or of numbers, and their cells a column called `value`."""
    periods = period_columns([heading.text for heading in table.headings])
    if periods is None:
        return table
    others = [h for h in table.headings if h.place not in periods.places and not _NOT_OF_A_PERIOD & set(h.words)]
    if any(map(_tells_time_of_day, others)):  # so the numbers are turbines'
        return table
    headings = [table.headings[place] for place in periods.places]
    name, labels = _numbered(headings) if periods.are_numbered else _timed(headings)
    body = table.fetch([heading.place for heading in (*others, *headings)])
    cells = [cell for row in zip(*(body.columns[place] for place in periods.places), strict=True) for cell in row]
    # The periods that only a long day has are empty on the others.
    day, period = np.divmod(np.flatnonzero([bool(cell.strip()) for cell in cells]), len(headings))
    series = [
        *(Series(h.text, [body.columns[h.place][row] for row in day.tolist()], h.unit_text) for h in others),
        Series(name, [labels[place] for place in period.tolist()]),
        Series("value", [cell for cell in cells if cell.strip()], _unit_text(table, headings[0])),
    ]
    account.note(f"a row for each day, with a column for each period from {headings[0]} to {headings[-1]}")
    return table.reshaped(series, body.lines[day], body.skipped)


def _tells_time_of_day(heading: Heading) -> bool:
    if heading.holds(is_stamp):
        return len({parse_clock(split_stamp(cell)[1]).seconds for cell in heading.sample}) > 2
    return heading.holds(is_clock) or is_hour(heading) or is_period(heading)


def _timed(headings: list[Heading]) -> tuple[str, list[str]]:
    """A day that opens with 00:00 is stamped at the starts of its periods."""
    labels = [without_day_zero(heading.text) for heading in headings]
    opens_at_midnight = parse_clock(labels[0]).seconds == 0 and parse_clock(labels[-1]).seconds % DAY_S > 0
    return "start time" if opens_at_midnight else "time", labels


def _numbered(headings: list[Heading]) -> tuple[str, list[str]]:
    return "period", [found[2] + (found[3] or "") for h in headings if (found := NUMBERED.fullmatch(h.text))]


def _unit_text(table: Table, first: Heading) -> str:
    """Of the periods, or else any that a title gives."""
    titles = (split_unit(cell)[1] or find_unit(cell) for row in table.preamble for cell in row)
    units = (unit for unit in (first.unit, *titles) if unit and unit.quantity in ("power", "energy", "speed"))
    return next((unit.name for unit in units), "")
