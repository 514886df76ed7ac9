"""A fleet's step, restart and memory at this commit, against another's. It needs Linux, and should have two cores.

    python -m benchmarks.fleet [COMMIT] [--sites N ...] [--steps N ...]

The other commit runs only at the first size, and not at all if it is HEAD. The two take each step in turn, so that a
machine whose speed drifts slows both alike.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import cycle, islice, repeat
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.fleet.deployment import Deployment
from benchmarks.markdown import table
from galecast.broker.local import local_broker

BACKLOG_READINGS = 30_000
_SMALL_LOGS = {"log.retention.bytes": 2**28, "log.segment.bytes": 2**27, "log.retention.check.interval.ms": 10_000}

Step = tuple[list[dict[str, Any]], dict[str, Any]]
"""The runs that come before a reading, and the reading."""


def steps_of(messages: list[dict[str, Any]]) -> Iterator[Step]:
    runs = []
    for message in messages:
        if "issued_at" in message:
            runs.append(message)
        else:
            yield runs, message
            runs = []


def deploy(stack: ExitStack, commit: str, sites: int, core: int) -> Deployment:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    (code := folder / "code").mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=Path(__file__).parents[2], capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", code], input=archive.stdout, check=True)
    broker = stack.enter_context(local_broker(properties=_SMALL_LOGS))
    return stack.enter_context(closing(Deployment(code, folder, broker.bootstrap_servers, sites, core)))


def take_step(deployment: Deployment, step: Step) -> float:
    runs, reading = step
    if runs:
        deployment.send(runs)
        deployment.rest()
    seconds = deployment.send([reading])
    deployment.rest()
    return seconds


def restart(deployment: Deployment, step: Step) -> dict[str, float]:
    runs, reading = step
    began = time.monotonic()
    deployment.start()
    ready_s = time.monotonic() - began
    deployment.send([*runs, reading])
    return {"Restart to ready, s": ready_s, "Restart to the end of a step that is waiting, s": time.monotonic() - began}


def backlog_share(deployment: Deployment, steps: list[Step], sites: int) -> float:
    backlog = [message for runs, reading in steps for message in (*runs, reading)]
    deployment.rest()
    per_s = len(steps) * sites / deployment.send(backlog)
    deployment.stop()
    return per_s / deployment.engine_per_s(deployment.facts["messages"].index(backlog[0]), len(backlog))


def measure(commits: list[str], sites: int, count: int, cores: list[int]) -> list[dict[str, float]]:
    """The workers run on the first of the cores."""
    with ExitStack() as stack:
        with ThreadPoolExecutor() as threads:
            deployments = list(threads.map(partial(deploy, stack), commits, repeat(sites), cycle(cores)))
        for each in deployments:
            each.core = cores[0]
        steps, times_s, memory = steps_of(deployments[0].facts["messages"]), defaultdict(list), defaultdict(list)
        first = next(steps)
        for each in deployments:
            each.start()
            take_step(each, first)  # it compiles what the worker's own warm-up does not
        for step in islice(steps, count):
            for each in deployments:
                times_s[each].append(take_step(each, step))
                memory[each].append(each.memory())
            print(step[1]["time"], *(f"{times_s[each][-1]:.2f} s" for each in deployments), file=sys.stderr)
        for each in deployments:
            each.stop()
        waiting, *later = islice(steps, 1 + math.ceil(BACKLOG_READINGS / sites))
        return [
            {
                "An ordinary step, s": float(np.median(times_s[each])),
                "The worst step, s": max(times_s[each]),
                "Resident memory, GB": float(np.median([resident for resident, _ in memory[each]])) / 1e9,
                "Peak memory, GB": max(peak for _, peak in memory[each]) / 1e9,
                **restart(each, waiting),
                "A backlog's rate over the engine's": backlog_share(each, later, sites),
            }
            for each in deployments
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commit", nargs="?", default="516d189")
    parser.add_argument("--sites", type=int, nargs="+", default=[2000, 20_000])
    parser.add_argument("--steps", type=int, nargs="+", default=[144, 5], help="for each size, from 23:50 UTC")
    arguments = parser.parse_args()
    if len(arguments.steps) < len(arguments.sites):
        parser.error("--steps needs a number for each of --sites")
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[1:] or cores)
    columns, commits = {}, list(dict.fromkeys([arguments.commit, "HEAD"]))
    for sites, count in zip(arguments.sites, arguments.steps, strict=False):
        *earlier, here = figures = measure(commits, sites, count, cores)
        columns |= {f"{commit}, {sites:,} sites": own for commit, own in zip(commits, figures, strict=True)}
        if earlier:
            columns["Ratio"] = {name: here[name] / earlier[0][name] for name in here}
        commits = ["HEAD"]
    print(table(["", *columns], [[name, *(f"{column[name]:.2f}" for column in columns.values())] for name in here]))


if __name__ == "__main__":
    main()
