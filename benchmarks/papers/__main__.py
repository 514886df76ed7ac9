"""Print the tables of docs/benchmarks/papers.md.

    python -m benchmarks.papers DATA_FOLDER [TABLE ...] [--cache FOLDER]

DATA_FOLDER has a folder for each site, with `galecast.toml`, `scada.csv` and perhaps `nwp.csv`.
"""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from benchmarks.papers import claims
from benchmarks.papers.results import Results

TABLES = {
    "weather-claims": claims.weather_claims,
    "weather-models": claims.weather_models,
    "lagged-claims": claims.lagged_claims,
    "lagged-models": claims.lagged_models,
    "site-year": claims.site_year,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help=f"all by default: {', '.join(TABLES)}")
    parser.add_argument("--cache", type=Path, help="keep each run here, and skip those already here")
    args = parser.parse_args()
    if unknown := [name for name in args.tables if name not in TABLES]:
        parser.error(f"there is no table {unknown[0]!r}: choose from {', '.join(TABLES)}")
    sites = (*claims.LONGYUAN, *claims.WITHOUT_NWP, claims.YEAR_SITE)
    if missing := [site for site in sites if not (args.data / site).is_dir()]:
        parser.error(f"{args.data} lacks the sites {', '.join(missing)}")
    if args.cache:
        args.cache.mkdir(parents=True, exist_ok=True)
    results = Results(args.data, args.cache)
    for name in args.tables or TABLES:
        with threadpool_limits(1):
            head, *rows = TABLES[name](results)
        print(f"## {name}", table(head, rows), sep="\n\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
