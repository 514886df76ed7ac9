"""A forecast as a fan chart in SVG. It has no style sheet or script, since notebooks take those out."""

import math
from html import escape

import numpy as np

from galecast.messages.forecast import Forecast
from galecast_models.interface import HOUR_S, Floats

_WIDTH, _HEIGHT = 720, 320
_LEFT, _RIGHT, _TOP, _FLOOR = 76, 704, 48, 276
_BLUE, _INK, _RULE = "#1668c9", "#1b2430", "#e0e4ea"
_HOUR_SPACINGS = (0.25, 0.5, 1, 2, 3, 6, 12, 24, 48)
_MOST_TICKS = 8


def fan_chart(forecast: Forecast) -> str:
    hours = np.arange(1, len(forecast.median_kw) + 1) * forecast.step_s / HOUR_S
    across = _LEFT + (_RIGHT - _LEFT) * hours / hours[-1]
    if len(across) == 1:  # a lone lead is drawn over its whole step
        across = np.array([_LEFT, _RIGHT])

    def points(power_kw: Floats) -> list[str]:
        down = np.broadcast_to(_FLOOR - (_FLOOR - _TOP) * power_kw / forecast.capacity_kw, across.shape)
        return [f"{x:.1f},{y:.1f}" for x, y in zip(across, down, strict=True)]

    bands = (" ".join(points(each.lower_kw) + points(each.upper_kw)[::-1]) for each in forecast.intervals)
    title = f"{forecast.site} from {forecast.origin:%Y-%m-%d %H:%M}Z"
    key = f"Median, and intervals of {', '.join(f'{100 * each.level:g}%' for each in forecast.intervals)}"
    flags = f". Flags: {', '.join(forecast.flags)}" if forecast.flags else ""
    parts = [
        f'<title>{escape(title)}</title><rect width="{_WIDTH}" height="{_HEIGHT}" fill="#fff"/>',
        _text(_LEFT, 18, title, "start"),
        _text(_LEFT, 36, key + flags, "start"),
        *_axes(hours[-1], forecast.capacity_kw),
        *(f'<polygon points="{band}" fill="{_BLUE}" fill-opacity="0.14"/>' for band in bands),
        f'<polyline points="{" ".join(points(forecast.median_kw))}" fill="none" stroke="{_BLUE}" stroke-width="2"/>',
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{_WIDTH}" height="{_HEIGHT}" '
        f'viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="sans-serif" font-size="12">{"".join(parts)}</svg>'
    )


def _axes(horizon_h: float, capacity_kw: float) -> list[str]:
    parts = [_text((_LEFT + _RIGHT) / 2, _HEIGHT - 8, "hours ahead", "middle"), _text(_LEFT - 8, 36, "kW", "end")]
    for share in np.linspace(0, 1, 5):
        down = _FLOOR - (_FLOOR - _TOP) * share
        parts.append(f'<path d="M{_LEFT},{down:.1f}H{_RIGHT}" stroke="{_RULE}"/>')
        parts.append(_text(_LEFT - 8, down + 4, f"{share * capacity_kw:,.10g}", "end"))
    spacing = next(spacing for spacing in _HOUR_SPACINGS if horizon_h / spacing <= _MOST_TICKS)
    for hour in spacing * np.arange(math.floor(horizon_h / spacing) + 1):
        parts.append(_text(_LEFT + (_RIGHT - _LEFT) * hour / horizon_h, _FLOOR + 17, f"{hour:g}", "middle"))
    return parts


def _text(across: float, down: float, text: str, anchor: str) -> str:
    return f'<text x="{across:.1f}" y="{down:.1f}" text-anchor="{anchor}" fill="{_INK}">{escape(text)}</text>'
