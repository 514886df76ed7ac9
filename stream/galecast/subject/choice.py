"""Choosing a site or a portfolio, and reading its files."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from galecast.errors import InputError
from galecast.files.account import listed
from galecast.files.arrivals import SiteFiles
from galecast.files.selection import File, Files, Selection, select_site
from galecast.settings.loading import Settings, load_settings, validate_settings
from galecast.settings.portfolios import TotalSettings
from galecast.settings.site import SiteSettings
from galecast.subject.fleet_files import read_members
from galecast.terminal import ProgressReporter
from galecast.weather.site_files import read_and_tell


@dataclass(frozen=True)
class Subject:
    """A site or a portfolio, with its files."""

    id: str
    settings: SiteSettings | TotalSettings
    fleet: list[SiteFiles]
    """The site's own, or each member's."""

    def count(self) -> int:
        """About how many messages there are."""
        return sum(files.count() for files in self.fleet)

    @classmethod
    def read(
        cls, selection: Selection, scada: Files, nwp: Files, reporter: ProgressReporter, *, fetch_weather: bool
    ) -> Self:
        settings, asset_id, _ = selection
        if (total := settings.totals.get(asset_id)) is not None:
            fleet = read_members(settings, list(total.members), scada, nwp, reporter, fetch=fetch_weather)
            return cls(asset_id, total, fleet)
        files = read_and_tell(selection, scada, nwp, reporter, fetch_weather=fetch_weather)
        return cls(asset_id, files.site, [files])


def select_asset(
    config: File | Settings | None,
    asset_id: str | None,
    capacity_kw: float | None,
    overrides: Mapping[str, object],
    product: str | None = None,
) -> Selection:
    """`select_site`, for a portfolio too. Overrides then apply to each of its members."""
    settings = config if isinstance(config, Settings) else load_settings(config)
    if product is not None:
        asset_id = _owner(settings, product, asset_id)
    if asset_id is None or asset_id not in settings.portfolios:
        selection = select_site(settings, asset_id, capacity_kw, overrides)
        changed = {selection.site_id: selection.settings.sites[selection.site_id]}
    elif capacity_kw is not None:
        raise InputError(f"{asset_id!r} is a portfolio, whose capacity is that of its sites: leave out --capacity-kw")
    else:
        selection, members = Selection(settings, asset_id, False), settings.portfolios[asset_id].sites
        changed = {each: select_site(settings, each, None, overrides).settings.sites[each] for each in members}
    if not (settings.portfolios or settings.products):
        return selection
    # Another step or horizon changes what the duties need, or may not suit them.
    tables = {"sites": settings.sites | changed, "portfolios": settings.portfolios, "products": settings.products}
    others = {name: value for name, value in settings if name not in (*tables, "site_defaults")}
    return selection._replace(settings=validate_settings(tables | others))


def _owner(settings: Settings, product: str, asset_id: str | None) -> str | None:
    if product not in settings.products:
        known = (
            f"the settings have {listed(settings.products, 10)}" if settings.products else "add a [products.ID] table"
        )
        raise InputError(f"there is no product {product!r}: {known}")
    owners = list(dict.fromkeys(settings.products[product].sites or settings.assets))
    if asset_id in settings.assets and asset_id not in owners:
        raise InputError(f"{asset_id!r} does not issue {product!r}: products.{product}.sites has {listed(owners, 10)}")
    return owners[0] if asset_id is None and len(owners) == 1 else asset_id
