"""Time and memory to read one to ten site-years, beside pandas told exactly what each file holds.

python -m benchmarks.reading
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from galecast.files.arrivals import read_site_files
from galecast.settings.site import SiteSettings

ZONE = "Europe/Berlin"
LOCAL_TIME = "%d.%m.%Y %H:%M"
SITE = SiteSettings.model_validate({"capacity_kw": 8200, "scada_file": {"timezone": ZONE}})
STEPS_A_YEAR = 365 * 144
RUNS_A_YEAR, RUN_LENGTH = 2 * 365, 48


def readings(years: int) -> pd.DataFrame:
    count, rng = years * STEPS_A_YEAR, np.random.default_rng(0)
    columns = {"power_kw": 8200, "wind_speed": 25, "wind_direction": 360}
    values = {name: rng.uniform(0, highest, count).round(2) for name, highest in columns.items()}
    return pd.DataFrame({"time": pd.date_range("2012-01-01", periods=count, freq="10min", tz="UTC"), **values})


def runs(years: int) -> pd.DataFrame:
    issues = pd.date_range("2012-01-01", periods=years * RUNS_A_YEAR, freq="12h", tz="UTC").repeat(RUN_LENGTH)
    leads = pd.to_timedelta(np.arange(len(issues)) % RUN_LENGTH + 1, "h")
    wind = readings(years)[["wind_speed", "wind_direction"]][: len(issues)]
    return wind.assign(issued_at=issues, time=issues + leads)


def in_local_time(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(time=frame["time"].dt.tz_convert(ZONE).dt.tz_localize(None))


def in_utc(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(time=frame["time"].dt.tz_localize(ZONE, ambiguous="infer").dt.tz_convert("UTC"))


class Form(NamedTuple):
    name: str
    write: Callable[[int, Path], object]
    peer: Callable[[Path], pd.DataFrame]


FORMS = {
    "scada.csv": Form(
        "plain CSV",
        lambda years, path: readings(years).to_csv(path, index=False),
        lambda path: pd.read_csv(path, parse_dates=["time"]),
    ),
    "local.csv.gz": Form(
        "gzipped, decimal commas, local time",
        lambda years, path: in_local_time(readings(years)).to_csv(
            path, index=False, sep=";", decimal=",", date_format=LOCAL_TIME
        ),
        lambda path: in_utc(pd.read_csv(path, sep=";", decimal=",", parse_dates=["time"], date_format=LOCAL_TIME)),
    ),
    "scada.parquet": Form("Parquet", lambda years, path: readings(years).to_parquet(path), pd.read_parquet),
    "scada.xlsx": Form(
        "xlsx, local time",
        lambda years, path: in_local_time(readings(years)).to_excel(path, index=False),
        lambda path: in_utc(pd.read_excel(path, engine="calamine")),
    ),
    "nwp.csv": Form(
        "NWP CSV",
        lambda years, path: runs(years).to_csv(path, index=False),
        lambda path: pd.read_csv(path, parse_dates=["issued_at", "time"]),
    ),
}


def write(years: int, path: Path) -> None:
    FORMS[path.name].write(years, path)


def read(path: Path) -> int:
    if path.name == "nwp.csv":
        (first := path.with_name("first.csv")).write_text("time,power_kw\n2012-01-01T00:00Z,500\n")
        return len(read_site_files("site", SITE, [first], [path]).nwp.time)
    return len(read_site_files("site", SITE, [path], []).scada.time)


def read_with_pandas(path: Path) -> int:
    return len(FORMS[path.name].peer(path))


def cost(reader: Callable[[Path], int], path: Path) -> tuple[int, float, float]:
    """Rows, CPU seconds, and the MB by which the process's peak memory grew."""

    def peak_mb() -> float:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)

    before_mb, start = peak_mb(), time.process_time()
    rows = reader(path)
    return rows, time.process_time() - start, peak_mb() - before_mb


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, nargs="+", default=[1, 3, 10])
    spans = parser.parse_args().years
    print("| File | Years | Rows | CPU, s | µs a row | × pandas | Memory, MB | Bytes a row |\n|---" + "|--:" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for file_name, form in FORMS.items():
            for years in spans:
                in_new_process(write, years, path := Path(folder, file_name))
                rows, seconds, grown_mb = in_new_process(cost, read, path)
                peer_rows, peer_seconds, _ = in_new_process(cost, read_with_pandas, path)
                if rows != peer_rows:
                    sys.exit(f"{form.name}: read {rows:,} rows where pandas read {peer_rows:,}")
                print(
                    f"| {form.name} | {years} | {rows:,} | {seconds:.2f} | {1e6 * seconds / rows:.1f} "
                    f"| {seconds / peer_seconds:.1f} | {grown_mb:.0f} | {1e6 * grown_mb / rows:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
