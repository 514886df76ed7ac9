"""One model driven through a site's files."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from galecast.backtesting.cases import Cases
from galecast.backtesting.scorecard import Scorecard
from galecast.engine.site import Site
from galecast.errors import InputError, Rejected
from galecast.files.account import counted
from galecast.files.arrivals import SiteFiles
from galecast.messages.forecast import Flag, Forecast
from galecast.messages.inputs import Message, Tick
from galecast.times import from_epoch
from galecast_models.variables import has_wind

_PROGRESS_EVERY = 256
_SUPPLIED_BY = {"nwp": "nwp (forecasts of wind, from --nwp)", "wind_speed": "wind_speed (measured, in the SCADA file)"}


@dataclass
class Replay:
    """One model's run through a site's files, and what the engine flagged or refused on the way."""

    files: SiteFiles
    model: str
    site: Site = field(init=False)
    flags: Counter[Flag] = field(default_factory=Counter)
    forecasts: int = 0
    _first_rejections: dict[str, str] = field(default_factory=dict)
    _rejected: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        """Fails at once, and not after the models before it have run."""
        self.site = Site(self.files.site_id, self.files.site.model_copy(update={"model": self.model}))
        speeds = self.files.scada.fields.get("wind_speed") if self.files.scada else None
        has_nwp = self.files.nwp is not None and has_wind(self.files.nwp.fields)
        has = {"nwp": has_nwp, "wind_speed": speeds is not None and not np.isnan(speeds).all()}
        if lacking := [_SUPPLIED_BY[name] for name in self.site.model.needs if not has[name]]:
            raise InputError(f"the model {self.model} needs what this site lacks: {' and '.join(lacking)}")

    def run(
        self,
        every_s: int,
        since: datetime,
        listeners: Sequence[Callable[[Forecast], object]],
        advance: Callable[[int], None],
    ) -> Cases:
        card = Scorecard(self.site.settings, since)
        for count, message in enumerate(self._messages(every_s), start=1):
            if count % _PROGRESS_EVERY == 0:
                advance(count)
            try:
                gathered = self.site.gather(message)
                forecasts = [forecast for each in gathered for forecast in self.site.take(each)]
            except Rejected as rejection:
                self._rejected[rejection.reason] += 1
                self._first_rejections.setdefault(rejection.reason, str(rejection))
                continue
            for each in gathered:
                card.add(each)
            for forecast in forecasts:
                self.forecasts += 1
                for flag in forecast.flags:
                    self.flags[flag] += 1
                card.add(forecast)
                for listener in listeners:
                    listener(forecast)
        return card.cases()

    def summary(self) -> list[str]:
        flags = ", ".join(f"{flag} on {count:,}" for flag, count in self.flags.most_common())
        lines = [f"{self.model}: {counted(self.forecasts, 'forecast')}" + (f", flagged {flags}" if flags else "")]
        for reason, count in self._rejected.items():
            lines.append(f"  {counted(count, 'message')} rejected (the first as {self._first_rejections[reason]})")
        if failures := self.site.model.failures:
            lines.append(f"  {counted(failures, 'failure')} of the model (the last was {self.site.model.last_failure})")
        return lines

    def _messages(self, every_s: int) -> Iterator[Message]:
        yield from self.files.messages(every_s=every_s)
        scada = self.files.scada
        if scada and (scada.turbine is not None or self.site.settings.sample_every):
            step_s = self.site.spec.step_s  # the service's clock would close the last step
            yield Tick(site=self.site.id, time=from_epoch(math.ceil(scada.time[-1] / step_s) * step_s))
