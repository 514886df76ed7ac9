"""What the page knows of an asset's products: each one's latest issue, and what has happened since."""

from typing import Any

import numpy as np
import orjson

from galecast.engine.products.desk import Desk
from galecast.engine.products.line import ProductLine
from galecast.times import format_time, from_epoch


def product_views(desk: Desk | None) -> dict[str, Any]:
    """By product, for those whose newest issue was published."""
    return {name: _view(line) for name, line in desk.lines.items() if line.message} if desk else {}


def _view(line: ProductLine) -> dict[str, Any]:
    """`earlier` has the blocks before the issue's first, each from the last issue that is kept and had it."""
    newest = line.kept[-1]
    earlier: list[dict[str, Any]] = []
    until_s = newest.blocks.starts_s[0]
    for issued in reversed(line.kept[:-1]):
        blocks, measured_kw = issued.blocks, issued.blocks.means(issued.measured_kw).round(3)
        earlier[:0] = (
            {
                "time": format_time(from_epoch(blocks.ends_s.item(place))),
                "duration_s": blocks.ends_s.item(place) - blocks.starts_s.item(place),
                "median_kw": issued.median_kw.item(place),
                "measured_kw": measured_kw.item(place),
            }
            for place in np.flatnonzero(blocks.ends_s <= until_s)
        )
        until_s = min(until_s, blocks.starts_s[0])
    measured = newest.blocks.means(newest.measured_kw).round(3).tolist()
    return {"issue": orjson.Fragment(line.message), "measured_kw": measured, "earlier": earlier}
