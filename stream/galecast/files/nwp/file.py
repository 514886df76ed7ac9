"""One weather file as rows with an issue time, in the contract's units."""

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account, is_systematic, listed, minute
from galecast.files.cells.numbers import is_missing, numbers_in
from galecast.files.cells.spellings import is_stamp
from galecast.files.formats.extract import Extract
from galecast.files.formats.table import Table
from galecast.files.nwp.columns import (
    SECTION,
    SourceColumns,
    choose_sources,
    find_dew_point_column,
    find_issue_column,
    find_member_column,
    find_source_column,
    find_weather_columns,
    unused_power_columns,
)
from galecast.files.nwp.ensembles import MEMBER
from galecast.files.nwp.leads import LONGEST_RUN_S, find_lead_column, leads_s
from galecast.files.nwp.temperature import is_fahrenheit, scale_in_name
from galecast.files.rows import Rows
from galecast.files.series import Integers, Mask
from galecast.files.times.columns import TimeColumns, find_time_columns
from galecast.files.times.stated_zone import zone_of
from galecast.files.times.timeline import Instants, Timeline
from galecast.settings.files import DateOrder, NwpFileSettings
from galecast.times import format_duration
from galecast.units import Unit, find_unit, unit_named
from galecast_models.interface import DAY_S, Floats
from galecast_models.variables import VARIABLES, WIND, Variable

_FASTEST_WIND = 90  # m/s: above this a number such as 99.9 is a code
_VARIABLES = {variable.name: variable for variable in VARIABLES}


class NwpFile:
    """Finds the columns when it is made. The rows come later, as the order of a date may need all the files."""

    def __init__(self, table: Table, settings: NwpFileSettings, account: Account) -> None:
        self._settings, self._account = settings, account
        found = find_weather_columns(table, settings, account)
        issue, self._source = find_issue_column(table, settings), find_source_column(table)
        self._member, self._dew_point = find_member_column(table), find_dew_point_column(table)
        if not (issue or settings.issued_at or settings.min_lead or any(meaning.days_old for meaning, _ in found)):
            self._ask_for_issue_time(table)
        dated = settings.time or [h for h in table.headings if h is not issue and h.holds(is_stamp)]
        has_leads = (issue or settings.issued_at) and (settings.lead or not dated)
        self._lead = find_lead_column(table, settings) if has_leads else None
        time = None if self._lead else find_time_columns(table, settings, account, issue)
        used = [*(time.used if time else ()), issue, self._source, self._lead, self._member, self._dew_point]
        self._extract = extract = Extract(table, [*filter(None, used), *(h for _, h in found)], settings, account)
        issue_time = TimeColumns([issue], zone_of(table, [issue], settings, account)) if issue else None
        self._valid, self._issues = (Timeline(extract, each, settings) if each else None for each in (time, issue_time))
        filled = [pair for pair in found if not all(map(is_missing, extract.cells(pair[1])))]
        self._chosen = choose_sources(filled, settings.hub_height_m)
        if not self._chosen:
            self._times(None, np.zeros_like(extract.places), np.zeros(len(extract.places)))  # these may ask too
            raise InputError(
                account.questions.pop("wind_speed", f"{table.path} has no value of wind speed or of power")
            )
        if settings.power is None and (unused := unused_power_columns(table, self._chosen)):
            names = listed(list(map(str, unused)))
            account.note(f"not used: {names}. {SECTION}.power can name someone else's forecast of power")
        if issue and (settings.issued_at or settings.min_lead):
            account.note(f"issue times are from {issue}, and not from the settings")
        if not issue and any(columns.days_old for columns in self._chosen):
            account.note("only the previous_day columns are used: the others may hold hindsight")
            self._chosen = [columns for columns in self._chosen if columns.days_old]

    @property
    def timelines(self) -> list[Timeline]:
        return list(filter(None, [self._valid or self._issues]))

    def rows(self, sources: dict[str, int], members: dict[str, int], of_all: DateOrder | None) -> Rows:
        """`sources` and `members` number those of all the files, and gain this one's."""
        fields = [self._fields(columns) for columns in self._chosen]
        groups = [self._groups(columns, sources) for columns in self._chosen]
        of_row = self._extract.labels(self._member, members) if self._member else np.zeros_like(groups[0])
        series = groups[0] * (len(members) + 1) + of_row
        valid, issues = self._times(of_all, series, next(iter(fields[0][0].values())))
        usable = valid.usable & (issues.usable if issues else True)
        parts = []
        for columns, group, (values, bad) in zip(self._chosen, groups, fields, strict=True):
            issued = issues.seconds if issues else self._issued_by_rule(columns, valid.seconds, usable)
            if self._member or columns.member:
                values[MEMBER] = (of_row + columns.member).astype(float)
            parts.append(Rows(valid.seconds, issued, group, self._extract.places, values).take(usable & ~bad))
        return Rows.join(parts)

    def _ask_for_issue_time(self, table: Table) -> None:
        self._account.ask(
            "issued",
            f"{table.path} does not say when its forecasts were issued, and hindsight must not pass as a "
            f"forecast: give --issued-at TIME (or now) for one run, set {SECTION}.min_lead for an archive, "
            f"or set {SECTION}.issued to the column that says",
        )

    def _times(self, of_all: DateOrder | None, series: Integers, values: Floats) -> tuple[Instants, Instants | None]:
        """The valid times, and the issue times if the rows have them."""
        count = len(series)
        # A run's issue time is the same on all its rows, so each row is a series of its own.
        issues = self._issues.resolve(of_all, np.arange(count), np.zeros(count)) if self._issues else None
        if self._valid:
            runs = np.unique(issues.seconds, return_inverse=True)[1] * (series.max() + 1) if issues else 0
            return self._valid.resolve(of_all, runs + series, values), issues
        assert self._lead
        leads = leads_s(self._extract, self._lead, self._settings)
        absent = ~(np.abs(leads) <= LONGEST_RUN_S)
        self._account.count("skipped: no lead", self._extract.places, absent, self._extract.cells(self._lead))
        issued_s = issues.seconds if issues else self._issued_at_s()
        return Instants(issued_s + np.rint(np.where(absent, 0, leads)).astype(np.int64), ~absent), issues

    def _issued_at_s(self) -> int:
        assert self._settings.issued_at
        return int(np.ceil(self._settings.issued_at.timestamp()))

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
            written, bad = self._extract.numbers(heading)
            variable = _VARIABLES[field]
            unit, is_assumed = self._unit(variable, columns, written)
            fields[field] = values = unit.convert(written)
            outside = (values < variable.low) | (values > variable.high)
            is_wind = field in WIND and variable.unit == "m/s"
            coded = self._extract.codes(heading, written, outside | (is_wind & (np.abs(values) > _FASTEST_WIND)))
            bad |= outside & ~coded
            values[bad | coded] = np.nan
            if is_wind and is_systematic(bad):
                advice = f"set {SECTION}.speed_unit"
                self._account.ask("speed_unit", f"{self._extract.path}: {heading} is no wind in {unit.name}: {advice}")
            problem = f"skipped: bad {field}" if is_wind else f"kept without its bad {field}"
            self._account.count(problem, self._extract.places, bad, self._extract.cells(heading))
            skipped |= bad & is_wind
            is_doubtful = is_assumed and variable.unit in ("m/s", "°C") and heading.text != field
            described.append(f"{field} from {heading} in {unit.name}" + (" (assumed)" if is_doubtful else ""))
        if columns is self._chosen[0]:
            alike = f", and likewise for {len(self._chosen) - 1} more" if len(self._chosen) > 1 else ""
            self._account.note("; ".join(described) + alike)
        return fields, skipped

    def _unit(self, variable: Variable, columns: SourceColumns, values: Floats) -> tuple[Unit, bool]:
        """By the settings, by the column's name, or by its values. Also whether it is only assumed."""
        own, heading = find_unit(variable.unit) or Unit(variable.unit, variable.name), columns.headings[variable.name]
        settings, is_temperature = self._settings, own.quantity == "temperature"
        given = {"speed": settings.speed_unit, "power": settings.power_unit, "temperature": settings.temperature_unit}
        if name := given.get(own.quantity):
            return unit_named(name), False
        stated = heading.unit or (scale_in_name(heading) if is_temperature else None)
        if variable.name == "wind_speed_spread":  # one that names no unit has that of its wind
            stated = stated or columns.headings.get("wind_speed", heading).unit
        if stated and stated.quantity == own.quantity:
            return stated, False
        if own.quantity == "power":
            advice = f"set {SECTION}.power_unit"
            self._account.ask("power_unit", f"{self._extract.path}: {heading} names no unit of power: {advice}")
        other, above = variable.other_unit or (own.name, np.inf)
        if (values > above).sum() > (values <= above).sum():
            return unit_named(other), False
        if is_temperature:
            dew_point, humidity = (
                None if each is None else numbers_in(self._extract.cells(each))
                for each in (self._dew_point, columns.headings.get("humidity"))
            )
            if is_fahrenheit(values, dew_point, humidity):
                self._account.note(f"{heading} is in °F, going by its values ({SECTION}.temperature_unit changes that)")
                return unit_named("°F"), False
        return own, True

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
        if settings.issued_at is None:  # it has been asked for
            return time // DAY_S * DAY_S
        issued_s = self._issued_at_s()
        if (time[usable] > issued_s + LONGEST_RUN_S).any():
            raise InputError(
                f"{self._extract.path} runs to {minute(time[usable].max())}, which no forecast issued at "
                f"{minute(issued_s)} does: correct the issue time, or set {SECTION}.min_lead for an archive"
            )
        return np.full(len(time), issued_s)
