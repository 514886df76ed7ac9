"""What was measured on each site, as Markdown."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.farm import LEAD_HOURS, LEVELS, PROBABILITIES
from benchmarks.accuracy.scoring import MEDIAN, absolute_error, coverage, pinball, quantile_misses, worst_miss
from benchmarks.markdown import table
from galecast_models.interface import Floats

AGES_DAYS = (1, 7, 45)
_POWER_BINS = (0, 0.05, 0.25, 0.5, 0.75, 1.0)
_LEADS = ["1 step", *(f"{hours} h" for hours in LEAD_HOURS[1:])]


class Measured(NamedTuple):
    name: str
    leads_s: Floats
    outcomes: Floats
    quantiles: Floats
    persistence: Floats
    peer: Floats
    reference: Floats
    """Pinball loss by lead from `peer.json`, or NaN."""
    cold: Floats
    without: dict[str, Floats]

    @property
    def loss(self) -> Floats:
        return pinball(self.quantiles, self.outcomes)


def all_tables(sites: list[Measured]) -> Iterator[str]:
    yield from ("Pinball loss over the peers'", _against_peers(sites))
    yield from ("Pinball loss over this peer's, by lead", _by_lead(sites, _over_peer, ".3f"))
    yield from ("The median's error in % of capacity (persistence's)", _errors(sites))
    yield from ("Quantile misses in points, all sites pooled", _pooled_misses(sites))
    yield from ("The worst quantile miss in points, and the plain coverage in % over all leads", _calibration(sites))
    yield from ("Coverage in % by the median's share of capacity, all sites and leads", _coverage_by_power(sites))
    yield from ("After a cold start", _cold(sites))
    if sites[0].without:
        yield from ("The rise in pinball loss without each part, in %", _ablation(sites))


def _over_peer(site: Measured) -> Floats:
    return site.loss / pinball(site.peer, site.outcomes)


def _against_peers(sites: list[Measured]) -> str:
    values = np.array([[(site.loss / site.reference).mean(), _over_peer(site).mean()] for site in sites])
    named = zip([*(site.name for site in sites), "mean"], [*values, values.mean(axis=0)], strict=True)
    rows = [[name, *(f"{value:.3f}" for value in row)] for name, row in named]
    return table(["Site", "Over peer.json", "Over this peer"], rows)


def _pooled_misses(sites: list[Measured]) -> str:
    def pooled(values: list[Floats], lead: int) -> Floats:
        return np.concatenate([_every_lead(list(one.swapaxes(0, 1)))[lead] for one in values])

    rows = []
    for lead, name in enumerate(_LEADS):
        outcomes = pooled([site.outcomes for site in sites], lead)
        own = quantile_misses(pooled([site.quantiles for site in sites], lead), outcomes)
        peer = quantile_misses(pooled([site.peer for site in sites], lead), outcomes)
        rows.append([name, *(f"{miss:+.1f}" for miss in (*own, max(peer, key=abs)))])
    return table(["Lead", *(f"{p:.0%}" for p in PROBABILITIES), "This peer's worst"], rows)


def _calibration(sites: list[Measured]) -> str:
    rows = []
    for site in sites:
        misses = (f"{worst_miss(quantiles, site.outcomes):+.1f}" for quantiles in (site.quantiles, site.peer))
        covered = (coverage(site.quantiles, site.outcomes, level)[1].mean() for level in LEVELS)
        rows.append([site.name, *misses, *(f"{100 * share:.1f}" for share in covered)])
    return table(["Site", "Worst miss", "This peer's", *(f"{level:.0%} interval" for level in LEVELS)], rows)


def _by_lead(sites: list[Measured], values, style: str) -> str:
    return table(
        ["Site", *_LEADS], [[site.name, *_every_lead([format(v, style) for v in values(site)])] for site in sites]
    )


def _errors(sites: list[Measured]) -> str:
    def both(site: Measured) -> list[str]:
        errors = (
            100 * absolute_error(point, site.outcomes) for point in (site.quantiles[..., MEDIAN], site.persistence)
        )
        return [f"{own:.1f} ({persistence:.1f})" for own, persistence in zip(*errors, strict=True)]

    return _by_lead(sites, both, "")


def _coverage_by_power(sites: list[Measured]) -> str:
    quantiles = np.concatenate([site.quantiles.reshape(-1, site.quantiles.shape[-1]) for site in sites])
    outcomes = np.concatenate([site.outcomes.ravel() for site in sites])
    bins, rows = np.digitize(quantiles[:, MEDIAN], _POWER_BINS[1:-1]), []
    for index, (low, high) in enumerate(pairwise(_POWER_BINS)):
        shares = [coverage(quantiles[bins == index], outcomes[bins == index], level) for level in LEVELS]
        cells = [f"{100 * inside:.1f} to {100 * within:.1f}" for inside, within in shares]
        rows.append([f"{low:.0%} to {high:.0%}", f"{np.mean(bins == index):.0%}", *cells])
    return table(["Median", "Cases", *(f"{level:.0%} interval" for level in LEVELS)], rows)


def _cold(sites: list[Measured]) -> str:
    means = np.mean([site.cold for site in sites], axis=0)
    rows = [[str(age), *(f"{value:.3f}" for value in row)] for age, row in zip(AGES_DAYS, means, strict=True)]
    return table(["Days", "Pinball loss over a warm site's", "Error over persistence's", "The same at 24 h"], rows)


def _ablation(sites: list[Measured]) -> str:
    rows = []
    for part in sites[0].without:
        rises = [100 * (site.without[part] / site.loss - 1) for site in sites]
        by_lead = np.mean([_every_lead(list(rise)) for rise in rises], axis=0)
        rows.append([part, *(f"{value:.1f}" for value in (np.mean([rise.mean() for rise in rises]), *by_lead))])
    return table(["Without", "Mean", *_LEADS], rows)


def _every_lead(values: list) -> list:
    """At an hourly site, one step is the first hour."""
    return values[:1] * (len(_LEADS) - len(values)) + values
