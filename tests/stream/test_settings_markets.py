"""The `[portfolios.ID]` and `[products.ID]` tables."""

from datetime import timedelta

import pytest

from galecast.errors import InputError
from galecast.settings.loading import validate_settings

SITES = {
    "north": {"capacity_kw": 1000},
    "south": {"capacity_kw": 500, "horizon": "6h"},
    "slow": {"capacity_kw": 500, "step": "1h"},
}
BOTH = {"sites": ["north", "south"]}
DAY_AHEAD = {"at": ["11:30"], "days": [1]}


def settings(**tables):
    return validate_settings({"sites": SITES, **tables})


def test_a_portfolio_follows_its_members_and_other_sites_have_no_duties():
    found = settings(portfolios={"all": BOTH})
    assert (found.totals["all"].capacity_kw, found.totals["all"].horizon) == (1500, timedelta(hours=6))
    assert (found.sites["north"].duties.portfolios, found.sites["slow"].duties) == ({"all": 36}, None)


def test_a_portfolios_product_lengthens_its_members_reach_and_not_their_horizon():
    found = settings(portfolios={"all": BOTH}, products={"p": DAY_AHEAD | {"sites": ["all"]}})
    south = found.sites["south"]
    assert (south.reach, south.horizon) == (timedelta(hours=37, minutes=40), timedelta(hours=6))
    assert south.duties.products == {}


def test_a_product_is_of_every_site_and_portfolio_unless_it_says():
    found = settings(portfolios={"all": BOTH}, products={"p": DAY_AHEAD})
    assert [list(asset.duties.products) for asset in found.assets.values()] == [["p"]] * 4


@pytest.mark.parametrize(
    ("portfolios", "words"),
    [
        ({"all": {"sites": ["north", "nroth"]}}, "portfolios.all.sites: there is no site 'nroth'"),
        ({"all": {"sites": ["north", "slow"]}}, "'north' has 10min, 'slow' has 1h"),
        ({"all": {"sites": ["north", "north"]}}, "'north' would be counted twice"),
        ({"all": {"sites": []}}, "portfolios.all.sites"),
        ({"north": BOTH}, "portfolios.north: a site has this id"),
        ({"all": BOTH, "more": {"sites": ["all"]}}, "a portfolio cannot be a member"),
        ({"all": BOTH | {"horizon": "25min"}}, "portfolios.all: horizon must be a whole number of steps"),
    ],
)
def test_a_bad_portfolio_is_refused_by_name(portfolios, words):
    with pytest.raises(InputError, match=words):
        settings(portfolios=portfolios)


@pytest.mark.parametrize(
    ("product", "words"),
    [
        ({"days": [1]}, "either at"),
        (DAY_AHEAD | {"every": "1h"}, "either at"),
        ({"at": ["11:30"]}, "either days"),
        (DAY_AHEAD | {"sites": ["west"]}, "no site or portfolio 'west'"),
        (DAY_AHEAD | {"timezone": "Europe/Berlim"}, "timezone"),
        (DAY_AHEAD | {"resolution": "7min"}, "divide a day"),
        (DAY_AHEAD | {"at": ["11:30+01:00"]}, "local times"),
        (DAY_AHEAD | {"at": [11]}, "local times"),
        (DAY_AHEAD | {"at": ["25:00"]}, "at"),
        (DAY_AHEAD | {"days": [-1]}, "days"),
        (DAY_AHEAD | {"days": [10]}, "days"),
        ({"every": "1h", "span": "20min"}, "whole number of blocks"),
        ({"every": "15min", "span": "1h"}, "closer together than the 1h step of 'slow'"),
    ],
)
def test_a_bad_product_is_refused_by_name(product, words):
    with pytest.raises(InputError, match=rf"products\.p.*{words}"):
        settings(products={"p": product})
