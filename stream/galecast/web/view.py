"""What the page knows of one site or portfolio, as bytes that can cross Kafka and be held for a whole fleet.

A view is a line of JSON, the summary, and then a deflated body of two more: the published forecast and the curves.
Listing the fleet reads summaries alone.
"""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, compress
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np
import orjson
from numpy.typing import NDArray

from galecast.engine.assets import Asset
from galecast.engine.site import Site
from galecast.messages.forecast import Forecast
from galecast.web.product_view import product_views
from galecast.web.risks import Risk, likely_risks
from galecast_models.interface import FIELD, HOUR_S, Floats

FORMAT = 1
_HEADLINE_LEAD_S = 4 * HOUR_S
# Curves are only drawn, so they are rounded to whole units and kept as differences, which have few digits.
_POWER_UNITS = 1000  # to the capacity
_SPEED_UNITS = 10  # to 1 m/s
_MISSING = -1


class Skill(TypedDict):
    """A site's live scores at one lead."""

    lead_s: int
    cases: float
    nmae: float
    persistence_nmae: float
    coverage: list[float]


class Summary(TypedDict):
    """A site's row in the table of the fleet."""

    format: int
    origin_s: float
    reading_s: float | None
    power_kw: float | None
    next_hour_kw: float
    flags: list[str]
    warnings: list[Risk]
    skill: Skill | None
    doubts: NotRequired[list[str]]


class Detail(NamedTuple):
    """What only the site's own page needs."""

    forecast: bytes
    """The message as it was published, less its scenarios."""
    curves: dict[str, Any]
    products: dict[str, Any]


def site_view(site: Asset, doubts: Sequence[str] = ()) -> bytes:
    """The view of a site at its latest forecast. Empty for a site that has had no reading."""
    if site.origin is None:
        return b""
    # After a restore or a backfill, `latest` is absent or behind.
    forecast = site.latest if site.latest is not None and site.latest.origin == site.origin else site.forecast()
    skill = [
        Skill(
            lead_s=lead.lead_s,
            cases=round(lead.cases, 1),
            nmae=round(lead.nmae, 4),
            persistence_nmae=round(lead.persistence_nmae, 4),
            coverage=[round(share, 3) for share in lead.coverage],
        )
        for lead in site.skill.summary()
    ]
    published = replace(forecast, scenarios_kw=None).to_json()
    # Digits hardly repeat, so searching for matches would take most of the time and save little.
    deflater = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    body = deflater.compress(published + b"\n" + _curves(site, skill)) + deflater.flush()
    return orjson.dumps(_summary(site, forecast, skill, doubts)) + b"\n" + body


def read_summary(view: bytes) -> Summary | None:
    """None for a view that this release cannot read."""
    try:
        summary: Summary = orjson.loads(view[: view.index(b"\n")])
        return summary if summary["format"] == FORMAT and summary.keys() >= Summary.__required_keys__ else None
    except (ValueError, KeyError, TypeError):
        return None


def read_detail(view: bytes) -> Detail:
    forecast, packed = zlib.decompress(view.partition(b"\n")[2]).split(b"\n")
    curves = orjson.loads(packed)
    kw_per_unit = curves["capacity_kw"] / _POWER_UNITS
    return Detail(
        forecast,
        {
            "power_kw": _unpack(curves["power"], kw_per_unit),
            "wind_speed": _unpack(curves["wind"], 1 / _SPEED_UNITS),
            "earlier": [
                {"lead_s": lead_s, "median_kw": _unpack(row, kw_per_unit)}
                for lead_s, row in zip(curves["leads_s"], curves["earlier"], strict=True)
            ],
            "nwp": [
                {"source": source, "wind_speed": _unpack(row, 1 / _SPEED_UNITS)}
                for source, row in zip(curves.get("sources", []), curves.get("nwp", []), strict=True)
            ],
            "skill": curves["skill"],
            "sources": curves.get("records", []),  # absent from an older worker's view
        },
        curves.get("products", {}),
    )


def _summary(site: Asset, forecast: Forecast, skill: list[Skill], doubts: Sequence[str]) -> Summary:
    return Summary(
        format=FORMAT,
        origin_s=forecast.origin.timestamp(),
        reading_s=None if site.last_reading is None else site.last_reading.timestamp(),
        power_kw=site.recent.power_at(site.recent.origin),
        next_hour_kw=float(forecast.median_kw[: site.spec.steps(HOUR_S)][-1]),
        flags=list(forecast.flags),
        doubts=list(doubts),
        warnings=likely_risks(forecast),
        skill=min(skill, key=lambda lead: abs(lead["lead_s"] - _HEADLINE_LEAD_S), default=None),
    )


def _curves(site: Asset, skill: list[Skill]) -> bytes:
    """Series that begin a day before the origin. NWP goes on to the end of the horizon."""
    recent, capacity_kw = site.recent, site.settings.capacity_kw
    leads_s = site.skill.leads * site.spec.step_s
    worth_drawing = leads_s >= min(HOUR_S, leads_s[-1])
    curves = {
        "capacity_kw": capacity_kw,
        "power": _pack(recent.power_kw, _POWER_UNITS / capacity_kw),
        "wind": _pack(recent.wind_speed, _SPEED_UNITS),
        "leads_s": leads_s[worth_drawing],
        "earlier": _pack(site.skill.past_medians_kw(recent.origin)[worth_drawing], _POWER_UNITS / capacity_kw),
        "skill": skill,
    }
    if isinstance(site, Site):
        curves |= _weather(site)
    if products := product_views(site.desk):
        curves["products"] = products
    return orjson.dumps(curves, option=orjson.OPT_SERIALIZE_NUMPY)


def _weather(site: Site) -> dict[str, Any]:
    recent, weather = site.recent, site.runs.weather
    nwp = weather.span(recent.origin + 1 - recent.length, recent.length + site.spec.horizon)[..., FIELD["wind_speed"]]
    has_wind = [not np.isnan(speeds).all() for speeds in weather.values[..., FIELD["wind_speed"]]]
    return {
        "sources": list(compress(weather.sources, has_wind)),
        "nwp": _pack(nwp[has_wind], _SPEED_UNITS),
        "records": [
            each._asdict()
            | {"days": round(each.days, 1), "nrmse": round(each.nrmse, 4), "weight": round(each.weight, 3)}
            for each in site.source_records()
        ],
    }


def _pack(values: Floats, units: float) -> NDArray[np.int16]:
    # The maximum keeps NaN, which `fmax` then replaces.
    counts = np.fmax(np.maximum(values * units + 0.5, 0), _MISSING).astype(np.int16, order="C")
    counts[..., 1:] -= counts[..., :-1].copy()
    return counts


def _unpack(row: list[int], unit: float) -> list[float | None]:
    return [None if count == _MISSING else round(count * unit, 3) for count in accumulate(row)]
