"""The accuracy of portfolios and products, through `galecast.backtest`.

    python -m benchmarks.markets FLEETS_FOLDER OPERATOR_SITE [--sites DATA_FOLDER] [--jobs N]

A fleet is a folder with a `galecast.toml` that has the portfolio `all`, `scada.csv.gz`, perhaps `nwp.csv.gz`, and
`total/`: the fleet as one site, with the reference's `peer.json`. The operator's site has its own forecast of power.
"""

import argparse
import csv
import tomllib
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from pathlib import Path

import numpy as np

import galecast
from benchmarks.accuracy.farm import LEAD_HOURS, LEVELS, Farm
from benchmarks.accuracy.scoring import pinball, worst_miss
from benchmarks.markdown import table
from galecast.settings.loading import Settings, validate_settings
from galecast_models.interface import Floats

PORTFOLIO, WARM_UP, DAY_LEVEL = "all", "90d", 0.8
DAY_AHEAD = {"timezone": "Europe/Brussels", "at": ["11:30"], "days": [1]}


def files_of(folder: Path) -> tuple[Path, Path | None]:
    return next(folder.glob("scada.csv*")), next(folder.glob("nwp.csv*"), None)


def with_product(folder: Path, resolution: str) -> Settings:
    tables = tomllib.loads((folder / "galecast.toml").read_text())
    owners = list(tables.get("portfolios") or tables["sites"])
    return validate_settings(tables | {"products": {"p": DAY_AHEAD | {"resolution": resolution, "sites": owners}}})


def fleet_scores(folder: Path) -> tuple[Floats, Floats, Floats]:
    """The loss over the reference's at each lead, and the quantiles and outcomes."""
    total, found = Farm(folder / "total"), {}
    origins = total.origins()

    def keep(forecast: galecast.Forecast) -> None:
        bands = [band for band in forecast.intervals if band.level in LEVELS]
        rows = [*(band.lower_kw for band in reversed(bands)), forecast.median_kw, *(band.upper_kw for band in bands)]
        found[forecast.origin.timestamp() // forecast.step_s] = np.array(rows).T[total.leads - 1] / forecast.capacity_kw

    galecast.backtest(*files_of(folder), config=folder / "galecast.toml", site=PORTFOLIO, every="1h", forecasts=keep)
    quantiles, outcomes = np.array([found[step] for step in total.first + origins]), total.outcomes(origins)
    return pinball(quantiles, outcomes) / total.reference_pinball(), quantiles, outcomes


def day_coverage(folder: Path) -> tuple[int, float]:
    """How many days were scored, and the % of them whose mean power was inside the interval."""
    result = galecast.backtest(*files_of(folder), config=with_product(folder, "1d"), product="p", warm_up=WARM_UP)
    (scores,) = result.product_scores.values()
    return scores.overall.blocks, next(band.coverage for band in scores.overall.intervals if band.level == DAY_LEVEL)


def against_operator(folder: Path) -> tuple[float, float]:
    """The day-ahead median's MAE and the operator's own, over the same blocks, in % of capacity."""
    issues: list[galecast.Issue] = []
    config = with_product(folder, "15min")
    result = galecast.backtest(*files_of(folder), config=config, product="p", warm_up=WARM_UP, forecasts=issues.append)
    measured, theirs = map(power_by_time, files_of(folder))
    errors = [
        (ours - measured[time], theirs[time] - measured[time])
        for issue in issues
        for time, ours in zip(issue.time, issue.median_kw, strict=True)
        if issue.origin >= result.scored_from and time in measured and time in theirs
    ]
    return tuple(100 * np.abs(errors).mean(axis=0) / result.capacity_kw)


def power_by_time(path: Path) -> dict[datetime, float]:
    with path.open() as file:
        return {datetime.fromisoformat(r["time"]): float(r["power_kw"]) for r in csv.DictReader(file) if r["power_kw"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("fleets", type=Path)
    parser.add_argument("operator", type=Path)
    parser.add_argument("--sites", type=Path, help="a folder of sites, whose days are also scored")
    parser.add_argument("--jobs", type=int, help="processes; default: one for each core")
    arguments = parser.parse_args()
    if not (fleets := sorted(path.parents[1] for path in arguments.fleets.glob("*/total/peer.json"))):
        parser.error(f"{arguments.fleets} has no folder with a total/peer.json")
    sites = sorted(path.parent for path in arguments.sites.glob("*/galecast.toml")) if arguments.sites else []
    daily = [*fleets, arguments.operator, *sites]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        operator, scored = pool.submit(against_operator, arguments.operator), pool.map(fleet_scores, fleets)
        days = list(pool.map(day_coverage, daily))
    (ours, theirs), (ratios, quantiles, outcomes) = operator.result(), zip(*scored, strict=True)
    _, held = days[len(fleets)]
    from_1_h = slice(1 - len(LEAD_HOURS), None)
    miss = worst_miss(*(np.concatenate([each[:, from_1_h] for each in own]) for own in (quantiles, outcomes)))
    rows = [
        *(
            [f"`{f.name}`: loss over the reference's", f"{own.mean():.3f}"]
            for f, own in zip(fleets, ratios, strict=True)
        ),
        ["The fleets' worst pooled quantile miss from 1 h on, in points", f"{abs(miss):.1f}"],
        [f"`{arguments.operator.name}`, day-ahead: MAE over the operator's own", f"{ours / theirs:.4f}"],
        [f"`{arguments.operator.name}`: days whose mean power was inside its {DAY_LEVEL:.0%} interval", f"{held:.1f}%"],
    ]
    print(table(["Measure", "Figure"], rows), end="\n\n")
    print(f"Day-ahead MAE: {ours:.3f}% of capacity, and the operator's {theirs:.3f}%", end="\n\n")
    for fleet, own, *cases in zip(fleets, ratios, quantiles, outcomes, strict=True):
        print(f"{fleet.name} by lead: {own.round(3)}, worst miss {worst_miss(*cases):+.1f}")
    rows = [[f"`{f.name}`", f"{count}", f"{share:.1f}%"] for f, (count, share) in zip(daily, days, strict=True)]
    print("\n" + table(["Day-ahead mean power of", "Days", "Inside"], rows))


if __name__ == "__main__":
    main()
