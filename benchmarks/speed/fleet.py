"""A site's memory as it ages, and the cost of a message as the fleet grows."""

import gc
import sys
import time
import tracemalloc
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from itertools import islice
from multiprocessing import get_context

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from benchmarks.sites import for_each_site
from benchmarks.speed.stream import WARM_UP, Record, as_records, handle
from galecast.engine.site import Site
from galecast.files.arrivals import SiteFiles
from galecast.messages.inputs import Message
from galecast.settings.site import SiteSettings
from galecast_models.interface import DAY_S

AGES_DAYS = (7, 30, 90, 180, 360)
FLEETS = (1000, 10_000)
ROUND, ROUNDS = 1000, 30  # messages


def memory_table(files: SiteFiles) -> str:
    """All that Python, numpy and numba allocate and keep, from before the site is made."""
    records = list(as_records(files.messages()))
    per_day = len(records) * DAY_S / (files.scada.time[-1] - files.scada.time[0])
    handle({files.site_id: Site(files.site_id, files.site)}, records[:WARM_UP])  # what all sites share is not counted
    tracemalloc.start()
    sites, done, held, saved = {files.site_id: Site(files.site_id, files.site)}, 0, [], []
    for age in AGES_DAYS:
        handle(sites, islice(records, done, done := round(age * per_day)))
        gc.collect()
        sys._clear_type_cache()  # Python's own cache of names fills slowly, up to a fixed size
        held.append(f"{tracemalloc.get_traced_memory()[0] / 1e3:,.0f}")
        saved.append(f"{len(sites[files.site_id].save()) / 1e3:,.0f}")
    tracemalloc.stop()
    return table(["Age in days", *map(str, AGES_DAYS)], [["Memory, kB", *held], ["Snapshot, kB", *saved]])


def fleet_table(files: SiteFiles) -> str:
    """Each fleet has a process. They take turns, so that a busy machine slows both alike."""
    site, messages = Site(files.site_id, files.site), files.messages()
    handle({site.id: site}, as_records(islice(messages, WARM_UP)))
    start = files.site, site.save(), list(islice(messages, 1 + ROUNDS * ROUND // min(FLEETS)))
    with ExitStack() as stack:
        processes = [stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"))) for _ in FLEETS]
        resident = [one.submit(_start, count, *start).result() for one, count in zip(processes, FLEETS, strict=True)]
        totals = np.sum([[one.submit(_round).result() for one in processes] for _ in range(ROUNDS)], axis=0)
    rows = [
        [f"{count:,}", f"{1e6 * seconds / forecasts:.0f}", f"{size / 1e3:,.0f}"]
        for count, (seconds, forecasts), size in zip(FLEETS, totals, resident, strict=True)
    ]
    return table(["Sites", "A message, µs", "Resident memory a site, kB"], rows)


_sites: dict[str, Site] = {}
_records: deque[Record] = deque()


def _start(count: int, settings: SiteSettings, snapshot: bytes, messages: list[Message]) -> float:
    """Make copies of one site, and give the memory of each. They take messages in turn, so each finds a cold cache."""
    threadpool_limits(1)
    site_ids = [f"site-{number}" for number in range(count)]
    records = as_records(for_each_site(messages, site_ids))
    first = list(islice(records, count))
    _records.extend(islice(records, ROUNDS * ROUND))
    handle({site_ids[0]: Site.restore(site_ids[0], settings, snapshot)}, first[:1])  # loads the compiled code
    before = psutil.Process().memory_info().rss
    _sites.update({site_id: Site.restore(site_id, settings, snapshot) for site_id in site_ids})
    handle(_sites, first)  # the first step after a restore lays out the weather
    return (psutil.Process().memory_info().rss - before) / count


def _round() -> tuple[float, int]:
    """Seconds, and forecasts."""
    began = time.perf_counter()
    forecasts = handle(_sites, (_records.popleft() for _ in range(ROUND)))
    return time.perf_counter() - began, forecasts
