"""Gathers forecasts and readings as they pass, keeping only the leads that are scored."""

from array import array
from datetime import datetime

import numpy as np

from galecast.backtesting.cases import Cases, Leads
from galecast.backtesting.scoring import Scores, score
from galecast.engine.scada.measurement import HIGHEST_POWER, LOWEST_POWER
from galecast.messages.forecast import Forecast
from galecast.messages.inputs import Message, Reading
from galecast.settings.site import SiteSettings
from galecast_models.interface import Floats


class Scorecard:
    """Give it each reading once, and one model's forecasts in order of origin. Those before `since` are not scored."""

    def __init__(self, site: SiteSettings, since: datetime | None = None) -> None:
        self._site = site
        self._step_s = site.step_s
        self._since = since
        self._leads = Leads.of(site.spec)
        self._picks = self._leads.picks(site.spec)
        self._origins = array("q")
        self._kept = array("f")
        self._readings = array("d")
        """For each: its time, its power, and the share of the site that it speaks for."""
        self._shares = {name: rated / sum(site.turbines.values()) for name, rated in site.turbines.items()}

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
            self._readings.extend((item.time.timestamp(), item.power_kw, self._shares.get(item.turbine or "", 1.0)))

    def cases(self) -> Cases:
        kept = np.frombuffer(self._kept, np.float32).reshape(-1, len(self._picks)).copy(order="F")
        return Cases(self._site, self._leads, np.array(self._origins, np.int64), kept, *self._measured())

    def scores(self) -> Scores:
        return score(self.cases())

    def _measured(self) -> tuple[int, Floats]:
        """The first step, and the site's power at each from then on. Turbines that are missing count as the rest."""
        times, power_kw, shares = np.array(self._readings).reshape(-1, 3).T
        if not len(times):
            return 0, np.zeros(0)
        steps = np.rint(times / self._step_s).astype(np.int64)
        reported = np.bincount(steps - steps.min(), shares)
        total_kw = np.bincount(steps - steps.min(), power_kw) / np.where(reported >= 0.5, reported, np.nan)
        share = total_kw / self._site.capacity_kw
        plausible = (share >= LOWEST_POWER) & (share <= HIGHEST_POWER)
        return int(steps.min()), np.where(plausible, total_kw.clip(0, self._site.capacity_kw), np.nan)
