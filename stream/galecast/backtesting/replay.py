"""One model driven through the files of a site, or of a portfolio's members."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from operator import itemgetter

import numpy as np

from galecast.backtesting.scorecard import Scorecard
from galecast.engine.assets import Asset
from galecast.engine.portfolio.total import Portfolio
from galecast.engine.site import Site
from galecast.errors import InputError, Rejected
from galecast.files.account import counted
from galecast.files.arrivals import SiteFiles
from galecast.messages.forecast import Flag, Forecast
from galecast.messages.inputs import Contribution, Message, Tick, WeatherRun
from galecast.messages.outputs import Output
from galecast.messages.product import Issue
from galecast.settings.portfolios import TotalSettings
from galecast.subject.choice import Subject
from galecast.times import from_epoch
from galecast_models.variables import has_wind

_PROGRESS_EVERY = 256
_SUPPLIED_BY = {"nwp": "nwp (forecasts of wind, from --nwp)", "wind_speed": "wind_speed (measured, in the SCADA file)"}


class Replay:
    """One model's run through the files, and what the engine flagged or refused on the way."""

    def __init__(self, subject: Subject, model: str | None, product: str | None = None) -> None:
        """With no `model`, each site has its own. It fails at once, and not after the models before it have run."""
        self.sites = {files.site_id: _new_site(files, model) for files in subject.fleet}
        self.model = " and ".join(sorted({site.settings.model for site in self.sites.values()}))
        settings = subject.settings
        self.asset: Asset = (
            Portfolio(subject.id, settings) if isinstance(settings, TotalSettings) else self.sites[subject.id]
        )
        self._fleet, self._product = subject.fleet, product
        self._flags: Counter[Flag] = Counter()
        self._published = 0
        self._first_rejections: dict[str, str] = {}
        self._rejected: Counter[str] = Counter()

    def run(
        self,
        every_s: int,
        since: datetime,
        listeners: Sequence[Callable[[Forecast | Issue], object]],
        advance: Callable[[int], None],
    ) -> Scorecard:
        """The listeners hear the product's issues if there is one, and else the forecasts."""
        card = Scorecard(self.asset.settings, since, {name: site.settings for name, site in self.sites.items()})
        for output in self._outputs(every_s, card, advance):
            if isinstance(output, Contribution) or output.origin.timestamp() % every_s:
                continue
            if isinstance(output, Forecast):
                card.add(output)
            if (output.product if isinstance(output, Issue) else None) == self._product:
                self._published += 1
                for flag in output.flags:
                    self._flags[flag] += 1
                for listener in listeners:
                    listener(output)
        return card

    def summary(self) -> list[str]:
        flags = ", ".join(f"{flag} on {count:,}" for flag, count in self._flags.most_common())
        published = counted(self._published, "forecast" if self._product is None else "issue")
        lines = [f"{self.model}: {published}" + (f", flagged {flags}" if flags else "")]
        for reason, count in self._rejected.items():
            lines.append(f"  {counted(count, 'message')} rejected (the first as {self._first_rejections[reason]})")
        if failed := [each.model for each in {self.asset, *self.sites.values()} if each.model.failures]:
            failures, last = sum(model.failures for model in failed), max(model.last_failure for model in failed)
            lines.append(f"  {counted(failures, 'failure')} of the model (the last was {last})")
        return lines

    def _outputs(self, every_s: int, card: Scorecard, advance: Callable[[int], None]) -> Iterator[Output]:
        """Those of the asset. Its members' own go no further."""
        asset, streams = self.asset, (_arrivals(files, every_s) for files in self._fleet)
        for count, (_, message) in enumerate(heapq.merge(*streams, key=itemgetter(0)), start=1):
            if count % _PROGRESS_EVERY == 0:
                advance(count)
            site = self.sites[message.site]
            try:
                gathered = site.gather(message)
                outputs = [output for each in gathered for output in site.take(each)]
            except Rejected as rejection:
                self._rejected[rejection.reason] += 1
                self._first_rejections.setdefault(rejection.reason, str(rejection))
                continue
            for each in gathered:
                card.add(each)
            for output in outputs:
                if output.site == asset.id:
                    yield from asset.take(output) if isinstance(output, Contribution) else [output]
        if isinstance(asset, Portfolio):  # the service's clock would stop it waiting for a member that has ended
            yield from asset.take(Tick(site=asset.id, time=from_epoch(asset.roll.newest_step * asset.spec.step_s)))


def _new_site(files: SiteFiles, model: str | None) -> Site:
    site = Site(files.site_id, files.site.model_copy(update={"model": model or files.site.model}))
    speeds = files.scada.fields.get("wind_speed") if files.scada else None
    has_nwp = files.nwp is not None and has_wind(files.nwp.fields)
    has = {"nwp": has_nwp, "wind_speed": speeds is not None and not np.isnan(speeds).all()}
    if lacking := [_SUPPLIED_BY[name] for name in site.model.needs if not has[name]]:
        raise InputError(f"the model {site.settings.model} needs what this site lacks: {' and '.join(lacking)}")
    return site


def _arrivals(files: SiteFiles, every_s: int) -> Iterator[tuple[float, Message]]:
    """A site's messages with their times of arrival, and the ticks that the service's clock would have added."""
    site, scada = files.site, files.scada
    assert scada is not None
    last_s = math.ceil(scada.time[-1] / site.step_s) * site.step_s
    for message in files.messages(every_s=every_s):
        arrived_s = files.arrival(message).timestamp()
        # Duties go on through a gap in the readings, and must not be done with a run that had yet to arrive.
        if site.duties and site.nwp_file.delay and isinstance(message, WeatherRun):
            before_s = (math.ceil(arrived_s / site.step_s) - 1) * site.step_s
            if scada.time[0] <= before_s < last_s:
                yield arrived_s, Tick(site=files.site_id, time=from_epoch(before_s))
        yield arrived_s, message
    if scada.turbine is not None or site.sample_every:
        yield last_s, Tick(site=files.site_id, time=from_epoch(last_s))
