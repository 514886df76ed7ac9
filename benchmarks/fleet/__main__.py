"""A fleet's step, restart and memory at this commit, against another's. It needs Linux and two cores.

    python -m benchmarks.fleet [COMMIT] [--sites N ...] [--steps N]

The other commit runs only at the first size. The two take each step in turn, so that a machine whose speed drifts slows
both alike.
"""

import argparse
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.fleet.deployment import Deployment
from benchmarks.markdown import table
from galecast.broker.local import local_broker

BACKLOG_STEPS = 15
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
    (folder / "code").mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=Path(__file__).parents[2], capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder / "code"], input=archive.stdout, check=True)
    broker = stack.enter_context(local_broker(properties=_SMALL_LOGS))
    return stack.enter_context(closing(Deployment(folder, broker.bootstrap_servers, sites, core)))


def take_step(deployment: Deployment, step: Step) -> float:
    runs, reading = step
    if runs:
        deployment.send(runs)
        deployment.rest()
    seconds = deployment.send([reading])
    deployment.rest()
    return seconds


def measure(commits: list[str], sites: int, count: int, core: int) -> list[dict[str, float]]:
    with ExitStack() as stack:
        deployments = [deploy(stack, commit, sites, core) for commit in commits]
        steps, times_s = steps_of(deployments[0].facts["messages"]), defaultdict(list)
        first = next(steps)
        for each in deployments:
            each.start()
            take_step(each, first)  # it compiles what the worker's own warm-up does not
        for step in islice(steps, count):
            for each in deployments:
                times_s[each].append(take_step(each, step))
        (runs, reading), *later = islice(steps, 1 + BACKLOG_STEPS)
        backlog = [message for own, last in later for message in (*own, last)]
        columns = []
        for each in deployments:
            resident, peak = each.memory()
            each.stop()
            began = time.monotonic()
            each.start()
            ready_s = time.monotonic() - began
            each.send([*runs, reading])
            served_s = time.monotonic() - began
            each.rest()
            columns.append(
                {
                    "An ordinary step, s": float(np.median(times_s[each])),
                    "The worst step, s": max(times_s[each]),
                    "Restart to ready, s": ready_s,
                    "Restart to the end of a step that comes at once, s": served_s,
                    "Resident memory, GB": resident / 1e9,
                    "Peak memory, GB": peak / 1e9,
                    "A backlog's rate over the engine's": BACKLOG_STEPS
                    * sites
                    / each.send(backlog)
                    / each.facts["engine_per_s"],
                }
            )
            each.stop()
    return columns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("commit", nargs="?", default="516d189")
    parser.add_argument("--sites", type=int, nargs="+", default=[2000, 20_000])
    parser.add_argument("--steps", type=int, default=144, help="from 23:20, so that a few include midnight")
    arguments = parser.parse_args()
    core, *others = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, others)
    first, *larger = arguments.sites
    there, here = measure([arguments.commit, "HEAD"], first, arguments.steps, core)
    grown = [measure(["HEAD"], sites, arguments.steps, core)[0] for sites in larger]
    head = ["", f"{arguments.commit}, {first:,} sites", f"Here, {first:,}", "Ratio", *(f"Here, {n:,}" for n in larger)]
    figures = ([there[name], here[name], here[name] / there[name], *(each[name] for each in grown)] for name in here)
    print(table(head, [[name, *(f"{value:.2f}" for value in row)] for name, row in zip(here, figures, strict=True)]))


if __name__ == "__main__":
    main()
