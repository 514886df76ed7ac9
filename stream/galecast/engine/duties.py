"""What a site does for the portfolios that it is in and the products that it has."""

import math

import numpy as np

from galecast.engine.forecast.contribution import pack_rows, summary_rows
from galecast.engine.forecast.publisher import Ahead, Publisher
from galecast.engine.nwp.runs import Runs
from galecast.engine.products.desk import Desk
from galecast.engine.scada.recent import RecentReadings
from galecast.messages.forecast import Flag
from galecast.messages.inputs import Contribution
from galecast.messages.outputs import Output
from galecast.settings.site import SiteSettings
from galecast.times import from_epoch
from galecast_models.interface import DAY_S, Arrays
from galecast_models.state import nest, part

LONGEST_FILL_S = 3 * DAY_S  # bounds the work of the reading that ends a long gap


class SiteDuties:
    """Only a site that has any has one of these."""

    def __init__(
        self, site_id: str, settings: SiteSettings, runs: Runs, recent: RecentReadings, publisher: Publisher
    ) -> None:
        self.desk = Desk(site_id, settings, recent)
        self.was_published = False
        """Whether the origin was other than backfill."""
        self._portfolios = settings.duties.portfolios if settings.duties else {}
        self._id, self._settings, self._runs, self._recent, self._publisher = site_id, settings, runs, recent, publisher

    def skipped_before(self, step: int) -> range:
        """The steps of a gap that the site passes through, as the service's clock would have taken it."""
        origin = self._recent.origin
        return range(origin + 1, min(step, origin + 1 + LONGEST_FILL_S // self._settings.step_s) if origin else 0)

    def advance(self, *, publish: bool) -> bool:
        """Call at each new origin. It says whether a forecast is needed from there."""
        self.was_published = publish
        return self.desk.advance() or bool(self._portfolios)

    def fulfil(self, ahead: Ahead, delivered_kw: float, *, publish: bool) -> list[Output]:
        issues = self.desk.issue(ahead.rows_kw, lambda leads: self._publisher.flags(ahead, leads), publish=publish)
        return [*issues, *(self._contributions(ahead, delivered_kw, publish) if self._portfolios else ())]

    def save(self) -> Arrays:
        return nest(desk=self.desk.save()) | {"was_published": np.array(self.was_published)}

    def restore(self, state: Arrays) -> None:
        """`state` is empty for a site that had no duties."""
        self.was_published = bool(state.get("was_published", False))
        self.desk.restore(part(state, "desk"))

    def _contributions(self, ahead: Ahead, delivered_kw: float, publish: bool) -> list[Contribution]:
        origin, capacity_kw, scores = (
            self._recent.origin,
            self._settings.capacity_kw,
            self._publisher.shaper.spread_scores,
        )
        rows = summary_rows(ahead.possible_kw, scores, capacity_kw)
        if ahead.rows_kw is not ahead.possible_kw:
            ceiling = np.ones(rows.shape[1]) if ahead.ceilings is None else np.minimum(*ahead.ceilings)
            rows = np.vstack([rows, summary_rows(ahead.rows_kw, scores, capacity_kw), ceiling])
        flags, issued_s = self._publisher.flags(ahead, 1), self._runs.cover(origin)[0]
        possible = math.nan if Flag.CURTAILED in flags else self._recent.possible.item(-1)
        return [
            Contribution(
                site=portfolio,
                member=self._id,
                time=from_epoch(origin * self._settings.step_s),
                step_s=self._settings.step_s,
                backfill=not publish,
                power=None if math.isnan(delivered_kw) else delivered_kw / capacity_kw,
                possible=None if math.isnan(possible) else possible,
                flags=flags,
                nwp_issued_at=from_epoch(issued_s) if issued_s else None,
                weather_leads=self._runs.leads_covered(origin),
                leads=leads,
                rows=pack_rows(rows[:, :leads]),
            )
            for portfolio, leads in self._portfolios.items()
        ]
