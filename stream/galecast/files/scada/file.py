"""One SCADA export as rows in UTC and kW, at the file's own step."""

import numpy as np

from galecast.engine.scada.measurement import HIGHEST_POWER, LOWEST_POWER
from galecast.errors import InputError
from galecast.files.account import Account
from galecast.files.cells.numbers import numbers_in
from galecast.files.cells.vocabulary import ENERGY, ROLES, SAYS_TURBINE
from galecast.files.formats.extract import Extract
from galecast.files.formats.table import Heading, Table
from galecast.files.rows import Rows
from galecast.files.scada.columns import (
    SECTION,
    Channel,
    find_channels,
    find_turbine_column,
    listed_turbine,
)
from galecast.files.scada.evidence import Evidence
from galecast.files.scada.fuel_columns import FASTEST_WIND
from galecast.files.scada.labels import label_columns, settle_labels
from galecast.files.scada.merit import is_share
from galecast.files.scada.steps import align_signals, interval_lengths, usual_step
from galecast.files.series import Integers, Mask
from galecast.files.times.columns import find_time_columns, has_both_ends
from galecast.files.times.timeline import Timeline
from galecast.settings.files import Column, DateOrder
from galecast.settings.site import SiteSettings
from galecast.units import Unit, unit_named
from galecast_models.interface import HOUR_S, Floats

WHOLE_SITE = ""
"""In place of a turbine's name."""
_ENOUGH_ROWS = 24  # to judge a column by how it moves
_PLAUSIBLE = {
    "wind_speed": (0, 100),
    "wind_direction": (-360, 360),
    "available_kw": (0, np.inf),
    "limit_kw": (0, np.inf),
}


class ScadaFile:
    """One SCADA export, with its columns and units identified."""

    def __init__(self, table: Table, site: SiteSettings, is_sized: bool, account: Account) -> None:
        """`is_sized` is whether the site's capacity is known."""
        settings = site.scada_file
        self._site, self._settings, self._account = site, settings, account
        self._capacity_kw = site.capacity_kw if is_sized else np.inf
        self.time = find_time_columns(table, settings, account)
        turbine = find_turbine_column(table, site, self.time.used)
        free = [heading for heading in table.headings if heading not in (*self.time.used, turbine)]
        evidence = Evidence(table, free, site, is_sized, account)
        self._channels = find_channels(table, site, free, evidence.choose(row_a_turbine=turbine is not None))
        self._backfill = [heading for heading in table.headings if heading.text == "backfill"][:1]
        used = [*self.time.used, *filter(None, [turbine]), *self._backfill]
        used += [heading for channel in self._channels for heading in channel.headings.values()]
        labels = label_columns(table, used, settings)
        self._extract = Extract(table, [*used, *labels], settings, account)
        self._turbine = settle_labels(self._extract, self.time.headings, labels, turbine, bool(settings.turbine))
        self._whole_file = _turbine_of_file(table, site)
        self.timeline = Timeline(self._extract, self.time, settings)
        if not self._channels:
            self.timeline.resolve(None, np.zeros_like(self._extract.places), np.zeros(len(self._extract.places)))
            raise InputError(account.questions.pop("power"))  # once the times have had their say
        self._values = [self._fields(channel) for channel in self._channels]
        if len(self._channels) == 1:
            fields, cells = self._values[0][0], self._extract.cells(self._power)
            evidence.confirm(self._power, cells, fields["power_kw"], fields.get("wind_speed"))
        self.stamps = self._stamps(table)
        self.columns = self._as_settings(table)
        """The settings that would name the columns that are used."""
        is_from_greenbyte = any("Greenbyte" in cell for row in table.preamble for cell in row)
        self.stamps_in_doubt = is_from_greenbyte and not settings.stamps
        if self.stamps_in_doubt:
            account.note(f'Greenbyte usually stamps the start of an interval: if so, set {SECTION}.stamps to "start"')

    @property
    def _power(self) -> Heading:
        return self._channels[0].headings["power_kw"]

    @property
    def vouches_for_turbines(self) -> bool:
        """Whether a setting or a name says that what would be summed is turbines, whatever their size."""
        name = " ".join((self._turbine or self._power).words)
        return bool(self._settings.turbine or len(self._settings.power) > 1 or SAYS_TURBINE.search(name))

    @property
    def fields_in_shares(self) -> list[str]:
        """Those that `rows` gives in % of capacity, and not in kW."""
        headings = self._channels[0].headings.items()
        return [f for f, heading in headings if f.endswith("_kw") and self._unit(heading, f).quantity == "share"]

    @property
    def power_unit(self) -> str | None:
        """None if kW is only assumed."""
        stated = self._stated_unit(self._power, "power_kw")
        return stated.name if stated else None

    def rows(self, turbines: dict[str, int], of_all: DateOrder | None, default_step_s: int | None) -> Rows:
        """`turbines` numbers the turbines of all the files, and gains this one's."""
        groups = [self._groups(channel, turbines) for channel in self._channels]
        clock, usable = self.timeline.resolve(of_all, groups[0], self._values[0][0]["power_kw"])
        if not usable.any():
            raise InputError(f"{self._extract.path} has no usable row: {'; '.join(self._account.problem_lines())}")
        if len(self._channels) == 1:
            with_power = align_signals(self._values[0][0], clock, groups[0], usable)
            self._account.count("of wind alone joined to a row of power", self._extract.places, usable & ~with_power)
            usable = with_power
        step_s = self.timeline.period_s or usual_step(
            clock[usable], groups[0][usable], default_step_s, self._site.sample_every
        )
        length = np.full(len(clock), step_s)
        is_energy = [self._unit(c.headings["power_kw"], "power_kw").quantity == "energy" for c in self._channels]
        if any(is_energy):  # mean power is right over any length, but energy is not
            length[usable] = interval_lengths(clock[usable], groups[0][usable], step_s, self.stamps == "start")
        end = clock + (length if self.stamps == "start" else 0)
        parts = []
        for energy, group, (values, unreadable) in zip(is_energy, groups, self._values, strict=True):
            if energy:
                if _keeps_rising(values["power_kw"][np.lexsort([clock, group])]):
                    self._account.warn("the energy keeps rising: a running total cannot be read as energy per interval")
                values["power_kw"] = (values["power_kw"] * HOUR_S / length).round(6)
            if _hugs_zero(values.get("wind_direction", np.empty(0))):
                self._account.warn(
                    "the wind direction stays either side of 0°, as an angle to the nacelle does: "
                    f"if so, set {SECTION}.wind_direction to a compass direction, or take the column out"
                )
            parts.append(Rows(end, end - length, group, self._extract.places, values).take(usable & ~unreadable))
        self._describe()
        return Rows.join(parts)

    def _stamps(self, table: Table) -> str:
        if self.timeline.numbers_periods:
            return "end"
        # The setting cannot know which of two such columns was picked.
        is_picked = not self._settings.time and (self.time.start is not None or has_both_ends(table))
        return (not is_picked and self._settings.stamps) or ("start" if self.time.mark_starts else "end")

    def _stated_unit(self, heading: Heading, field: str) -> Unit | None:
        setting = {"power_kw": self._settings.power_unit, "wind_speed": self._settings.speed_unit}.get(field)
        if not setting and field == "power_kw" and heading.unit is None and is_share(heading):
            setting = "%" if np.mean(numbers_in(self._extract.cells(heading)) > HIGHEST_POWER) > 0.1 else "pu"
        return unit_named(setting) if setting else heading.unit

    def _unit(self, heading: Heading, field: str) -> Unit:
        if stated := self._stated_unit(heading, field):
            return stated
        if field == "power_kw" and ENERGY & set(heading.words):
            advice = f'set {SECTION}.power_unit, such as "kWh"'
            self._account.ask("power", f"{self._extract.path}: {heading} has no unit: {advice}")
        power_unit = (self.power_unit or "kW").removesuffix("h")
        return unit_named({"wind_speed": "m/s", "wind_direction": "°"}.get(field, power_unit))

    def _groups(self, channel: Channel, turbines: dict[str, int]) -> Integers:
        if self._turbine and channel.turbine is None:
            return self._extract.labels(self._turbine, turbines)
        number = turbines.setdefault(channel.turbine or self._whole_file, len(turbines))
        return np.full(len(self._extract.places), number)

    def _fields(self, channel: Channel) -> tuple[dict[str, Floats], Mask]:
        """A bad power costs its row, which the mask marks. Any other bad value is only left out."""
        fields, places = {}, self._extract.places
        for field, heading in channel.headings.items():
            written, bad = self._extract.numbers(heading)
            unit = self._unit(heading, field)
            fields[field] = values = unit.convert(written)
            values[self._extract.codes(heading, written, self._is_impossible(field, unit, values))] = np.nan
            if field == "power_kw":
                unreadable = bad
                self._account.count("skipped: unreadable power", places, bad, self._extract.cells(heading))
                continue
            bad |= (values < _PLAUSIBLE[field][0]) | (values > _PLAUSIBLE[field][1])
            values[bad] = np.nan
            self._account.count(f"kept without its bad {field}", places, bad, self._extract.cells(heading))
            is_common = all(other.headings[field] is heading for other in self._channels)
            if field.endswith("_kw") and is_common and unit.quantity != "share":
                values *= self._share_of_site(channel)
        for heading in self._backfill:
            cells = self._extract.cells(heading)
            fields["backfill"] = np.array([cell.strip().lower() in ("true", "1", "yes") for cell in cells], float)
        return fields, unreadable

    def _is_impossible(self, field: str, unit: Unit, values: Floats) -> Mask:
        full = 100 if unit.quantity == "share" else self._capacity_kw
        low, high = _PLAUSIBLE.get(field, (LOWEST_POWER * full, HIGHEST_POWER * full))
        return (values < low) | (values > (FASTEST_WIND if field == "wind_speed" else high))

    def _share_of_site(self, channel: Channel) -> float:
        """Of a limit or an availability that the file gives once for all its turbines."""
        rated = [self._site.turbines.get(other.turbine or "", 1.0) for other in self._channels]
        return self._site.turbines.get(channel.turbine or "", 1.0) / sum(rated)

    def _headings(self, field: str) -> list[Heading]:
        return list(dict.fromkeys(channel.headings[field] for channel in self._channels))

    def _as_settings(self, table: Table) -> dict[str, list[Column]]:
        found = {"time": self.time.headings, "turbine": list(filter(None, [self._turbine]))}
        for field in self._channels[0].headings:
            each = [channel.headings[field] for channel in self._channels]
            found[ROLES[field].setting] = each if len(set(each)) > 1 else each[:1]
        return {setting: list(map(table.column_for, headings)) for setting, headings in found.items() if headings}

    def _describe(self) -> None:
        parts = [f"time from {self.time} ({self.stamps} of interval)"]
        for field in self._channels[0].headings:
            first, *others = self._headings(field)
            more = f" and {len(others)} like it" if others else ""
            is_plain = self._stated_unit(first, field) or first.text == field or field == "wind_direction"
            unit = self._unit(first, field).name + ("" if is_plain else " (assumed)")
            parts.append(f"{field.removesuffix('_kw')} from {first}{more} in {unit}")
            if first.unit and first.unit != self._unit(first, field):
                parts[-1] += f", as the settings say, and not the file's {first.unit.name}"
        if self._turbine:
            parts.append(f"turbine from {self._turbine}")
        self._account.note("; ".join(parts))


def _keeps_rising(energy: Floats) -> bool:
    """Nearly always, since some meters start again each day."""
    moves = np.diff(energy[~np.isnan(energy)])
    return bool((moves > 0).sum() >= max(_ENOUGH_ROWS, 0.9 * (moves != 0).sum()))


def _hugs_zero(direction: Floats) -> bool:
    known = direction[~np.isnan(direction)]
    return len(known) >= _ENOUGH_ROWS and bool(np.mean(known < 0) > 0.2 and np.median(np.abs(known)) < 20)


def _turbine_of_file(table: Table, site: SiteSettings) -> str:
    """As a line above the header or the file's name gives it."""
    stated = table.stated("turbine")
    return (
        listed_turbine(stated or "", site.turbines)
        or listed_turbine(table.path.name, site.turbines)
        or stated
        or WHOLE_SITE
    )
