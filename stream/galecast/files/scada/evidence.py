"""The column of power by its values: their range against capacity, and whether they rise with the wind."""

from collections.abc import Sequence

import numpy as np

from galecast.engine.scada.measurement import HIGHEST_POWER, LOWEST_POWER
from galecast.files.account import Account, listed, quoted
from galecast.files.cells.codes import OVERFLOW, find_codes
from galecast.files.cells.numbers import is_number, numbers_in
from galecast.files.formats.table import Heading, Table
from galecast.files.scada.columns import (
    SECTION,
    could_be_power,
    doubtful_power,
    named_columns,
    power_columns,
    speed_columns,
)
from galecast.files.scada.fuel_columns import FASTEST_WIND, other_fuels
from galecast.settings.site import SiteSettings
from galecast.units import unit_named
from galecast_models.interface import HOUR_S, Floats

# All assumed.
_UNRELATED, _RELATED = 0.25, 0.6  # rank correlations with wind. A curtailed farm still has more than the first
_CLOSE = 0.9  # the correlation that outweighs a name
_FEWEST_ROWS, _MOST_ROWS = 48, 5000  # to correlate
_LEAST_WIND_RANGE = 3  # m/s
_MOST_OUTSIDE, _LEAST_PEAK = 0.1, 0.02  # of the rows, and of capacity
_MOST_COLUMNS = 40  # that are read to find a better one


class Evidence:
    """It reads the file again, but only where the names leave a doubt or the values raise one."""

    def __init__(self, table: Table, free: list[Heading], site: SiteSettings, is_sized: bool, account: Account) -> None:
        self._table, self._free, self._site, self._account = table, free, site, account
        self._is_sized = is_sized
        """Whether the site's capacity is known."""

    def choose(self, row_a_turbine: bool) -> list[Heading]:
        """A column, or one for each turbine. If the account has a question on power, it is a guess, or none."""
        if given := named_columns(self._table, self._site, "power_kw"):
            return given
        choices = power_columns(self._free, self._site, row_a_turbine)
        if len(choices) == 1:
            return choices[0]
        if not choices and len(clear := self._plausible(doubtful_power(self._free)[:_MOST_COLUMNS], _CLOSE)) == 1:
            self._account.note(f"{clear[0]} is taken for power in spite of its name, as it follows the wind closely")
            return clear
        if not choices:
            found = "has columns for fuels, and none is named wind"
            found = found if len(other_fuels(self._free)) > 1 else "has no column that looks like power"
            self._ask(f"{found}: set {SECTION}.power{self._suggestion([], _RELATED)}. {self._table.inventory()}")
            return []
        rivals = [heading for (heading,) in choices]
        plausible = self._plausible(rivals, _UNRELATED)
        if len(plausible) == 1 and all(self._table.column_for(heading) == heading.text for heading in rivals):
            others = ", ".join(str(heading) for heading in rivals if heading not in plausible)
            self._account.note(f"{plausible[0]} is taken for power by its values, and not {others}")
            return plausible
        places = listed(f"{h.place + 1}: {h.text}".removesuffix(": ") for h in rivals)
        advice = f"set {SECTION}.power to one name or position, or to a list to have them summed"
        if not self._site.scada_file.power_unit and not any(heading.unit for heading in rivals):
            advice += f", and {SECTION}.power_unit if it is not kW"
        by_position = "" if self._table.has_header else f". {self._table.inventory()}"
        self._ask(f"is unclear, as power may be in any of the columns {places}: {advice}{by_position}")
        return (plausible or rivals)[:1]

    def confirm(self, power: Heading, cells: list[str], power_kw: Floats, wind: Floats | None) -> None:
        """Ask for another column if the values are against the one that its name chose."""
        known = power_kw[~np.isnan(power_kw)]
        is_chosen = not self._site.scada_file.power and power.text != "power_kw"
        if len(known) < 0.9 * len(cells) and np.sum(np.abs(numbers_in(cells)) >= OVERFLOW) > len(known) / 2:
            self._ask(
                f"has overflows and not power in {power}: set {SECTION}.power{self._suggestion([power], _UNRELATED)}"
            )
        elif is_chosen and not len(known) and (better := self._suggestion([power], _RELATED)):
            self._ask(f"has no values in {power}: set {SECTION}.power{better}")
        elif is_chosen and wind is not None and _rank_correlation(power_kw, wind) < _UNRELATED:
            if better := self._suggestion([power], _RELATED):
                self._ask(f"has values in {power} that do not rise with the wind: set {SECTION}.power{better}")
            else:
                self._account.warn(
                    f"{power} does not rise with the wind: check {SECTION}.power and {SECTION}.wind_speed"
                )

    def _ask(self, text: str) -> None:
        self._account.ask("power", f"{self._table.path} {text}")

    def _suggestion(self, but: Sequence[Heading], least_relation: float) -> str:
        others = [h for h in self._free if h not in but and could_be_power(h) and (h.holds(is_number) or not h.sample)]
        found = self._plausible(others[:_MOST_COLUMNS], least_relation, or_any_size=bool(but))
        names = " or ".join(quoted(str(self._table.column_for(heading))) for heading in found[:5])
        return f", perhaps to {names}, going by the values" if found else ""

    def _plausible(self, headings: list[Heading], least_relation: float, or_any_size: bool = False) -> list[Heading]:
        """With no wind to judge by, only a column that need not be clearly related to it can pass."""
        speeds = named_columns(self._table, self._site, "wind_speed") or speed_columns(self._free, [], self._site)
        speed = next((heading for heading in speeds if heading not in headings), None)
        places = [heading.place for heading in (*headings, speed) if heading]
        columns = (
            {place: _values(cells) for place, cells in self._table.fetch(places).columns.items()} if headings else {}
        )

        def is_related(values: Floats) -> bool:
            relation = _rank_correlation(values, columns[speed.place]) if speed else np.nan
            return least_relation <= _UNRELATED if np.isnan(relation) else relation >= least_relation

        related = [h for h in headings if not np.isnan(columns[h.place]).all() and is_related(columns[h.place])]
        fitting = [heading for heading in related if self._fits(heading, columns[heading.place])]
        return fitting or (related if or_any_size and least_relation <= _UNRELATED else [])

    def _fits(self, heading: Heading, values: Floats) -> bool:
        name = self._site.scada_file.power_unit
        unit = unit_named(name) if name else heading.unit or unit_named("kW")
        if not self._is_sized:
            return True
        per_hour = HOUR_S / self._site.step_s if unit.quantity == "energy" else 1
        full = 100 if unit.quantity == "share" else self._site.capacity_kw / per_hour
        share = unit.convert(values[~np.isnan(values)]) / full
        outside = (share < LOWEST_POWER) | (share > HIGHEST_POWER)
        return bool(outside.mean() <= _MOST_OUTSIDE and (share.max() >= _LEAST_PEAK or len(share) < _FEWEST_ROWS))


def _values(cells: list[str]) -> Floats:
    values = numbers_in(cells)
    values[(np.abs(values) >= OVERFLOW) | np.isin(values, find_codes(values, np.zeros(len(values), bool)))] = np.nan
    return values


def _rank_correlation(power: Floats, wind: Floats) -> float:
    """NaN if there is too little to go by, as in a steady wind or while the site stands still."""
    rows = np.flatnonzero(~np.isnan(power) & (wind >= 0) & (wind < FASTEST_WIND))
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    if len(rows) < _FEWEST_ROWS or np.ptp(np.quantile(wind[rows], [0.1, 0.9])) < _LEAST_WIND_RANGE:
        return np.nan
    if np.quantile(power[rows], 0.25) <= 0 or np.ptp(np.quantile(power[rows], [0.25, 0.75])) == 0:
        rows = rows[power[rows] > 0]
    if len(np.unique(power[rows])) < _FEWEST_ROWS / 2:
        return np.nan
    return float(np.corrcoef(power[rows].argsort().argsort(), wind[rows].argsort().argsort())[0, 1])
