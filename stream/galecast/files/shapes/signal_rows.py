"""A row for each signal, as historians export them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account, counted, listed
from galecast.files.cells import vocabulary
from galecast.files.cells.numbers import is_number
from galecast.files.cells.spellings import is_clock, is_stamp
from galecast.files.cells.vocabulary import ROLES, words_of
from galecast.files.formats.content import MAX_CELLS, too_large
from galecast.files.formats.table import Heading, Series, Table
from galecast.files.times.columns import find_time_columns
from galecast.settings.files import TableSettings
from galecast.units import find_unit

_NAMES_A_SIGNAL = re.compile(rf"\b({ROLES['power_kw'].names}|wi?nd ?(speed|dir\w*))\b")
_OF_ONE_CELL = {"quality", "status", "flag", "questionable", "substituted", "annotated", "description", "id"}


def spread_signals(table: Table, settings: TableSettings, account: Account) -> Table | None:
    """Each signal becomes a column of its own name. None for a table of another shape."""
    signal, value = _find_columns(table, settings, account.section)
    if signal is None or value is None:
        return None
    unit = _unit_column(table)
    others = [heading for heading in table.headings if heading not in (signal, value, unit)]
    times = find_time_columns(replace(table, headings=others), settings, account).used
    body = table.fetch([heading.place for heading in table.headings])
    signals = [cell.strip() for cell in body.columns[signal.place]]
    names = list(dict.fromkeys(signals))
    labels = [body.columns[h.place] for h in others if h not in times and not _OF_ONE_CELL.issuperset(h.words)]
    rows = _new_rows([body.columns[heading.place] for heading in times], labels, signals)
    firsts = np.unique(rows, return_index=True)[1].tolist()
    if len(firsts) * len(names) > MAX_CELLS:
        raise too_large(table.path, f"{MAX_CELLS:,} cells, with a column for each of its signals")
    cells = {name: [""] * len(firsts) for name in names}
    for name, row, cell in zip(signals, rows, body.columns[value.place], strict=True):
        cells[name][row] = cell
    units = dict(zip(signals, body.columns[unit.place], strict=True)) if unit else {}
    series = [
        *(Series(h.text, [body.columns[h.place][row] for row in firsts], h.unit_text) for h in others),
        *(Series(name, cells[name], units.get(name) or (value.unit.name if value.unit else "")) for name in names),
    ]
    account.note(f"a row for each of {counted(len(names), 'signal')} in {signal}: {listed(names, 8)}")
    return table.reshaped(series, body.lines[firsts], body.skipped)


def with_unit_of_rows(table: Table) -> Table:
    """A lone column of values takes its unit from a column of units, if that is all alike."""
    unit, values = _unit_column(table), _named(table.headings, vocabulary.VALUE_COLUMN)
    if unit is None or len(values) != 1 or len(set(unit.sample)) != 1:
        return table
    headings = [replace(h, unit_text=unit.sample[0]) if h in values else h for h in table.headings]
    return replace(table, headings=headings)


def _find_columns(table: Table, settings: TableSettings, section: str) -> tuple[Heading | None, Heading | None]:
    """That of the signals' names, and that of their values."""
    given = settings.value and table.find(settings.value, f"{section}.value")
    values = [given] if given else _named(table.headings, vocabulary.VALUE_COLUMN)
    if settings.signal is not None:
        signal = table.find(settings.signal, f"{section}.signal")
        values = values or [h for h in table.headings if h is not signal and _is_plain_number(h)]
        if len(values) != 1:
            raise InputError(f"{table.path}: set {section}.value to the column of values. {table.inventory()}")
        return signal, values[0]
    if len(values) != 1 or _names_the_values(settings, values[0]):
        return None, None
    texts = [
        h for h in table.headings if h.sample and not h.holds(lambda c: is_number(c) or is_stamp(c) or is_clock(c))
    ]
    by_labels = [h for h in texts if any(_NAMES_A_SIGNAL.search(" ".join(words_of(cell))) for cell in set(h.sample))]
    by_name = _named(by_labels, vocabulary.SIGNAL_COLUMN) or by_labels
    return next(iter(by_name or _named(texts, vocabulary.SIGNAL_COLUMN, "name")), None), values[0]


def _names_the_values(settings: TableSettings, value: Heading) -> bool:
    """Whether the settings read the column of values as it is, with turbines or `where` to tell its rows apart."""
    given = settings.model_dump(include={"power", "wind_speed"}).values()
    columns = [column for each in given for column in (each if isinstance(each, tuple) else [each])]
    return any(str(column).casefold() in (value.text.casefold(), str(value.place + 1)) for column in columns)


def _named(headings: Iterable[Heading], pattern: re.Pattern[str], but: str = "") -> list[Heading]:
    return [heading for heading in headings if pattern.fullmatch(name := " ".join(heading.words)) and name != but]


def _is_plain_number(heading: Heading) -> bool:
    return heading.holds(is_number) and not heading.holds(is_stamp)


def _unit_column(table: Table) -> Heading | None:
    return next((h for h in _named(table.headings, vocabulary.UNIT_COLUMN) if any(map(find_unit, h.sample))), None)


def _new_rows(times: Sequence[list[str]], labels: Sequence[list[str]], signals: list[str]) -> list[int]:
    """The row that each goes to. Besides the time, any label counts that tells one signal's rows apart."""
    keys: list[object] = list(zip(*times, strict=True))
    cells = len(set(zip(keys, signals, strict=True)))
    for column in labels:
        finer = len(set(zip(keys, column, signals, strict=True)))
        if finer > 1.2 * cells and 2 * len(set(column)) <= len(column):
            keys, cells = list(zip(keys, column, strict=True)), finer
    seen: Counter[object] = Counter()  # a time comes again in the autumn, and then needs a row of its own
    numbers: dict[object, int] = {}
    rows = []
    for key, signal in zip(keys, signals, strict=True):
        seen[key, signal] += 1
        rows.append(numbers.setdefault((key, seen[key, signal]), len(numbers)))
    return rows
