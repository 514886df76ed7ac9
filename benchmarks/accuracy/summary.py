"""The four figures by which the default model is judged. It trains no peer, and so takes minutes.

    python -m benchmarks.accuracy.summary DATA_FOLDER OPERATOR_SITE wind.csv.gz [--jobs N]

Each site needs a `peer.json`. The operator's site has a forecast of power in place of weather.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import gefcom
from benchmarks.accuracy.farm import LEAD_HOURS, Farm
from benchmarks.accuracy.scoring import pinball, worst_miss
from benchmarks.markdown import table
from galecast_models.interface import Floats


def measure(folder: Path) -> tuple[float, Floats, Floats]:
    """The loss over the reference's, and the quantiles and outcomes at the leads from 1 h."""
    threadpool_limits(1)
    farm = Farm(folder)
    origins, from_1_h = farm.origins(), slice(1 - len(LEAD_HOURS), None)
    quantiles, outcomes = farm.forecasts(origins), farm.outcomes(origins)
    ratio = np.mean(pinball(quantiles, outcomes) / farm.reference_pinball())
    return float(ratio), quantiles[:, from_1_h], outcomes[:, from_1_h]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("data", "operator", "gefcom"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--jobs", type=int, help="processes; default: one for each core")
    arguments = parser.parse_args()
    if not (folders := sorted(path.parent for path in arguments.data.glob("*/peer.json"))):
        parser.error(f"{arguments.data} has no folder with a peer.json")
    zones = gefcom.read_zones(arguments.gefcom)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        (operator, *_), *sites = pool.map(measure, [arguments.operator, *folders])
        contest = list(
            pool.map(partial(gefcom.monthly_losses, zones, gefcom.CONTEST, neighbours=True), range(len(zones)))
        )
    ratios, quantiles, outcomes = zip(*sites, strict=True)
    miss = worst_miss(np.concatenate(quantiles), np.concatenate(outcomes))
    rows = [
        [
            f"Loss over the reference's: the mean of {len(sites)} sites, and the worst",
            f"{np.mean(ratios):.3f}, {max(ratios):.3f}",
        ],
        ["The worst pooled quantile miss from 1 h on, in points", f"{abs(miss):.1f}"],
        [f"Loss over the reference's at `{arguments.operator.name}`", f"{operator:.3f}"],
        ["Pinball loss in GEFCom2014", f"{np.mean(contest):.5f}"],
    ]
    print(table(["Measure", "Figure"], rows))


if __name__ == "__main__":
    main()
