"""Compiling the models before the worker takes partitions from others that are forecasting."""

from collections.abc import Iterable
from datetime import UTC, datetime

from galecast.engine.portfolio.total import Portfolio
from galecast.engine.site import Site
from galecast.messages.inputs import Contribution, Reading, WeatherRun
from galecast.settings.portfolios import PortfolioSettings, resolve_assets
from galecast.settings.site import SiteSettings
from galecast.web.view import site_view

_START = datetime(2020, 1, 1, tzinfo=UTC)
_STEPS = 3


def warm_up(sites: Iterable[SiteSettings]) -> None:
    """Run each model for a few made-up steps. What only a later step needs is compiled then, off the event loop."""
    for settings in {(settings.model, settings.duties is None): settings for settings in sites}.values():
        portfolios = {"total": PortfolioSettings(sites=("scratch",))} if settings.duties else {}
        members, totals = resolve_assets({"scratch": settings}, portfolios, {})
        site = Site("scratch", members["scratch"])
        portfolio = Portfolio("total", totals["total"]) if totals else None
        times = [_START + step * settings.step for step in range(_STEPS + 1)]
        site.apply(WeatherRun(site=site.id, issued_at=_START, time=times, wind_speed=[8.0] * len(times)))
        for time in times[1:]:
            for output in site.take(
                Reading(site=site.id, time=time, power_kw=settings.capacity_kw / 2, wind_speed=8.0)
            ):
                if portfolio and isinstance(output, Contribution):
                    portfolio.take(output)
        site_view(site)
