"""A site's memory as it ages, and the cost of a message as the fleet grows."""

import gc
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context

import psutil
from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from benchmarks.speed.stream import WARM_UP, as_records, handle
from galecast.engine.site import Site
from galecast.files.arrivals import SiteFiles
from galecast.messages.inputs import Message
from galecast.settings.site import SiteSettings
from galecast_models.interface import DAY_S

AGES_DAYS = (7, 30, 90, 180, 360)
FLEETS = (1000, 10_000)
TIMED = 12  # messages for each site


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
    site, messages = Site(files.site_id, files.site), list(islice(files.messages(), WARM_UP + 1 + TIMED))
    handle({site.id: site}, as_records(messages[:WARM_UP]))
    rows = []
    for count in FLEETS:
        with ProcessPoolExecutor(1, get_context("spawn")) as apart:
            cost_s, resident = apart.submit(_run_fleet, count, files.site, site.save(), messages[WARM_UP:]).result()
        rows.append([f"{count:,}", f"{1e6 * cost_s:.0f}", f"{resident / 1e3:,.0f}"])
    return table(["Sites", "A message, µs", "Resident memory a site, kB"], rows)


def _run_fleet(count: int, settings: SiteSettings, snapshot: bytes, messages: list[Message]) -> tuple[float, float]:
    """Copies of one site, which take their messages in turn, so that each comes to a cold cache."""
    threadpool_limits(1)
    site_ids = [f"site-{number}" for number in range(count)]
    records = list(as_records(one.model_copy(update={"site": name}) for one in messages for name in site_ids))
    handle({site_ids[0]: Site.restore(site_ids[0], settings, snapshot)}, records[::count])  # loads the compiled code
    before = psutil.Process().memory_info().rss
    sites = {site_id: Site.restore(site_id, settings, snapshot) for site_id in site_ids}
    handle(sites, records[:count])  # the first step after a restore lays out the weather
    began = time.perf_counter()
    forecasts = handle(sites, records[count:])
    return (time.perf_counter() - began) / forecasts, (psutil.Process().memory_info().rss - before) / count
