"""One weather file as rows with an issue time, in the contract's units."""

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account, is_systematic, listed, minute
from galecast.files.cells.numbers import is_missing
from galecast.files.cells.spellings import is_stamp
from galecast.files.formats.extract import Extract
from galecast.files.formats.table import Heading, Table
from galecast.files.nwp.columns import (
    SECTION,
    SourceColumns,
    choose_sources,
    find_issue_column,
    find_lead_column,
    find_source_column,
    find_weather_columns,
    unused_power_columns,
)
from galecast.files.rows import Rows
from galecast.files.series import Integers, Mask
from galecast.files.times.columns import find_time_columns, with_zone
from galecast.files.times.timeline import Instants, Timeline
from galecast.settings.files import DateOrder, NwpFileSettings
from galecast.times import format_duration
from galecast.units import Unit, find_unit, unit_named
from galecast_models.interface import DAY_S, HOUR_S, Floats
from galecast_models.variables import VARIABLES, WIND, Variable

_VARIABLES = {variable.name: variable for variable in VARIABLES}
_LONGEST_RUN_S = 17 * DAY_S


class NwpFile:
    """Finds the columns when it is made. The rows come later, as the order of a date may need all the files."""

    def __init__(self, table: Table, site_id: str, settings: NwpFileSettings, account: Account) -> None:
        self._settings, self._account = settings, account
        found = find_weather_columns(table, settings)
        issue, self._source = find_issue_column(table, settings), find_source_column(table)
        dated = settings.time or [h for h in table.headings if h is not issue and h.holds(is_stamp)]
        self._lead = find_lead_column(table) if issue and not dated else None
        self._time = find_time_columns(table, settings, SECTION, None if self._lead else issue)
        others = [*self._time.headings, *filter(None, (issue, self._source, self._lead))]
        self._extract = extract = Extract(table, [*others, *(heading for _, heading in found)], site_id, account)
        self.timeline = Timeline(extract, self._time)
        self._issues = Timeline(extract, with_zone(table, [issue], settings, SECTION)) if issue else None
        filled = [pair for pair in found if not all(map(is_missing, extract.cells(pair[1])))]
        self._chosen = choose_sources(filled, settings.hub_height_m)
        if not self._chosen:
            raise InputError(f"{table.path} has no value of wind speed or of power")
        if settings.power is None and (unused := unused_power_columns(table, self._chosen)):
            names = listed(list(map(str, unused)))
            account.note(f"not used: {names}. {SECTION}.power can name someone else's forecast of power")
        if issue and (settings.issued_at or settings.min_lead):
            account.note(f"issue times are from {issue}, and not from the settings")
        if not issue and any(columns.days_old for columns in self._chosen):
            account.note("only the previous_day columns are used: the others may hold hindsight")
            self._chosen = [columns for columns in self._chosen if columns.days_old]

    def rows(self, sources: dict[str, int], of_all: DateOrder | None) -> Rows:
        """`sources` numbers the sources of all the files, and gains this one's."""
        order, count = self._settings.date_order, len(self._extract.places)
        fields = [self._fields(columns) for columns in self._chosen]
        groups = [self._groups(columns, sources) for columns in self._chosen]
        # A run's issue time is the same on all its rows, so each row is a series of its own.
        issues = self._issues.resolve(order, of_all, np.arange(count), np.zeros(count)) if self._issues else None
        if issues and self._lead:
            hours = self._extract.numbers(self._lead, self._settings.decimal)[0]
            absent = ~(np.abs(hours) * HOUR_S <= _LONGEST_RUN_S)
            self._account.count("skipped: no lead in hours", self._extract.places, absent)
            valid = Instants(issues.seconds + np.rint(np.where(absent, 0, hours) * HOUR_S).astype(np.int64), ~absent)
        else:
            runs = np.unique(issues.seconds, return_inverse=True)[1] * len(sources) + groups[0] if issues else groups[0]
            valid = self.timeline.resolve(order, of_all, runs, next(iter(fields[0][0].values())))
        usable = valid.usable & (issues.usable if issues else True)
        parts = []
        for columns, group, (values, bad) in zip(self._chosen, groups, fields, strict=True):
            issued = issues.seconds if issues else self._issued_by_rule(columns, valid.seconds, usable)
            parts.append(Rows(valid.seconds, issued, group, self._extract.places, values).take(usable & ~bad))
        return Rows.join(parts)

    def _groups(self, columns: SourceColumns, sources: dict[str, int]) -> Integers:
        if self._source and not columns.model:
            return self._extract.labels(self._source, sources, self._settings.source)
        return np.full(
            len(self._extract.places), sources.setdefault(columns.model or self._settings.source, len(sources))
        )

    def _fields(self, columns: SourceColumns) -> tuple[dict[str, Floats], Mask]:
        """A bad wind costs its row, which the mask marks. Any other bad value is only left out."""
        fields, described = {}, []
        skipped = np.zeros(len(self._extract.places), bool)
        for field, heading in columns.headings.items():
            values, bad = self._extract.numbers(heading, self._settings.decimal)
            variable = _VARIABLES[field]
            # A spread that names no unit has that of its wind.
            named = (
                columns.headings.get("wind_speed", heading)
                if field == "wind_speed_spread" and not heading.unit
                else heading
            )
            unit = self._unit(variable, named, values)
            fields[field] = values = unit.convert(values)
            bad |= (values < variable.low) | (values > variable.high)
            values[bad] = np.nan
            is_wind = field in WIND and variable.unit == "m/s"
            if is_wind and is_systematic(bad):
                raise InputError(f"{self._extract.path}: {heading} is no wind in {unit.name}: set {SECTION}.speed_unit")
            problem = f"skipped: bad {field}" if is_wind else f"kept without its bad {field}"
            self._account.count(problem, self._extract.places, bad, self._extract.cells(heading))
            skipped |= bad & is_wind
            assumed = variable.unit == "m/s" and not (
                heading.unit or self._settings.speed_unit or heading.text == field
            )
            described.append(f"{field} from {heading} in {unit.name}" + (" (assumed)" if assumed else ""))
        if columns is self._chosen[0]:
            alike = f", and likewise for {len(self._chosen) - 1} more" if len(self._chosen) > 1 else ""
            self._account.note("; ".join(described) + alike)
        return fields, skipped

    def _unit(self, variable: Variable, heading: Heading, values: Floats) -> Unit:
        own = find_unit(variable.unit) or Unit(variable.unit, variable.name)
        if own.quantity == "speed" and self._settings.speed_unit:
            return unit_named(self._settings.speed_unit)
        if own.quantity == "power" and self._settings.power_unit:
            return unit_named(self._settings.power_unit)
        if heading.unit and heading.unit.quantity == own.quantity:
            return heading.unit
        if own.quantity == "power":
            raise InputError(f"{self._extract.path}: {heading} names no unit of power: set {SECTION}.power_unit")
        other, above = variable.other_unit or (own.name, np.inf)
        return unit_named(other) if (values > above).sum() > (values <= above).sum() else own

    def _issued_by_rule(self, columns: SourceColumns, time: Integers, usable: Mask) -> Integers:
        settings = self._settings
        every_s = int(settings.run_every.total_seconds())
        if columns.days_old:
            self._account.note("each previous_dayN value counts as issued N days before its time")
            if not settings.delay:
                self._account.warn(f"the run behind a previous_dayN value came out hours later: set {SECTION}.delay")
            return -((columns.days_old * DAY_S - time) // every_s) * every_s
        if settings.min_lead:
            lead_s = int(settings.min_lead.total_seconds())
            self._account.note(
                f"issue times by rule: a run every {format_duration(every_s)}, "
                f"at least {format_duration(lead_s)} before each time"
            )
            return (time - lead_s) // every_s * every_s
        if settings.issued_at is None:
            raise InputError(
                f"{self._extract.path} does not say when its forecasts were issued, and hindsight must not pass as a "
                f"forecast: give --issued-at TIME (or now) for one run, set {SECTION}.min_lead for an archive, "
                f"or set {SECTION}.issued to the column that says"
            )
        issued_s = int(np.ceil(settings.issued_at.timestamp()))
        if (time[usable] > issued_s + _LONGEST_RUN_S).any():
            raise InputError(
                f"{self._extract.path} runs to {minute(time[usable].max())}, which no forecast issued at "
                f"{minute(issued_s)} does: correct the issue time, or set {SECTION}.min_lead for an archive"
            )
        return np.full(len(time), issued_s)
