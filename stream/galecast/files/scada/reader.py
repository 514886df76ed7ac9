"""All of a site's SCADA files as one series on its grid."""

import time

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account, counted, is_systematic, listed, minute
from galecast.files.formats.opening import open_table
from galecast.files.rows import Rows, sort_without_repeats
from galecast.files.scada.columns import SECTION
from galecast.files.scada.farm import check_scale, check_turbines, sum_turbines, within_capacity
from galecast.files.scada.file import WHOLE_SITE, ScadaFile
from galecast.files.scada.steps import DEFAULT_STEP_S, average, snap, stated_intervals
from galecast.files.series import ScadaSeries
from galecast.files.shapes.reshaping import reshape
from galecast.files.times.timeline import order_of_all
from galecast.messages.clock import CLOCK_TOLERANCE
from galecast.settings.site import SiteSettings
from galecast.times import format_duration
from galecast_models.interface import DAY_S, HOUR_S

_REPEATS = (
    f"if each is a turbine's, set {SECTION}.turbine to the column that names it, "
    f"or list the site's turbines and name each file after one. If not, choose rows with {SECTION}.where"
)
_SHORTEST_STEP_S = 300


class ScadaFiles:
    """Read as far as can be without a capacity or a step, which `galecast init` has yet to suggest."""

    def __init__(
        self, account: Account, site_id: str, site: SiteSettings, step_is_known: bool = True, is_sized: bool = True
    ) -> None:
        self.account, settings = account, site.scada_file
        tables = (reshape(open_table(path, settings, account), site_id, settings, account) for path in account.paths)
        self.files = [ScadaFile(table, site, is_sized, account) for table in tables]
        turbines: dict[str, int] = {}
        order = order_of_all([file.timeline for file in self.files])
        parts = [file.rows(turbines, order, site.step_s if step_is_known else None) for file in self.files]
        rated_kw = np.array([site.turbines.get(name, site.capacity_kw / len(turbines)) for name in turbines])
        for file, part in zip(self.files, parts, strict=True):
            for field in file.fields_in_shares:
                if not is_sized:
                    raise InputError(f"{account.name} gives power as a share of the capacity: give --capacity-kw")
                part.fields[field] = (part.fields[field] * rated_kw[part.group] / 100).round(6)
        rows = Rows.join(parts)
        ahead = rows.time > time.time() + CLOCK_TOLERANCE.total_seconds()
        self.rows = self._not_empty(rows.skip(ahead, "over an hour ahead of the clock", account))
        self.turbines = tuple(turbines)

    def natural_step_s(self) -> int:
        """The files' own step, if a site can have it."""
        step_s = int((self.rows.time - self.rows.since).max())
        fits = _SHORTEST_STEP_S <= step_s <= HOUR_S and step_s % 60 == 0 and DAY_S % step_s == 0
        return step_s if fits else DEFAULT_STEP_S

    def series(self, site: SiteSettings) -> ScadaSeries:
        account = self.account
        rows = self._of_this_site(self.rows, site)
        rated_kw = np.array([site.turbines.get(name, site.capacity_kw) for name in self.turbines])
        if not site.turbines and not all(file.vouches_for_turbines for file in self.files):
            check_turbines(rows, self.turbines, account)
        rows = self._not_empty(within_capacity(rows, rated_kw[rows.group], account))
        rows = self._not_empty(snap(rows, site.step_s, account, keep_finer=site.sample_every is not None))
        rows = sort_without_repeats(rows, [rows.time, rows.group], rows.fields["power_kw"], _REPEATS, account)
        if site.sample_every is None:
            rows = self._not_empty(average(rows, site.step_s, account))
        by_turbine = bool(site.turbines) and self.turbines != (WHOLE_SITE,)
        if not by_turbine and len(present := np.unique(rows.group)) > 1:
            rows = sum_turbines(rows, [self.turbines[group] for group in present], site, account)
            summed = f"the sum of {len(present)} turbines"
            rows = self._not_empty(within_capacity(rows, site.capacity_kw, account, summed))
        is_assumed = not all(file.power_unit for file in self.files)
        check_scale(rows, rated_kw[rows.group], site.scada_file.power_unit is not None, is_assumed, account)
        self._sum_up(rows, site, by_turbine)
        return ScadaSeries(
            rows.time, rows.fields | stated_intervals(rows, site), rows.group if by_turbine else None, self.turbines
        )

    def _of_this_site(self, rows: Rows, site: SiteSettings) -> Rows:
        if self.turbines == (WHOLE_SITE,):
            return rows
        if not site.turbines:
            unnamed = np.array([name == WHOLE_SITE for name in self.turbines])[rows.group]
            return rows.skip(unnamed, "no turbine is named, where other rows name one", self.account)
        strangers = [name for name in self.turbines if name not in site.turbines and name != WHOLE_SITE]
        unknown = np.array([name in strangers for name in self.turbines])[rows.group]
        if unknown.all() or (is_systematic(unknown) and not set(site.turbines) <= set(self.turbines)):
            raise InputError(
                f"{self.account.name} has the turbines {listed(strangers)}, "
                f"but the site's setting turbines lists {listed(site.turbines)}"
            )
        return rows.skip(unknown, f"a turbine that the site does not list: {listed(strangers, 3)}", self.account)

    def _not_empty(self, rows: Rows) -> Rows:
        if not len(rows):
            raise InputError(f"{self.account.name}: no row is usable: {'; '.join(self.account.problem_lines())}")
        return rows

    def _sum_up(self, rows: Rows, site: SiteSettings, by_turbine: bool) -> None:
        first, last = rows.time[0], rows.time[-1]
        turbines = f" of {counted(len(np.unique(rows.group)), 'turbine')}" if by_turbine else ""
        self.account.headline = (
            f"SCADA {self.account.name}: {counted(len(rows), 'sample' if site.sample_every else 'reading')}{turbines}, "
            f"step {format_duration(site.step_s)}, {minute(first)} to {minute(last)}"
        )
        steps = -(-rows.time // site.step_s)
        with_power = len(np.unique(steps[~np.isnan(rows.fields["power_kw"])]))
        if (missing := int(steps[-1] - steps[0] + 1 - with_power)) and not site.sample_hold:
            self.account.note(f"power is missing at {counted(missing, 'step')} of that span")
