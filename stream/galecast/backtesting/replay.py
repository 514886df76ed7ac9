"""One model driven through the files of a site, or of a portfolio's members."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime

import numpy as np

from galecast.backtesting.members import take_apart, take_here
from galecast.backtesting.scorecard import Scorecard
from galecast.engine.assets import Asset
from galecast.engine.portfolio.total import Portfolio
from galecast.engine.site import Site
from galecast.errors import InputError
from galecast.files.account import counted
from galecast.files.arrivals import SiteFiles
from galecast.messages.forecast import Flag, Forecast
from galecast.messages.inputs import Contribution, Tick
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

    def __init__(self, subject: Subject, model: str | None, product: str | None = None, workers: int = 1) -> None:
        """With no `model`, each site has its own. It fails at once, and not after the models before it have run."""
        self.sites = {files.site_id: _new_site(files, model) for files in subject.fleet}
        self.model = " and ".join(sorted({site.settings.model for site in self.sites.values()}))
        settings = subject.settings
        self.asset: Asset = (
            Portfolio(subject.id, settings) if isinstance(settings, TotalSettings) else self.sites[subject.id]
        )
        self._fleet, self._product, self._workers = subject.fleet, product, workers
        self._failures: list[str] = []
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
        own = self.asset.model
        if failures := self._failures + [own.last_failure] * (own.failures if isinstance(self.asset, Portfolio) else 0):
            lines.append(f"  {counted(len(failures), 'failure')} of the model (the last was {failures[-1]})")
        return lines

    def _outputs(self, every_s: int, card: Scorecard, advance: Callable[[int], None]) -> Iterator[Output]:
        """Those of the asset. Its members' own go no further."""
        asset, workers = self.asset, min(self._workers, len(self._fleet))
        if workers > 1 and isinstance(asset, Portfolio):
            settings = {site_id: site.settings for site_id, site in self.sites.items()}
            everything = take_apart(settings, self._fleet, asset.id, every_s, workers)
        else:
            everything = take_here(self.sites, self._fleet, asset.id, every_s)
        for count, (_, gathered, outputs, rejection, failures) in enumerate(everything, start=1):
            if count % _PROGRESS_EVERY == 0:
                advance(count)
            if rejection is not None:
                self._rejected[rejection.reason] += 1
                self._first_rejections.setdefault(rejection.reason, str(rejection))
            self._failures += failures
            for each in gathered:
                card.add(each)
            for output in outputs:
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
