"""One SCADA export as rows in UTC and kW, at the file's own step."""

from collections.abc import Sequence

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account
from galecast.files.extract import Extract
from galecast.files.rows import Rows
from galecast.files.scada_columns import (
    SECTION,
    Channel,
    find_channels,
    find_turbine_column,
    labelled_columns,
    listed_turbine,
)
from galecast.files.series import Integers, Mask
from galecast.files.steps import usual_step
from galecast.files.table import Heading, Table
from galecast.files.time_columns import find_time_columns
from galecast.files.timeline import Timeline
from galecast.files.units import Unit, unit_named
from galecast.settings.site import SiteSettings
from galecast_models.interface import HOUR_S, Floats

WHOLE_SITE = ""
"""In place of a turbine's name."""
_PLAUSIBLE = {
    "wind_speed": (0, 100),
    "wind_direction": (-360, 360),
    "available_kw": (0, np.inf),
    "limit_kw": (0, np.inf),
}
_ENERGY_WORDS = {"energy", "energie", "energia", "ertrag"}
_SHOWN_CHANNELS = 2


class ScadaFile:
    def __init__(self, table: Table, site_id: str, site: SiteSettings, account: Account) -> None:
        self._site, self._settings, self._account = site, site.scada_file, account
        self.time = find_time_columns(table, site.scada_file, SECTION)
        self.turbine = find_turbine_column(table, site, self.time.headings)
        self.channels = find_channels(table, site, [*self.time.headings, *filter(None, [self.turbine])])
        used = [*self.time.headings, *(heading for channel in self.channels for heading in channel.headings.values())]
        labelled = [self.turbine] if self.turbine else labelled_columns(table, used)
        self._backfill = [heading for heading in table.headings if heading.text == "backfill"][:1]
        self._extract = Extract(table, [*used, *labelled, *self._backfill], site_id, account)
        self._whole_file = table.stated("turbine") or listed_turbine(table.path.name, site.turbines) or WHOLE_SITE
        self.turbine = self.turbine or next(filter(self._tells_repeats_apart, labelled), None)
        self.timeline = Timeline(self._extract, self.time)
        self.stamps = site.scada_file.stamps or ("start" if self.time.mark_starts else "end")

    def rows(self, turbines: dict[str, int], others: Sequence[Timeline], default_step_s: int | None) -> Rows:
        """`turbines` numbers the turbines of all the files, and gains this one's."""
        fields = [self._fields(channel) for channel in self.channels]
        groups = [self._groups(channel, turbines) for channel in self.channels]
        clock, usable = self.timeline.resolve(self._settings.date_order, others, groups[0], fields[0][0]["power_kw"])
        if not usable.any():
            raise InputError(f"{self._extract.path} has no usable row: {'; '.join(self._account.problem_lines())}")
        step_s = usual_step(clock[usable], groups[0][usable], default_step_s)
        end = clock + (step_s if self.stamps == "start" else 0)
        parts = []
        for channel, group, (values, unreadable) in zip(self.channels, groups, fields, strict=True):
            if self.unit(channel.headings["power_kw"], "power_kw").quantity == "energy":
                values["power_kw"] = (values["power_kw"] * HOUR_S / step_s).round(6)
            parts.append(Rows(end, end - step_s, group, self._extract.places, values).take(usable & ~unreadable))
        self._describe()
        return Rows.join(parts)

    def unit(self, heading: Heading, field: str) -> Unit:
        setting = {"power_kw": self._settings.power_unit, "wind_speed": self._settings.speed_unit}.get(field)
        if stated := unit_named(setting) if setting else heading.unit:
            return stated
        if field == "power_kw" and _ENERGY_WORDS & set(heading.words):
            raise InputError(f'{self._extract.path}: {heading} has no unit: set {SECTION}.power_unit, such as "kWh"')
        power_unit = (self._settings.power_unit or "kW").removesuffix("h")
        return unit_named({"wind_speed": "m/s", "wind_direction": "°"}.get(field, power_unit))

    def _tells_repeats_apart(self, heading: Heading) -> bool:
        times = list(zip(*map(self._extract.cells, self.time.headings), strict=True))
        return len(set(zip(times, self._extract.cells(heading), strict=True))) > 1.5 * len(set(times))

    def _groups(self, channel: Channel, turbines: dict[str, int]) -> Integers:
        if self.turbine and channel.turbine is None:
            return self._extract.labels(self.turbine, turbines)
        number = turbines.setdefault(channel.turbine or self._whole_file, len(turbines))
        return np.full(len(self._extract.places), number)

    def _fields(self, channel: Channel) -> tuple[dict[str, Floats], Mask]:
        """A bad power costs its row, which the mask marks. Any other bad value is only left out."""
        fields, places = {}, self._extract.places
        for field, heading in channel.headings.items():
            values, bad = self._extract.numbers(heading, self._settings.decimal)
            fields[field] = values = self.unit(heading, field).convert(values)
            if field == "power_kw":
                unreadable = bad
                self._account.count("skipped: unreadable power", places, bad, self._extract.cells(heading))
                continue
            bad |= (values < _PLAUSIBLE[field][0]) | (values > _PLAUSIBLE[field][1])
            values[bad] = np.nan
            self._account.count(f"kept without its bad {field}", places, bad, self._extract.cells(heading))
            if field.endswith("_kw") and all(other.headings[field] is heading for other in self.channels):
                values *= self._share_of_site(channel)
        for heading in self._backfill:
            cells = self._extract.cells(heading)
            fields["backfill"] = np.array([cell.strip().lower() in ("true", "1", "yes") for cell in cells], float)
        return fields, unreadable

    def _share_of_site(self, channel: Channel) -> float:
        """Of a limit or an availability that the file gives once for all its turbines."""
        rated = [self._site.turbines.get(other.turbine or "", 1.0) for other in self.channels]
        return self._site.turbines.get(channel.turbine or "", 1.0) / sum(rated)

    def _describe(self) -> None:
        parts = [f"time from {self.time} ({self.stamps} of interval)"]
        for field in self.channels[0].headings:
            headings = list({c.headings[field].place: c.headings[field] for c in self.channels}.values())
            names = ", ".join(map(str, headings[:_SHOWN_CHANNELS]))
            more = f" and {len(headings) - _SHOWN_CHANNELS} more" if len(headings) > _SHOWN_CHANNELS else ""
            parts.append(f"{field.removesuffix('_kw')} from {names}{more} in {self.unit(headings[0], field).name}")
        if self.turbine:
            parts.append(f"turbine from {self.turbine}")
        self._account.note("; ".join(parts))
