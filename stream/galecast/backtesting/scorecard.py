"""Gathers forecasts and readings as they pass, keeping only the leads that are scored."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from galecast.backtesting.cases import Cases, Leads
from galecast.backtesting.scoring import Scores, score
from galecast.engine.scada.measurement import HIGHEST_POWER, LOWEST_POWER
from galecast.messages.forecast import Forecast
from galecast.messages.inputs import Message, Reading
from galecast.settings.asset import AssetSettings
from galecast.settings.site import SiteSettings
from galecast_models.interface import Floats


@dataclass(frozen=True)
class MemberShare:
    """One site's part in a portfolio. Shares are in %."""

    site: str
    capacity_kw: float
    capacity_share: float
    energy_share: float
    """Of all that the members' readings add up to."""


class Scorecard:
    """Give it each reading once, and one model's forecasts in order of origin. Those before `since` are not scored."""

    def __init__(
        self, site: AssetSettings, since: datetime | None = None, members: Mapping[str, SiteSettings] | None = None
    ) -> None:
        """A portfolio is scored against the total of its `members`, at the steps where all of them have power."""
        self._site = site
        self._step_s = site.step_s
        self._since = since
        self._leads = Leads.of(site.spec)
        self._picks = self._leads.picks(site.spec)
        self._origins = array("q")
        self._kept = array("f")
        self._meters = {name: _Meter(member) for name, member in (members or {}).items()}
        self._own_meter = _Meter(site) if isinstance(site, SiteSettings) else None

    def add(self, item: Message | Forecast) -> None:
        """Anything but a forecast or a reading with power is ignored."""
        if isinstance(item, Forecast):
            if self._since is None or item.origin >= self._since:
                lower = [interval.lower_kw for interval in reversed(item.intervals)]
                upper = [interval.upper_kw for interval in item.intervals]
                values = np.concatenate([item.median_kw, item.mean_kw, *lower, *upper]).take(self._picks)
                self._kept.frombytes(values.astype(np.float32).tobytes())
                self._origins.append(int(item.origin.timestamp()) // self._step_s)
        elif isinstance(item, Reading) and item.power_kw is not None:
            (self._own_meter or self._meters[item.site]).add(item, item.power_kw)

    def cases(self) -> Cases:
        kept = np.frombuffer(self._kept, np.float32).reshape(-1, len(self._picks)).copy(order="F")
        return Cases(self._site, self._leads, np.array(self._origins, np.int64), kept, *self._measured())

    def scores(self) -> Scores:
        return score(self.cases())

    def member_shares(self) -> tuple[MemberShare, ...]:
        """Empty for a site."""
        energies = (
            {} if self._own_meter else {name: float(np.nansum(m.series()[1])) for name, m in self._meters.items()}
        )
        whole, shares = sum(energies.values()) or np.nan, []
        for name, energy in energies.items():
            capacity_kw = self._meters[name].capacity_kw
            shares.append(
                MemberShare(name, capacity_kw, 100 * capacity_kw / self._site.capacity_kw, 100 * energy / whole)
            )
        return tuple(shares)

    def _measured(self) -> tuple[int, Floats]:
        if self._own_meter:
            return self._own_meter.series()
        series = [meter.series() for meter in self._meters.values()]
        first, end = max(start for start, _ in series), min(start + len(power_kw) for start, power_kw in series)
        total_kw = np.zeros(max(end - first, 0))
        for start, power_kw in series:
            total_kw += power_kw[first - start :][: len(total_kw)]
        return first, np.minimum(total_kw, self._site.capacity_kw)


class _Meter:
    """One site's readings."""

    def __init__(self, site: SiteSettings) -> None:
        self.capacity_kw, self._step_s = site.capacity_kw, site.step_s
        self._readings = array("d")
        """For each: its time, its power, and the share of the site that it speaks for."""
        self._shares = {name: rated / sum(site.turbines.values()) for name, rated in site.turbines.items()}

    def add(self, reading: Reading, power_kw: float) -> None:
        self._readings.extend((reading.time.timestamp(), power_kw, self._shares.get(reading.turbine or "", 1.0)))

    def series(self) -> tuple[int, Floats]:
        """The first step, and the site's power at each from then on. Turbines that are missing count as the rest."""
        times, power_kw, shares = np.array(self._readings).reshape(-1, 3).T
        if not len(times):
            return 0, np.zeros(0)
        steps = np.rint(times / self._step_s).astype(np.int64)
        reported = np.bincount(steps - steps.min(), shares)
        total_kw = np.bincount(steps - steps.min(), power_kw) / np.where(reported >= 0.5, reported, np.nan)
        share = total_kw / self.capacity_kw
        plausible = (share >= LOWEST_POWER) & (share <= HIGHEST_POWER)
        return int(steps.min()), np.where(plausible, total_kw.clip(0, self.capacity_kw), np.nan)
