"""A `[portfolios.ID]` table, and what follows from the portfolios and the products for each asset."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, TypeVar

from pydantic import Field, PositiveFloat, ValidationError

from galecast.messages.inputs import Name
from galecast.settings.asset import MAX_INTERVAL_VALUES, AssetSettings, Duties, Levels, RampSize, RampSpan
from galecast.settings.base import Duration, Section
from galecast.settings.products import Product, ProductSettings
from galecast.settings.site import SiteSettings
from galecast.times import format_duration

MAX_MEMBERS = 3000  # a forecast that names them all as estimated still fits in a message
_NAMED = 5  # in an error
_Asset = TypeVar("_Asset", bound=AssetSettings)


class PortfolioSettings(Section):
    """What is left unset follows the members."""

    sites: tuple[Name, ...] = Field(min_length=1, max_length=MAX_MEMBERS)
    horizon: Duration | None = None
    levels: Levels | None = None
    ramp_size: RampSize | None = None
    ramp_span: RampSpan | None = None


class TotalSettings(AssetSettings):
    """All that the engine is told about one portfolio."""

    members: dict[Name, PositiveFloat]
    """With their capacities in kW, in order of name."""


def resolve_assets(
    sites: Mapping[str, SiteSettings],
    portfolios: Mapping[str, PortfolioSettings],
    products: Mapping[str, ProductSettings],
) -> tuple[dict[str, SiteSettings], dict[str, TotalSettings]]:
    """The sites and the portfolios, each with its duties. Raises `ValueError`, naming the table at fault."""
    totals = {name: _total(name, portfolio, sites, portfolios) for name, portfolio in portfolios.items()}
    issued: dict[str, dict[str, Product]] = defaultdict(dict)
    values: Counter[str] = Counter()
    assets: dict[str, AssetSettings] = {**sites, **totals}
    for name, product in products.items():
        if unknown := [each for each in product.sites or () if each not in assets]:
            raise ValueError(f"products.{name}.sites: there is no site or portfolio {_listed(unknown)}")
        terms, owners = product.terms, product.sites or list(assets)
        for owner in {assets[each].step: each for each in owners}.values():
            _check_spacing(name, terms, owner, assets[owner])
        blocks = terms.most_blocks
        for owner in owners:
            issued[owner][name] = terms
            values[owner] += 2 * len(assets[owner].levels) * blocks
            if values[owner] > MAX_INTERVAL_VALUES:
                advice = "give it fewer levels, or its products fewer blocks"
                raise ValueError(f"products.{name}: the products of {owner!r} would not fit in a message: {advice}")
    totals = {name: _with_duties(total, {}, issued[name]) for name, total in totals.items()}
    joined: dict[str, dict[str, int]] = defaultdict(dict)
    for name, total in totals.items():
        leads = total.reach // total.step
        for member in total.members:
            joined[member][name] = leads
    return {name: _with_duties(site, joined[name], issued[name]) for name, site in sites.items()}, totals


def _total(
    name: str, portfolio: PortfolioSettings, sites: Mapping[str, SiteSettings], portfolios: Iterable[str]
) -> TotalSettings:
    table = f"portfolios.{name}"
    if name in sites:
        raise ValueError(f"{table}: a site has this id too, and each needs one of its own")
    if unknown := [each for each in portfolio.sites if each not in sites]:
        advice = ": a portfolio cannot be a member, so list its sites" if unknown[0] in portfolios else ""
        raise ValueError(f"{table}.sites: there is no site {_listed(unknown)}{advice}")
    if repeated := [each for each, count in Counter(portfolio.sites).items() if count > 1]:
        raise ValueError(f"{table}.sites: {_listed(repeated)} would be counted twice")
    members = {each: sites[each] for each in sorted(portfolio.sites)}
    steps = {site.step_s: each for each, site in members.items()}
    if len(steps) > 1:
        found = ", ".join(f"{each!r} has {format_duration(step_s)}" for step_s, each in steps.items())
        advice = "give them one step, and set sample_every where readings come more often"
        raise ValueError(f"{table}.sites: the members' steps differ ({found}): {advice}")
    values: dict[str, Any] = {"horizon": min(site.horizon for site in members.values())}
    for key in ("step", "levels", "ramp_size", "ramp_span"):
        if len(shared := {getattr(site, key) for site in members.values()}) == 1:
            values[key] = shared.pop()
    values |= portfolio.model_dump(exclude={"sites"}, exclude_none=True)
    capacities = {each: site.capacity_kw for each, site in members.items()}
    try:
        return TotalSettings(capacity_kw=round(sum(capacities.values()), 6), members=capacities, **values)
    except ValidationError as error:
        raise ValueError(f"{table}: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None


def _check_spacing(name: str, product: Product, owner: str, asset: AssetSettings) -> None:
    times = product.times_of_day
    if any(later - earlier < asset.step for earlier, later in pairwise(times)):
        step = format_duration(asset.step_s)
        raise ValueError(f"products.{name}: its issues are closer together than the {step} step of {owner!r}")


def _with_duties(asset: _Asset, portfolios: dict[str, int], products: dict[str, Product]) -> _Asset:
    duties = Duties(portfolios=portfolios, products=products) if portfolios or products else None
    return asset if duties == asset.duties else asset.model_copy(update={"duties": duties})


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:_NAMED])) + (", …" if len(names) > _NAMED else "")
