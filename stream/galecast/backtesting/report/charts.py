"""Charts as inline SVG, coloured by the page's style sheet, so that the report needs no script."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from galecast_models.interface import Floats

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 18, 12, 44
_MOST_TICKS = 7


class Axis(NamedTuple):
    label: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]


def axis_from_zero(label: str, highest: float, spacings: Iterable[float] | None = None) -> Axis:
    """Up to the first round tick at or above `highest`."""
    highest = highest if highest > 0 else 1.0
    spacings = spacings or (factor * 10 ** math.floor(math.log10(highest) - 1) for factor in (1, 2, 5, 10, 20))
    spacing = next(spacing for spacing in spacings if highest / spacing < _MOST_TICKS)
    count = math.ceil(highest / spacing - 1e-9)
    return Axis(label, 0, count * spacing, [(i * spacing, f"{i * spacing:,.6g}") for i in range(count + 1)])


class Chart:
    """Each mark takes a `style`, which is a class in the style sheet, and a name for the legend."""

    def __init__(self, title: str, x: Axis, y: Axis, width: int = 480, height: int = 300) -> None:
        self._title, self._x, self._y, self._width, self._height = title, x, y, width, height
        self._marks: list[str] = []
        self._legend: dict[str, str] = {}

    def line(self, x: Floats, y: Floats, style: str, name: str) -> None:
        """Broken where a value is missing. Round caps show a value that stands alone."""
        path = "".join(f"M{self._points(x[run], y[run])}h0" for run in _known_runs(y))
        self._add(f'<path class="line {style}" d="{path}"/>', f"line {style}", name)

    def band(self, x: Floats, lower: Floats, upper: Floats, style: str, name: str) -> None:
        edges = ((np.r_[x[run], x[run][::-1]], np.r_[lower[run], upper[run][::-1]]) for run in _known_runs(lower))
        path = "".join(f"M{self._points(*edge)}Z" for edge in edges)
        self._add(f'<path class="band {style}" d="{path}"/>', f"band {style}", name)

    def dots(self, x: Floats, y: Floats, style: str, name: str) -> None:
        path = "".join(f"M{point}h0" for point in self._points(x, y).split())
        self._add(f'<path class="dots {style}" d="{path}"/>', f"dots {style}", name)

    def html(self, caption: str) -> str:
        keys = "".join(f'<li><i class="{style}"></i>{escape(name)}</li>' for name, style in self._legend.items())
        return (
            f'<figure class="{"wide" if self._width > 600 else ""}"><h3>{escape(self._title)}</h3>'
            f'<div class="scroll"><svg viewBox="0 0 {self._width} {self._height}" role="img" '
            f'aria-label="{escape(self._title)}">{self._frame()}{"".join(self._marks)}</svg></div>'
            f'<ul class="legend">{keys}</ul><figcaption>{escape(caption)}</figcaption></figure>'
        )

    def _add(self, mark: str, style: str, name: str) -> None:
        self._marks.append(mark)
        self._legend[name] = style

    def _place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        across = np.interp(x, self._x[1:3], (_LEFT, self._width - _RIGHT))
        return across, np.interp(y, self._y[1:3], (self._height - _BOTTOM, _TOP))

    def _points(self, x: Floats, y: Floats) -> str:
        return " ".join(f"{across:.1f},{down:.1f}" for across, down in zip(*self._place(x, y), strict=True))

    def _frame(self) -> str:
        floor, right = self._height - _BOTTOM, self._width - _RIGHT
        acrosses, downs = self._place(*(np.array([at for at, _ in axis.ticks]) for axis in (self._x, self._y)))
        parts = []
        for across, (_, text) in zip(acrosses, self._x.ticks, strict=True):
            parts.append(f'<path class="grid" d="M{across:.1f},{_TOP}V{floor}"/>')
            parts.append(f'<text x="{across:.1f}" y="{floor + 17}">{escape(text)}</text>')
        for down, (_, text) in zip(downs, self._y.ticks, strict=True):
            parts.append(f'<path class="grid" d="M{_LEFT},{down:.1f}H{right}"/>')
            parts.append(f'<text class="end" x="{_LEFT - 6}" y="{down + 4:.1f}">{escape(text)}</text>')
        parts.append(f'<text x="{(_LEFT + right) / 2}" y="{self._height - 6}">{escape(self._x.label)}</text>')
        parts.append(f'<text transform="translate(12 {(_TOP + floor) / 2}) rotate(-90)">{escape(self._y.label)}</text>')
        return "".join(parts)


def _known_runs(values: Floats) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.r_[False, ~np.isnan(values), False]))
    return [slice(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True)]
