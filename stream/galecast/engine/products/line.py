"""One product at one asset: when it is next due, what it has lately issued, and what those issues have taught."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from galecast.engine.forecast.shaping import Shaper
from galecast.engine.products.calendar import blocks_of, next_issue_s
from galecast.engine.scada.recent import RecentReadings
from galecast.settings.asset import AssetSettings
from galecast.settings.products import Product
from galecast_models.blocks import BlockDistribution, Blocks
from galecast_models.interface import Arrays, Floats
from galecast_models.state import nest, pack_scalars, part

_TRACKED_LEVEL = 0.8  # the interval nearest to this is watched for misses
_FOLLOWED = 3  # issues under way at once, at most. More would overlap, and teach nothing new
_SERIES = ("expected_kw", "measured_kw", "median_kw", "bounds_kw")


@dataclass
class Issued:
    """An issue that is kept to be compared with what happens."""

    issued_s: int
    blocks: Blocks
    expected_kw: Floats
    """At each step of the blocks, as is the next."""
    measured_kw: Floats
    median_kw: Floats
    """Of each block, as is the next."""
    bounds_kw: Floats
    """The tracked interval's lower and upper."""

    def record(self, recent: RecentReadings, capacity_kw: float) -> None:
        """Take what the last day's readings now say, late and corrected ones included."""
        oldest = recent.origin + 1 - recent.length
        first, end = max(self.blocks.first_step, oldest), min(self.blocks.last_step, recent.origin) + 1
        if first < end:
            own = slice(first - self.blocks.first_step, end - self.blocks.first_step)
            self.measured_kw[own] = recent.power_kw[first - oldest : end - oldest].clip(0, capacity_kw)

    def save(self) -> Arrays:
        series = {name: getattr(self, name).copy() for name in _SERIES}
        edges_s = np.array([self.blocks.starts_s, self.blocks.ends_s])
        return {"issued_s": np.array(self.issued_s), "edges_s": edges_s, **series}

    @classmethod
    def restore(cls, state: Arrays, step_s: int) -> Self:
        series = (state[name].copy() for name in _SERIES)
        return cls(int(state["issued_s"]), Blocks(state["edges_s"][0], state["edges_s"][1], step_s), *series)


class ProductLine:
    """It learns from an issue whether or not that is published."""

    def __init__(self, product: Product, settings: AssetSettings) -> None:
        self.product = product
        self.issued_s = 0
        """The time of its newest issue."""
        self.kept: list[Issued] = []
        """Oldest first: the last to have ended, and some that are under way. The newest issue is always there."""
        self.message = b""
        """The newest issue, if it was published."""
        self._step_s, self._capacity_kw = settings.step_s, settings.capacity_kw
        self._level = min(settings.levels, key=lambda level: abs(level - _TRACKED_LEVEL))
        self._rows_out = 1 + settings.levels.index(self._level)
        self._distribution = BlockDistribution(int(product.resolution.total_seconds()), self._step_s)
        self._learnt_s = self._next_s = 0

    def due_s(self, origin: int) -> int | None:
        """The time of issue that has this origin, unless it has been met."""
        origin_s = origin * self._step_s
        if self._next_s < origin_s:
            self._next_s = next_issue_s(self.product, origin_s)
        return self._next_s if self.issued_s < origin_s and self._next_s < origin_s + self._step_s else None

    def follow(self, recent: RecentReadings) -> None:
        """Call at each new origin."""
        for issued in self.kept:
            issued.record(recent, self._capacity_kw)
            if issued.blocks.last_step <= recent.origin and issued.issued_s > self._learnt_s:
                shares = (kw / self._capacity_kw for kw in (issued.measured_kw, issued.expected_kw, issued.bounds_kw))
                power, expected, bounds = shares
                self._distribution.learn(issued.blocks, issued.issued_s, power, expected, bounds, (1 - self._level) / 2)
                self._learnt_s = issued.issued_s
        while len(self.kept) > 1 and self.kept[1].issued_s <= self._learnt_s:
            del self.kept[0]

    def issue(self, issued_s: int, rows_kw: Floats, recent: RecentReadings, shaper: Shaper) -> tuple[Blocks, Floats]:
        """From the mean and the quantiles at each lead to those of each block."""
        blocks = blocks_of(self.product, issued_s, self._step_s)
        leads = np.arange(blocks.first_step, blocks.last_step + 1) - recent.origin
        steps_kw = rows_kw[:, (leads - 1).clip(0, rows_kw.shape[1] - 1)]
        # A block that has begun is known so far, but for any reading that it lacks.
        past_kw = recent.power_kw[(leads[leads <= 0] - 1).clip(-recent.length)].clip(0, self._capacity_kw)
        steps_kw[:, : len(past_kw)] = np.where(np.isnan(past_kw), steps_kw[:, : len(past_kw)], past_kw)
        averaged = blocks.means(steps_kw) / self._capacity_kw
        quantiles = self._distribution.quantiles(blocks, issued_s, averaged[1:], shaper.normal_scores)
        blocks_kw = shaper.kilowatts(averaged[0], quantiles)
        median = len(blocks_kw) // 2
        bounds_kw = blocks_kw[[median - self._rows_out, median + self._rows_out]]
        newest = Issued(issued_s, blocks, steps_kw[0], np.full(len(leads), np.nan), blocks_kw[median], bounds_kw)
        newest.record(recent, self._capacity_kw)
        self._keep(newest)
        return blocks, blocks_kw

    def save(self) -> Arrays:
        kept = nest(**{str(place): issued.save() for place, issued in enumerate(self.kept)})
        own = pack_scalars(issued_s=self.issued_s, learnt_s=self._learnt_s, count=len(self.kept))
        return (
            own
            | nest(distribution=self._distribution.save(), kept=kept)
            | {"message": np.frombuffer(self.message, np.uint8)}
        )

    def restore(self, state: Arrays, *, is_unchanged: bool) -> None:
        """Under other terms it starts again, but still never issues twice from one origin."""
        self.issued_s = int(state["issued_s"])
        if is_unchanged:
            self._learnt_s, self.message = int(state["learnt_s"]), state["message"].tobytes()
            self._distribution.restore(part(state, "distribution"))
            self.kept = [Issued.restore(part(state, f"kept/{n}"), self._step_s) for n in range(int(state["count"]))]

    def _keep(self, newest: Issued) -> None:
        spacing_s = self.product.reach.total_seconds() / _FOLLOWED
        if len(self.kept) > 1 and self.kept[-1].issued_s - self.kept[-2].issued_s < spacing_s:
            self.kept.pop()
        self.kept.append(newest)
        self.issued_s, self.message = newest.issued_s, b""
