"""A column of the time from a run's issue to each value."""

import re

import numpy as np

from galecast.files.cells.numbers import is_number
from galecast.files.cells.vocabulary import words_of
from galecast.files.formats.extract import Extract
from galecast.files.formats.table import Heading, Table
from galecast.files.nwp.columns import SECTION, column_called
from galecast.settings.files import NwpFileSettings
from galecast_models.interface import DAY_S, HOUR_S, Floats

LONGEST_RUN_S = 17 * DAY_S

_UNITS = {"d|days?": DAY_S, "h|hrs?|hours?|hors|fhr|fxx": HOUR_S, "m|mins?|minutes?": 60, "s|secs?|seconds?": 1}
_ANY_UNIT = "|".join(_UNITS)
_LEAD = re.compile(
    rf"((forecast|fcst)_?)?(lead|lead_?time|step|horizon|hors|fhr|fxx|offset)(_?(in_)?({_ANY_UNIT}))?"
    rf"|(forecast|fcst)_?(period|{_ANY_UNIT})|({_ANY_UNIT})_ahead"
)
_PART = re.compile(rf"(\d+(?:\.\d+)?) ?({_ANY_UNIT})(?![a-su-z])|(\d+):(\d\d)(?::(\d\d))?")


def find_lead_column(table: Table, settings: NwpFileSettings) -> Heading | None:
    return column_called(_LEAD, table) if settings.lead is None else table.find(settings.lead, f"{SECTION}.lead")


def leads_s(extract: Extract, heading: Heading, settings: NwpFileSettings) -> Floats:
    """NaN where a row has none."""
    if not heading.holds(is_number):
        known = {cell: _duration_s(cell) for cell in set(extract.cells(heading))}
        return np.array([known[cell] for cell in extract.cells(heading)])
    leads = extract.numbers(heading)[0]
    words = [settings.lead_unit] if settings.lead_unit else words_of(f"{heading.text} {heading.unit_text}")
    unit_s = next(filter(None, map(_unit_s, words)), None)
    whole = leads[leads % 1 == 0].astype(np.int64)
    # No model has a step of 5, 10 or 15 hours.
    if unit_s is None and whole.any() and (np.gcd.reduce(whole) % 5 == 0 or whole.max() * HOUR_S > LONGEST_RUN_S):
        doubt = f"the leads in {heading} have no unit, and do not look like hours"
        extract.account.ask("lead_unit", f'{extract.path}: {doubt}: set {SECTION}.lead_unit to "h", "min" or "s"')
    name = {DAY_S: "days", HOUR_S: "hours", 60: "minutes", 1: "seconds", None: "hours (assumed)"}[unit_s]
    extract.account.note(f"leads from {heading} in {name}")
    return leads * (unit_s or HOUR_S)


def _unit_s(word: str) -> int | None:
    return next((seconds for spellings, seconds in _UNITS.items() if re.fullmatch(spellings, word)), None)


def _duration_s(cell: str) -> float:
    """Such as PT15M, +3h, 01:30, or pandas' `0 days 01:30:00`."""
    text = cell.lower()
    if not _PART.search(text) or _PART.sub("", text).strip("pt+, "):
        return np.nan
    return sum(
        float(count) * (_unit_s(unit) or 0) if unit else int(hours) * HOUR_S + int(minutes) * 60 + int(seconds or 0)
        for count, unit, hours, minutes, seconds in _PART.findall(text)
    )
