"""Ramp probabilities against climatology, and how often each flag is raised, on a folder of sites.

    python benchmarks/conditions.py DATA_FOLDER [SITE ...]

Each site is a folder with `galecast.toml`, `scada.csv` and perhaps `nwp.csv`. Forecasts are made on the hour, and the
first 90 days are not scored. Climatology is the ramp's frequency over the scored cases themselves, which no forecaster
could have known, so it flatters the reference.
"""

import argparse
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from galecast.engine.site import Site
from galecast.errors import InputError, Rejected
from galecast.files.arrivals import read_site_files
from galecast.messages.forecast import Flag, Ramps
from galecast.messages.inputs import Reading
from galecast.settings.loading import load_settings
from galecast_models.interface import DAY_S, HOUR_S, Floats

WARM_UP_S = 90 * DAY_S


class Replay(NamedTuple):
    step_s: int
    power_kw: dict[int, float]
    ramps: dict[int, Ramps]
    """Like `power_kw`, by step."""
    flags: Counter[Flag]


def replay(folder: Path) -> Replay:
    ((site_id, settings),) = load_settings(folder / "galecast.toml").sites.items()
    files = read_site_files(site_id, settings, [folder / "scada.csv"], list(folder.glob("nwp.csv")))
    site, result = Site(site_id, settings), Replay(settings.step_s, {}, {}, Counter())
    for message in files.messages(every_s=HOUR_S):
        try:
            forecasts = site.apply(message)
        except Rejected:
            continue
        step = site.recent.origin
        if isinstance(message, Reading) and (power_kw := site.recent.power_at(step)) is not None:
            result.power_kw[step] = min(max(power_kw, 0), settings.capacity_kw)
        if forecasts and (step - next(iter(result.power_kw), step)) * settings.step_s >= WARM_UP_S:
            result.ramps[step] = forecasts[-1].ramps
            result.flags.update(forecasts[-1].flags)
    return result


def ramp_cases(result: Replay) -> tuple[Floats, Floats]:
    """The chances that were given and what happened (NaN if unknown), each of shape (directions, origins, leads)."""
    size_kw, span_s, up, _ = next(iter(result.ramps.values()))
    first = min(result.power_kw)
    power_kw = np.full(max(*result.power_kw, *result.ramps) - first + len(up) + 1, np.nan)
    power_kw[np.array([*result.power_kw]) - first] = [*result.power_kw.values()]
    targets = np.array([*result.ramps])[:, None] - first + np.arange(1, len(up) + 1)
    change = power_kw[targets] - power_kw[targets - span_s // result.step_s]
    chances = np.array([[ramps.up, ramps.down] for ramps in result.ramps.values()]).swapaxes(0, 1)
    return chances, np.where(np.isnan(change), np.nan, [change >= size_kw, change <= -size_kw])


def ramp_cells(result: Replay) -> list[str]:
    chances, happened = ramp_cases(result)
    frequency = np.nanmean(happened, axis=(1, 2), keepdims=True)
    errors, climate_errors = (chances - happened) ** 2, (frequency - happened) ** 2
    brier, climate = np.nanmean(errors), np.nanmean(climate_errors)
    span = next(iter(result.ramps.values())).span_s // result.step_s
    leads = (slice(None), slice(span), slice(span, None))
    skills = [1 - np.nanmean(errors[..., some]) / np.nanmean(climate_errors[..., some]) for some in leads]
    given = chances[~np.isnan(happened)].mean()
    return [f"{frequency.mean():.1%}", f"{given:.1%}", f"{brier:.4f}", f"{climate:.4f}", *(f"{s:.2f}" for s in skills)]


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of sites, or one that holds it as sites/")
    parser.add_argument("sites", nargs="*", help="default: all")
    arguments = parser.parse_args()
    found = sorted([*arguments.data.glob("*/galecast.toml"), *arguments.data.glob("sites/*/galecast.toml")])
    folders = [path.parent for path in found if path.parent.name in (arguments.sites or [path.parent.name])]
    if not folders:
        parser.error(f"found no such site in {arguments.data}")
    ramp_rows, flag_rows = [], []
    for folder in folders:
        try:
            result = replay(folder)
        except InputError as error:
            parser.error(str(error))
        if not result.ramps:
            parser.error(f"{folder.name} has under 90 days of readings")
        ramp_rows.append([folder.name, *ramp_cells(result)])
        flag_rows.append([folder.name, *(f"{result.flags[flag] / len(result.ramps):.1%}" for flag in Flag)])
    skills = ["Skill", "Skill in the first span", "Skill beyond"]
    print_table(["Site", "Happened", "Mean chance", "Brier", "Climatology", *skills], ramp_rows)
    print_table(["Site", *(f"`{flag}`" for flag in Flag)], flag_rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
