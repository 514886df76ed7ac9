"""Pinball loss against a LightGBM peer, coverage, skill after a cold start, and what each stage adds.

    python -m benchmarks.accuracy DATA_FOLDER [--ablation] [--cache FOLDER] [--jobs N]

Each site is a folder with `galecast.toml`, `scada.csv` and perhaps `nwp.csv`. A `peer.json` in it, with another
peer's pinball loss in % of capacity by lead in seconds, is compared too. The tables are printed as Markdown.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.ablation import ABLATIONS, ablated
from benchmarks.accuracy.farm import WARM_UP_DAYS, Farm
from benchmarks.accuracy.peer import peer_forecasts
from benchmarks.accuracy.scoring import MEDIAN, absolute_error, pinball
from benchmarks.accuracy.tables import AGES_DAYS, Measured, all_tables
from galecast_models.interface import Floats

RESTART_EVERY_DAYS = 45
SCORED_DAYS = 4  # at each age after a restart


def measure(folder: Path, *, ablation: bool, cache: Path | None) -> Measured:
    threadpool_limits(1)
    farm = Farm(folder)
    origins = farm.origins()
    outcomes, quantiles = farm.outcomes(origins), farm.forecasts(origins)
    without = {}
    for part in ABLATIONS if ablation else ():
        with ablated(part) as withheld:
            without[part] = pinball(farm.forecasts(origins, without=withheld), outcomes)
    return Measured(
        name=farm.name,
        leads_s=farm.leads * farm.step_s,
        outcomes=outcomes,
        quantiles=quantiles,
        persistence=farm.power[origins, None],
        peer=cached_peer(farm, cache),
        reference=farm.reference_pinball(),
        cold=cold_starts(farm, quantiles),
        without=without,
    )


def cached_peer(farm: Farm, cache: Path | None) -> Floats:
    if cache is None:
        return peer_forecasts(farm, farm.origins())
    if not (path := cache / f"{farm.name}.npy").exists():
        cache.mkdir(parents=True, exist_ok=True)
        np.save(path, peer_forecasts(farm, farm.origins()))
    return np.load(path)


def cold_starts(farm: Farm, warm: Floats) -> Floats:
    """For each age: pinball loss over the warm model's, and the median's error over persistence's."""
    origins, ages = farm.origins(), {age: [] for age in AGES_DAYS}
    for start in range(WARM_UP_DAYS, farm.length // farm.day - AGES_DAYS[-1] - SCORED_DAYS, RESTART_EVERY_DAYS)[:4]:
        own = farm.origins(start, start + AGES_DAYS[-1] + SCORED_DAYS)
        cold, days = farm.forecasts(own, from_day=start), own / farm.day - start
        for age, found in ages.items():
            scored = (days >= age) & (days < age + SCORED_DAYS)
            found.append((own[scored], cold[scored]))
    ratios = []
    for found in ages.values():
        own, cold = map(np.concatenate, zip(*found, strict=True))
        outcomes = farm.outcomes(own)
        loss = pinball(cold, outcomes) / pinball(warm[np.searchsorted(origins, own)], outcomes)
        error = absolute_error(cold[..., MEDIAN], outcomes) / absolute_error(farm.power[own, None], outcomes)
        ratios.append((loss.mean(), error.mean(), error[-1]))
    return np.array(ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--ablation", action="store_true", help="run again without each stage")
    parser.add_argument("--cache", type=Path, help="keep the peer's forecasts here, as they are slow to make")
    parser.add_argument("--jobs", type=int, help="processes; default: one for each core")
    arguments = parser.parse_args()
    if not (folders := sorted(path.parent for path in arguments.data.glob("*/galecast.toml"))):
        parser.error(f"{arguments.data} has no folder with a galecast.toml")
    with ProcessPoolExecutor(arguments.jobs) as pool:
        sites = list(pool.map(partial(measure, ablation=arguments.ablation, cache=arguments.cache), folders))
    print(*all_tables(sites), sep="\n\n")


if __name__ == "__main__":
    main()
