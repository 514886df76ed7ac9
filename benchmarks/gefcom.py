"""The default model on the wind track of GEFCom2014, through the service's engine.

    python -m benchmarks.gefcom wind.csv.gz [--trial] [--jobs N]

Each month of 2013 is forecast from the weather and from earlier power. To the engine that is a site whose SCADA falls
silent for a month. A month's weather is issued as the month begins, which is how the contestants had it.
"""

import argparse
import csv
import gzip
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from galecast.engine.site import Site
from galecast.messages.inputs import Reading, Tick, WeatherRun
from galecast.settings.asset import MAX_LEVELS
from galecast.settings.site import SiteSettings
from galecast_models.interface import Floats
from galecast_models.scores import pinball

SITE, CAPACITY_KW, DAY = "zone", 100_000, 24
SETTINGS = SiteSettings(capacity_kw=CAPACITY_KW, step=timedelta(hours=1))
PERCENTILES = tuple(np.arange(1, 100) / 100)
LEVELS = tuple(np.arange(1, 50) / 50)
COLUMNS = ("TARGETVAR", "U10", "V10", "U100", "V100")
FIRST = datetime(2012, 1, 1, 1, tzinfo=UTC)
MONTH_STARTS = (np.arange("2012-01", "2014-02", dtype="M8[M]") - np.datetime64("2012-01-01T00")).astype(int).tolist()
CONTEST, TRIAL = range(12, 24), range(4, 12)


def read_zones(path: Path) -> Floats:
    """Shape (zones, hours, COLUMNS)."""
    zones: dict[str, list[list[float]]] = {}
    with gzip.open(path, "rt") as file:
        for row in csv.DictReader(file):
            zones.setdefault(row["ZONEID"], []).append(
                [float(row[name].replace("NA", "") or "nan") for name in COLUMNS]
            )
    return np.array([*zones.values()])


def at(hour: int) -> datetime:
    return FIRST + timedelta(hours=hour)


def runs(winds: list[Floats], start: int, end: int) -> Iterator[WeatherRun]:
    """A source for each table (hours, 2) of eastward and northward wind."""
    times = list(map(at, range(start, end)))
    for number, wind in enumerate(winds):
        east, north = wind[start:end].T.tolist()
        yield WeatherRun(
            site=SITE, source=f"{number:02}", issued_at=at(start - 1), time=times, wind_u=east, wind_v=north
        )


def reading(hour: int, power: float) -> Reading:
    return Reading(site=SITE, time=at(hour), power_kw=None if np.isnan(power) else power * CAPACITY_KW, backfill=True)


def silent_month(saved: bytes, levels: tuple[float, ...], last: Reading, start: int, end: int) -> Floats:
    """The lower bounds, medians and upper bounds (3, levels, hours) that a copy of the site publishes each midnight."""
    site = Site.restore(SITE, SETTINGS.model_copy(update={"levels": levels}), saved)
    messages = [last, *(Tick(site=SITE, time=at(hour)) for hour in range(start - 1 + DAY, end - 1, DAY))]
    days = [forecast for message in messages for forecast in site.apply(message)]
    bands = [[(band.lower_kw, day.median_kw, band.upper_kw) for band in day.intervals] for day in days]
    return np.concatenate(bands, axis=-1).swapaxes(0, 1) / CAPACITY_KW


def percentiles(saved: bytes, last: Reading, start: int, end: int) -> Floats:
    """Shape (99, hours). They are more than one site can publish, so several copies share them out."""
    shares = (LEVELS[first : first + MAX_LEVELS] for first in range(0, len(LEVELS), MAX_LEVELS))
    lower, median, upper = np.hstack([silent_month(saved, levels, last, start, end) for levels in shares])
    return np.vstack([lower[::-1], median[0], upper])


def monthly_losses(zones: Floats, months: range, zone: int, *, neighbours: bool) -> list[float]:
    threadpool_limits(1)
    others = [zones[other, :, 3:] for other in range(len(zones)) if neighbours and other != zone]
    winds, power = [zones[zone, :, 3:], zones[zone, :, 1:3], *others], zones[zone, :, 0]
    site, losses = Site(SITE, SETTINGS), []
    for month, (start, end) in enumerate(pairwise(MONTH_STARTS[: months.stop + 1])):
        for run in runs(winds, start, end):
            site.apply(run)
        if month in months:
            last = reading(start - 1, power[start - 1]).model_copy(update={"backfill": False})
            quantiles, known = percentiles(site.save(), last, start, end), np.isfinite(power[start:end])
            losses.append(pinball(power[start:end][known], quantiles[:, known], PERCENTILES))
        for hour in range(max(start - 1, 0), end - 1):  # a month's last reading comes after the next month's weather
            site.apply(reading(hour, power[hour]))
    return losses


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help=f"gzipped CSV in order of time, with ZONEID, {', '.join(COLUMNS)}")
    parser.add_argument("--trial", action="store_true", help="score May to December 2012, on which to make choices")
    parser.add_argument("--jobs", type=int, help="processes; default: one for each core")
    arguments = parser.parse_args()
    zones, months, rows = read_zones(arguments.data), TRIAL if arguments.trial else CONTEST, []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for name, neighbours in (("The zone's own, at 10 and 100 m", False), ("And the other zones' at 100 m", True)):
            losses = list(pool.map(partial(monthly_losses, zones, months, neighbours=neighbours), range(len(zones))))
            rows.append([name, f"{np.mean(losses):.5f}"])
    print(table(["NWP sources", "Pinball loss"], rows))


if __name__ == "__main__":
    main()
