"""Which columns give the time, and what the file says of their zone."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from galecast.errors import InputError
from galecast.files.account import quoted
from galecast.files.cells.spellings import (
    SPAN_END,
    UNKNOWN,
    ZONE_WITHOUT_OFFSET,
    is_clock,
    is_stamp,
    parse_clock,
    split_stamp,
)
from galecast.files.cells.vocabulary import BOOKKEEPING, CALENDAR, END, START, TIME
from galecast.files.formats.open_meteo import stated_offset
from galecast.files.formats.table import Heading, Table
from galecast.settings.files import TableSettings, find_zone

_BESIDE_A_PART = START | END | {"utc", "local"}
_ZONE_IN_NAME = re.compile(
    r"(?<![a-z])(?:(?:utc|gmt)(?:\s*[+-]\d\d?(?::?\d\d)?)?|cet|mez|eet|wet)(?![a-z])|\w+/[\w/]+", re.I
)
_OTHER_ZONE_IN_NAME = re.compile(r"(?<=[(\[ _])(?:[ABCEHIJKMP][SDP]T|A[CEW][SD]T|NZ[SD]T|[CEW]EST|MESZ)\b")
_ZONE_IN_CELL = re.compile(rf"(?i)[ (]({ZONE_WITHOUT_OFFSET}|utc)\)?\s*$")
_MAYBE_SUMMER_TIME = ("EST", "MST")  # fixed offsets to IANA, but often written for the clock that changes
_ZONE_LABEL = r"time\s*zone|zeitzone|tz"


class TimeColumns(NamedTuple):
    """The columns that together give a row's time, and how to read them."""

    headings: Sequence[Heading]
    """To be joined in this order."""
    zone: str | None
    """From the settings, or else from the file."""

    @property
    def mark_starts(self) -> bool:
        return self.hold_spans or any(START & set(heading.words) for heading in self.headings)

    @property
    def hold_spans(self) -> bool:
        """Such as 04:00-05:00, which only the other rows can tell from a time with an offset."""
        ends = [found[0] for cell in self.headings[-1].sample if (found := SPAN_END.search(cell))]
        return len(set(ends)) > 2 or any(re.match(r"\s*\S+\s", end) for end in ends)

    def __str__(self) -> str:
        return " + ".join(map(str, self.headings))


def find_time_columns(table: Table, settings: TableSettings, section: str, taken: Heading | None = None) -> TimeColumns:
    headings = [table.find(column, f"{section}.time") for column in settings.time]
    headings = headings or _likely([heading for heading in table.headings if heading is not taken])
    if not headings:
        if clock := next((heading for heading in table.headings if heading.holds(is_clock)), None):
            advice = f"add a column of calendar dates, or set {section}.time"
            raise InputError(f"{table.path}: {clock} has times of day, but no column has their dates: {advice}")
        raise InputError(f"{table.path}: no column holds dates and times: set {section}.time. {table.inventory()}")
    return with_zone(table, headings, settings, section)


def has_both_ends(table: Table) -> bool:
    """Whether there is a column for each end of the interval."""
    times = [heading for heading in table.headings if heading.holds(lambda cell: is_stamp(cell) or is_clock(cell))]
    return all(any(side & set(heading.words) for heading in times) for side in (START, END))


def with_zone(table: Table, headings: Sequence[Heading], settings: TableSettings, section: str) -> TimeColumns:
    """An offset that Open-Meteo states is exact, and so outranks the setting."""
    zone = stated_offset(table) or settings.timezone or _zone_in_names(headings)
    given = None if zone else table.stated(_ZONE_LABEL) or _zone_elsewhere(table, headings)
    if given and (given in _MAYBE_SUMMER_TIME or find_zone(given) is None):
        raise InputError(
            f"{table.path} gives its time zone as {quoted(given)}: "
            f'set {section}.timezone to an IANA name, or to an offset such as "UTC+10"'
        )
    return TimeColumns(headings, zone or given)


def _zone_elsewhere(table: Table, headings: Sequence[Heading]) -> str | None:
    """At the end of every time, as ENTSO-E has it, in a column of its own, or by a name such as EST."""
    times = headings[-1]
    if times.holds(lambda cell: parse_clock(split_stamp(SPAN_END.sub("", cell))[1]).offset_s != UNKNOWN):
        return None
    ends = {found[1].upper() if (found := _ZONE_IN_CELL.search(cell)) else None for cell in times.sample}
    if len(ends) == 1 and (name := ends.pop()):
        return name.partition("/")[0].replace("MEZ", "CET")
    for heading in table.headings:
        if re.fullmatch(_ZONE_LABEL, " ".join(heading.words)) and heading.sample:
            name = ", ".join(sorted({cell.strip() for cell in heading.sample}))
            # Only the first rows are seen, and an offset or a name such as GMT may change further down.
            return name if "/" in name or name in ("UTC", "CET", "EET") else f"{name}, …"
    found = _OTHER_ZONE_IN_NAME.search(f"{times.text} {times.unit_text}")
    return found[0] if found else None


def _zone_in_names(headings: Sequence[Heading]) -> str | None:
    for heading in headings:
        for found in _ZONE_IN_NAME.findall(f"{heading.text} {heading.unit_text}"):
            name: str = found if "/" in found else found.upper().replace("MEZ", "CET")
            if find_zone(name):
                return name
    return None


def _likely(headings: list[Heading]) -> list[Heading]:
    dated = [heading for heading in headings if heading.holds(is_stamp)]
    whole = [heading for heading in dated if heading.holds(_has_time_of_day) and not _is_date_part(heading, headings)]
    if whole:
        return [max(whole, key=_merit)]
    clocks = [heading for heading in headings if heading.holds(_is_time_of_day)]
    parts = [next((h for h in headings if _is_calendar_part(h, names)), None) for names in CALENDAR]
    numbered = [h for h in headings if TIME & set(h.words) and h.holds(_is_count) and h not in dated]
    # Beside a date, an interval's end is ambiguous at midnight, and its start is not.
    clocks = [heading for heading in clocks if START & set(heading.words)] or clocks
    times = [max(clocks, key=_merit)] if clocks else [part for part in parts[3:] if part] or numbered[-1:]
    if dated:
        return [max(dated, key=_merit), *times]
    if all(parts[:3]) and times:
        return [*filter(None, parts[:3]), *times]
    return [*numbered[:1], *(time for time in times if time not in numbered[:1])] if numbered else []


def _is_calendar_part(heading: Heading, names: frozenset[str]) -> bool:
    words = set(heading.words) - _BESIDE_A_PART
    return len(words) == 1 and words <= names


def _is_date_part(heading: Heading, headings: list[Heading]) -> bool:
    """A spreadsheet gives a date the time 00:00, and a time of day the date of its own epoch."""
    at_midnight = all(parse_clock(split_stamp(cell)[1]).seconds == 0 for cell in heading.sample)
    return at_midnight and any(other.holds(_is_time_of_day) for other in headings)


def _has_time_of_day(cell: str) -> bool:
    return split_stamp(cell)[0].strip().lower() != cell.strip().lower()


def _is_time_of_day(cell: str) -> bool:
    return is_clock(re.sub(r"^(1899|1900)-\d\d-\d\d[ T]", "", cell))


def _is_count(cell: str) -> bool:
    return bool(re.fullmatch(r"\s*\d+([.,]\d+)?\s*", cell))


def _merit(heading: Heading) -> tuple[bool, ...]:
    words = set(heading.words)
    exact = "utc" in words or heading.holds(lambda cell: parse_clock(split_stamp(cell)[1]).offset_s != UNKNOWN)
    return not words & BOOKKEEPING, heading.text == "time", bool(words & END), exact, bool(words & TIME)
