"""What a message costs here, against what it costs in another checkout of galecast.

    python -m benchmarks.message_cost SITE_FOLDER OTHER_CHECKOUT

A process for each checkout takes the same messages from bytes to bytes. They take short turns, so that a machine whose
speed drifts slows both alike.
"""

import argparse
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from benchmarks.sites import read_site
from benchmarks.speed.stream import WARM_UP, as_records, handle
from galecast.engine.site import Site

TURN, TURNS = 200, 120  # messages, and how many times
PAIRS = 5  # of processes, since one can be a few percent slower than another throughout


def take_turns(folder: Path) -> None:
    """Prints the CPU seconds of a turn for each line that it reads. Its imports are those of either checkout."""
    threadpool_limits(1)
    files = read_site(folder)
    sites, records = {files.site_id: Site(files.site_id, files.site)}, as_records(files.messages())
    handle(sites, islice(records, WARM_UP))
    for _ in sys.stdin:
        turn, began = list(islice(records, TURN)), time.process_time()
        handle(sites, turn)
        print(time.process_time() - began, flush=True)


def start(checkout: Path, folder: Path) -> subprocess.Popen[str]:
    path = os.pathsep.join(str(checkout.resolve() / part) for part in (".", "stream", "models"))
    command, pipe = [sys.executable, "-P", __file__, "--take-turns", folder, checkout], subprocess.PIPE
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, stdin=pipe, stdout=pipe, text=True)


def costs_us(checkouts: list[Path], folder: Path) -> np.ndarray:
    with ExitStack() as stack:
        processes = [stack.enter_context(start(checkout, folder)) for checkout in checkouts]
        totals_s = np.zeros(len(processes))
        for _ in range(TURNS):
            for place, process in enumerate(processes):
                print(file=process.stdin, flush=True)
                totals_s[place] += float(process.stdout.readline())
    return 1e6 * totals_s / (TURN * TURNS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("site", type=Path, help=f"with at least {WARM_UP + TURN * TURNS:,} messages")
    parser.add_argument("other", type=Path)
    parser.add_argument("--take-turns", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.take_turns:
        take_turns(arguments.site)
        return
    costs = np.array([costs_us([Path(__file__).parents[1], arguments.other], arguments.site) for _ in range(PAIRS)])
    (here, there), ratios = costs.mean(axis=0), costs[:, 0] / costs[:, 1]
    row = [f"{here:.0f}", f"{there:.0f}", f"{here / there:.2f}", f"{ratios.min():.2f} to {ratios.max():.2f}"]
    print(table(["Here, µs", "There, µs", "Ratio", "Over the pairs of processes"], [row]))


if __name__ == "__main__":
    main()
