"""Ramp chances against climatology, how often each flag is raised, and the bias that a curtailed week leaves.

    python -m benchmarks.conditions DATA_FOLDER [SITE ...]

Each site is a folder with `galecast.toml`, `scada.csv` and perhaps `nwp.csv`. Forecasts are made on the hour, and the
first 90 days are not scored. Climatology is the ramp's frequency over the scored cases themselves, which no forecaster
could have known, so it flatters the reference.
"""

import argparse
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from benchmarks.sites import read_site
from galecast.engine.site import Site
from galecast.errors import InputError, Rejected
from galecast.files.arrivals import SiteFiles
from galecast.messages.forecast import Flag, Forecast, Ramps
from galecast.messages.inputs import Message, Reading
from galecast_models.interface import HOUR_S, Floats

WARM_UP = timedelta(days=90)
WEEK, AFTERWARDS = timedelta(days=7), timedelta(days=3)
TRIAL_EVERY = timedelta(days=45)
LIMIT = 0.15  # of capacity


class Replay(NamedTuple):
    step_s: int
    power_kw: dict[int, float]
    ramps: dict[int, Ramps]
    """Like `power_kw`, by step."""
    flags: Counter[Flag]
    snapshots: list[bytes]
    """One for each trial of curtailment."""


def published(site: Site, messages: Iterable[Message]) -> Iterator[Forecast]:
    for message in messages:
        with suppress(Rejected):
            yield from site.apply(message)


def replay(files: SiteFiles, messages: list[Message]) -> Replay:
    site, step_s, capacity_kw = Site(files.site_id, files.site), files.site.step_s, files.site.capacity_kw
    readings = [message for message in messages if isinstance(message, Reading) and message.power_kw is not None]
    power_kw = {int(read.time.timestamp()) // step_s: min(max(read.power_kw, 0), capacity_kw) for read in readings}
    result, scored_from = Replay(step_s, power_kw, {}, Counter(), []), readings[0].time + WARM_UP
    for forecast in published(site, messages):
        if forecast.origin >= scored_from:
            result.ramps[site.recent.origin] = forecast.ramps
            result.flags.update(forecast.flags)
            trial_at = scored_from + len(result.snapshots) * TRIAL_EVERY
            if trial_at <= forecast.origin <= readings[-1].time - WEEK - AFTERWARDS:
                result.snapshots.append(site.save())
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


def held_back(message: Message, until: datetime, limit_kw: float, declared: bool) -> Message:
    if not isinstance(message, Reading) or message.power_kw is None or message.time > until:
        return message
    changes = {"power_kw": min(message.power_kw, limit_kw), "limit_kw": limit_kw if declared else None}
    return message.model_copy(update=changes)


def curtailment_biases(files: SiteFiles, messages: list[Message], snapshot: bytes) -> Floats:
    """What a week under a limit, declared and then not, adds to the mean forecast afterwards, as shares of capacity."""
    start = Site.restore(files.site_id, files.site, snapshot).origin
    free = [message for message in messages if start < files.arrival(message) <= start + WEEK + AFTERWARDS]
    capacity_kw, means_kw = files.site.capacity_kw, []
    held = ([held_back(one, start + WEEK, LIMIT * capacity_kw, declared) for one in free] for declared in (True, False))
    for feed in (free, *held):
        forecasts = published(Site.restore(files.site_id, files.site, snapshot), feed)
        afterwards = [forecast.mean_kw for forecast in forecasts if forecast.origin > start + WEEK]
        means_kw.append(np.mean(afterwards) if afterwards else np.nan)
    return (np.array(means_kw[1:]) - means_kw[0]) / capacity_kw


def curtailment_cells(files: SiteFiles, messages: list[Message], snapshots: list[bytes]) -> list[str]:
    biases = np.array([curtailment_biases(files, messages, snapshot) for snapshot in snapshots])
    biases = biases[np.isfinite(biases).all(axis=1)]  # a trial may end in a gap
    worst = [max(column, key=abs) for column in biases.T]
    return [str(len(biases)), *(f"{b:+.1%}" for pair in zip(biases.mean(axis=0), worst, strict=True) for b in pair)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of sites, or one that holds it as sites/")
    parser.add_argument("sites", nargs="*", help="default: all")
    arguments = parser.parse_args()
    found = sorted([*arguments.data.glob("*/galecast.toml"), *arguments.data.glob("sites/*/galecast.toml")])
    folders = [path.parent for path in found if path.parent.name in (arguments.sites or [path.parent.name])]
    if not folders:
        parser.error(f"found no such site in {arguments.data}")
    ramp_rows, flag_rows, bias_rows = [], [], []
    for folder in folders:
        try:
            files = read_site(folder)
        except InputError as error:
            parser.error(str(error))
        messages = list(files.messages(every_s=HOUR_S))
        result = replay(files, messages)
        if not result.snapshots:
            parser.error(f"{folder.name} has under {(WARM_UP + WEEK + AFTERWARDS).days} days of readings")
        bias_rows.append([folder.name, *curtailment_cells(files, messages, result.snapshots)])
        ramp_rows.append([folder.name, *ramp_cells(result)])
        flag_rows.append([folder.name, *(f"{result.flags[flag] / len(result.ramps):.1%}" for flag in Flag)])
    skills = ["Skill", "Skill in the first span", "Skill beyond"]
    print(table(["Site", "Happened", "Mean chance", "Brier", "Climatology", *skills], ramp_rows), end="\n\n")
    print(table(["Site", *(f"`{flag}`" for flag in Flag)], flag_rows), end="\n\n")
    print(table(["Site", "Weeks", "Declared: mean", "worst", "Undeclared: mean", "worst"], bias_rows), end="\n\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
