"""The default model on the wind track of GEFCom2014.

    python -m benchmarks.gefcom wind.csv.gz [--jobs N]

Each month of 2013 is forecast from the weather and from earlier power. To the model that is a site whose SCADA falls
silent for a month, which leaves its weather stage and its distribution. The model is called directly and not through
the engine, so it is given 11 sources where the service holds 8.
"""

import argparse
import csv
import gzip
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from galecast_models.interface import FIELD, HOUR_S, Floats, ModelSpec, Observation, Weather
from galecast_models.scores import pinball
from galecast_models.tlgp.model import Tlgp

SPEC = ModelSpec(HOUR_S, 24, tuple(np.arange(1, 100) / 100))
COLUMNS = ("TARGETVAR", "U10", "V10", "U100", "V100")
FIRST = int(datetime(2012, 1, 1, 1, tzinfo=UTC).timestamp()) // HOUR_S
MONTH_STARTS = (np.arange("2013-01", "2014-02", dtype="M8[M]").astype("M8[h]").astype(int) + 1 - FIRST).tolist()


def read_zones(path: Path) -> Floats:
    """Shape (zones, hours, COLUMNS)."""
    zones: dict[str, list[list[float]]] = {}
    with gzip.open(path, "rt") as file:
        for row in csv.DictReader(file):
            zones.setdefault(row["ZONEID"], []).append(
                [float(row[name].replace("NA", "") or "nan") for name in COLUMNS]
            )
    return np.array([*zones.values()])


def as_weather(winds: list[Floats]) -> Weather:
    """A source for each table (hours, 2) of eastward and northward wind."""
    u, v = np.moveaxis(winds, -1, 0)
    values, speed = np.full((*u.shape, len(FIELD)), np.nan), np.hypot(u, v)
    values[..., : FIELD["temperature"]] = np.stack((speed, -u / speed, -v / speed), axis=-1)
    return Weather(FIRST, tuple(f"{index:02}" for index in range(len(winds))), values)


def forecast_month(trained: Tlgp, weather: Weather, start: int, end: int) -> Floats:
    """Shape (quantiles, hours). A copy of the model goes through the month with no power."""
    model, days = Tlgp(SPEC), []
    model.restore(trained.save(), SPEC)
    for origin in range(start - 1, end - 1, SPEC.horizon):
        model.learn(Observation(FIRST + origin, np.nan), weather)
        days.append(model.forecast(weather).quantiles)
    return np.hstack(days)


def monthly_losses(zones: Floats, zone: int, *, neighbours: bool) -> list[float]:
    threadpool_limits(1)
    others = [zones[other, :, 3:] for other in range(len(zones)) if neighbours and other != zone]
    weather, power = as_weather([zones[zone, :, 3:], zones[zone, :, 1:3], *others]), zones[zone, :, 0]
    model, learnt, losses = Tlgp(SPEC), 0, []
    for start, end in pairwise(MONTH_STARTS):
        for hour in range(learnt, start):
            model.learn(Observation(FIRST + hour, power[hour]), weather)
        learnt, known = start, np.isfinite(power[start:end])
        quantiles = forecast_month(model, weather, start, end)
        losses.append(pinball(power[start:end][known], quantiles[:, known], SPEC.quantiles))
    return losses


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help=f"gzipped CSV in order of time, with ZONEID, {', '.join(COLUMNS)}")
    parser.add_argument("--jobs", type=int, help="processes; default: one for each core")
    arguments = parser.parse_args()
    zones, rows = read_zones(arguments.data), []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for name, neighbours in (("The zone's own, at 10 and 100 m", False), ("And the other zones' at 100 m", True)):
            losses = list(pool.map(partial(monthly_losses, zones, neighbours=neighbours), range(len(zones))))
            rows.append([name, f"{np.mean(losses):.5f}"])
    print(table(["NWP sources", "Pinball loss"], rows))


if __name__ == "__main__":
    main()
