"""The window update, a message, a year's backtest, memory, and a large fleet, on one core.

    python -m benchmarks.speed SITE_FOLDER [TABLE ...]

SITE_FOLDER has `galecast.toml`, and a year of 10-minute `scada.csv` and `nwp.csv`. The fleet needs 8 GB of memory.
"""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.sites import read_site
from benchmarks.speed.boosting import boosting_table
from benchmarks.speed.fleet import fleet_table, memory_table
from benchmarks.speed.peer import HORIZON
from benchmarks.speed.stream import stream_table
from benchmarks.speed.window import window_table

TABLES = {
    "window": lambda folder, files: window_table(),
    "stream": stream_table,
    "lightgbm": lambda folder, files: boosting_table(folder),
    "memory": lambda folder, files: memory_table(files),
    "fleet": lambda folder, files: fleet_table(files),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("site", type=Path)
    parser.add_argument("tables", nargs="*", help=f"all by default: {', '.join(TABLES)}")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.tables if name not in TABLES]:
        parser.error(f"there is no table {unknown[0]!r}: choose from {', '.join(TABLES)}")
    files = read_site(arguments.site)
    if (files.site.step_s, files.site.spec.horizon) != (600, HORIZON):
        parser.error("the site must have a step of 10min and a horizon of 24h, as the peer has")
    with threadpool_limits(1):
        for name in arguments.tables or TABLES:
            print(TABLES[name](arguments.site, files), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
