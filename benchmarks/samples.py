"""What samples finer than the step gain over the step's mean alone.

    python -m benchmarks.samples DATA_FOLDER [--step 1h] [--jobs N]

Each site whose rows divide the step runs twice at that step: on the rows' means, and on the rows as samples. Both are
scored on the same origins and outcomes, by the method of `benchmarks.accuracy`.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.farm import LEVELS, Farm
from benchmarks.accuracy.scoring import pinball, worst_miss
from benchmarks.markdown import table
from benchmarks.sites import read_site
from galecast.settings.loading import load_settings
from galecast.times import format_duration, parse_duration


def own_step(folder: Path) -> timedelta:
    (site,) = load_settings(folder / "galecast.toml").sites.values()
    return site.step


def measure(folder: Path, step: timedelta) -> tuple[dict[str, float], float, float]:
    """The ratio of the losses by lead, and the worst quantile miss without samples and with them."""
    threadpool_limits(1)
    farm = Farm(folder, step=step)
    origins = farm.origins()
    outcomes, from_means = farm.outcomes(origins), farm.forecasts(origins)
    farm.files = read_site(folder, levels=LEVELS, step=step, sample_every=own_step(folder))
    from_samples = farm.forecasts(origins)
    ratios = pinball(from_samples, outcomes) / pinball(from_means, outcomes)
    by_lead = dict(zip(map(format_duration, (farm.leads * farm.step_s).tolist()), ratios.tolist(), strict=True))
    return by_lead, worst_miss(from_means, outcomes), worst_miss(from_samples, outcomes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--step", type=parse_duration, default="1h")
    parser.add_argument("--jobs", type=int, help="processes; default: one for each core")
    arguments = parser.parse_args()
    folders = sorted(path.parent for path in arguments.data.glob("*/galecast.toml"))
    folders = [each for each in folders if own_step(each) < arguments.step and not arguments.step % own_step(each)]
    if not folders:
        parser.error(f"{arguments.data} has no site with rows finer than that step")
    with ProcessPoolExecutor(arguments.jobs) as pool:
        sites = list(pool.map(partial(measure, step=arguments.step), folders))
    rows = [
        [f"`{folder.name}`", *(f"{ratio:.3f}" for ratio in by_lead.values()), f"{before:+.1f}", f"{after:+.1f}"]
        for folder, (by_lead, before, after) in zip(folders, sites, strict=True)
    ]
    means = np.mean([list(by_lead.values()) for by_lead, *_ in sites], axis=0)
    rows.append(["**Mean**", *(f"**{ratio:.3f}**" for ratio in means), "", ""])
    print(table(["Site", *sites[0][0], "Worst miss, means", "Worst miss, samples"], rows))


if __name__ == "__main__":
    main()
