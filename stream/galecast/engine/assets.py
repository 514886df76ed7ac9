"""A site or a portfolio, for the drivers that treat them alike."""

from typing import TypeAlias

from galecast.engine.portfolio.total import Portfolio
from galecast.engine.site import Site
from galecast.settings.portfolios import TotalSettings
from galecast.settings.site import SiteSettings

Asset: TypeAlias = Site | Portfolio


def open_asset(asset_id: str, settings: SiteSettings | TotalSettings, saved: bytes = b"") -> Asset:
    """A new one, or the one that a snapshot describes."""
    if isinstance(settings, TotalSettings):
        return Portfolio.restore(asset_id, settings, saved) if saved else Portfolio(asset_id, settings)
    return Site.restore(asset_id, settings, saved) if saved else Site(asset_id, settings)
