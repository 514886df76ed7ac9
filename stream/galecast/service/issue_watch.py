"""The products' times of issue by the service's clock: which need forcing, and which have been missed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from galecast.engine.products.calendar import next_issue_s
from galecast.messages.inputs import Deadline
from galecast.service.state.journal import JournalledSite
from galecast.settings.asset import AssetSettings
from galecast.settings.products import Product
from galecast.times import from_epoch
from galecast_models.interface import DAY_S

MISSED_AFTER_S = 60
"""Beyond the grace."""
RECENT_S = 2 * DAY_S
"""An asset with no origin and no issue for this long is in a replay, or out of use, and the clock leaves it alone."""


class Miss(NamedTuple):
    site: str
    product: str
    issued_s: int


class _Timetable:
    """One product's times of issue, each given once as a clock passes it."""

    def __init__(self, product: Product, from_s: float) -> None:
        self._product, self._next_s = product, next_issue_s(product, int(from_s))

    def passed(self, clock_s: float) -> Iterator[int]:
        if self._next_s < clock_s - RECENT_S:
            self._next_s = next_issue_s(self._product, int(clock_s - RECENT_S))
        while self._next_s <= clock_s:
            yield self._next_s
            self._next_s = next_issue_s(self._product, self._next_s + 1)


class IssueWatch:
    """For the assets of one partition. It looks at them only when a time of issue has passed."""

    def __init__(self, running: Mapping[str, JournalledSite], grace_s: float) -> None:
        self._running, self._grace_s = running, grace_s
        self._owners: dict[tuple[str, Product], list[str]] = {}
        self._deadlines: dict[tuple[str, Product], _Timetable] = {}
        self._checks: dict[tuple[str, Product], _Timetable] = {}
        self._owed: list[tuple[str, str, int]] = []
        self._began_s: float | None = None

    def configure(self, assets: Mapping[str, AssetSettings], now_s: float) -> None:
        """It checks back over the time when it was not running, but forces only what falls due from now on."""
        self._owners, self._began_s = defaultdict(list), self._began_s or now_s
        for asset_id, settings in assets.items():
            for key in settings.duties.products.items() if settings.duties else ():
                self._owners[key].append(asset_id)
        since_s = now_s - RECENT_S if now_s == self._began_s else now_s
        self._checks = {key: self._checks.get(key) or _Timetable(key[1], since_s) for key in self._owners}
        self._deadlines = {
            key: self._deadlines.get(key) or _Timetable(key[1], now_s - self._grace_s) for key in self._owners
        }

    def deadlines(self, caught_up_s: float) -> Iterator[Deadline]:
        """For overdue assets that are not live, and so get no ticks. Those not taken now come at the next call."""
        for key, timetable in self._deadlines.items():
            for issued_s in timetable.passed(caught_up_s - self._grace_s):
                self._owed[:0] = ((asset_id, key[0], issued_s) for asset_id in self._owners[key])
        while self._owed:
            asset_id, name, issued_s = self._owed.pop()
            journalled, last_s = self._running.get(asset_id), self._last_issue_s(asset_id, name)
            if journalled and not journalled.live and journalled.site.origin and last_s < issued_s:
                step_s = journalled.site.spec.step_s
                if max(last_s, journalled.site.origin.timestamp()) > issued_s - RECENT_S:
                    yield Deadline(site=asset_id, time=from_epoch(issued_s // step_s * step_s))

    def misses(self, now_s: float) -> Iterator[Miss]:
        """From before it began, only those of an asset that had been issuing the product."""
        for key, timetable in self._checks.items():
            for issued_s in timetable.passed(now_s - self._grace_s - MISSED_AFTER_S):
                for asset_id in self._owners[key]:
                    last_s = self._last_issue_s(asset_id, key[0])
                    if last_s < issued_s and (issued_s >= (self._began_s or 0) or last_s > issued_s - RECENT_S):
                        yield Miss(asset_id, key[0], issued_s)

    def _last_issue_s(self, asset_id: str, name: str) -> int:
        desk = self._running[asset_id].site.desk if asset_id in self._running else None
        return desk.lines[name].issued_s if desk and name in desk.lines else 0
