"""All the products of one site or portfolio."""

from collections.abc import Callable, Sequence

from galecast.engine.forecast.shaping import Shaper
from galecast.engine.products.line import ProductLine
from galecast.engine.scada.recent import RecentReadings
from galecast.messages.forecast import Flag
from galecast.messages.outputs import Output
from galecast.messages.product import Issue
from galecast.settings.asset import AssetSettings
from galecast.times import from_epoch
from galecast_models.interface import Arrays, Floats
from galecast_models.state import nest, pack_names, part, unpack_names


class Desk:
    """Issues each product from the origin that its time falls to, and never twice."""

    def __init__(self, asset_id: str, settings: AssetSettings, recent: RecentReadings) -> None:
        products = settings.duties.products if settings.duties else {}
        self.lines = {name: ProductLine(products[name], settings) for name in sorted(products)}
        self._id, self._settings, self._recent, self._shaper = asset_id, settings, recent, Shaper(settings)

    def advance(self) -> bool:
        """Call at each new origin. It says whether any product is due."""
        for line in self.lines.values():
            line.follow(self._recent)
        return any(line.due_s(self._recent.origin) for line in self.lines.values())

    def issue(
        self,
        rows_kw: Floats,
        flags_over: Callable[[int], tuple[Flag, ...]],
        estimated: Sequence[str] | None = None,
        *,
        publish: bool,
    ) -> list[Issue]:
        """`rows_kw` has the mean and the quantiles at every lead, and `flags_over` the flags of so many leads."""
        origin, issues = self._recent.origin, []
        for name, line in self.lines.items():
            if (issued_s := line.due_s(origin)) is None:
                continue
            blocks, blocks_kw = line.issue(issued_s, rows_kw, self._recent, self._shaper)
            if publish:
                issue = Issue(
                    site=self._id,
                    product=name,
                    origin=from_epoch(origin * self._settings.step_s),
                    issued_at=from_epoch(issued_s),
                    timezone=line.product.timezone,
                    capacity_kw=self._settings.capacity_kw,
                    flags=flags_over(blocks.last_step - origin),
                    time=tuple(map(from_epoch, blocks.ends_s.tolist())),
                    duration_s=tuple((blocks.ends_s - blocks.starts_s).tolist()),
                    **self._shaper.power(blocks_kw)._asdict(),
                    estimated=None if estimated is None else tuple(estimated),
                )
                line.message = issue.to_json()
                issues.append(issue)
        return issues

    def take_over(self, other: "Desk", outputs: Sequence[Output]) -> list[Output]:
        """Count as its own the issues of a copy of the asset that has been run ahead, and return those alone."""
        self.restore(other.save())
        return [output for output in outputs if isinstance(output, Issue)]

    def save(self) -> Arrays:
        names = {"names": pack_names(list(self.lines)), "terms": pack_names(list(map(self._terms, self.lines)))}
        return names | nest(**{str(place): line.save() for place, line in enumerate(self.lines.values())})

    def restore(self, state: Arrays) -> None:
        """`state` is empty for an asset that had no duties."""
        saved = zip(unpack_names(state["names"]), unpack_names(state["terms"]), strict=True) if state else ()
        for place, (name, terms) in enumerate(saved):
            if name in self.lines:
                self.lines[name].restore(part(state, str(place)), is_unchanged=terms == self._terms(name))

    def _terms(self, name: str) -> str:
        """What the meaning of a line's state depends on."""
        return f"{self._settings.step_s} {self.lines[name].product.resolution.total_seconds():g}"
