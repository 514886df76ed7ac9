"""Sites taking their files' messages in order of arrival, in this process or spread over several."""

import heapq
import math
import multiprocessing
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from multiprocessing.connection import Connection
from operator import attrgetter, itemgetter
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from galecast.engine.site import Site
from galecast.errors import GalecastError, Rejected
from galecast.files.arrivals import SiteFiles
from galecast.messages.inputs import Message, Tick, WeatherRun
from galecast.messages.outputs import Output
from galecast.settings.site import SiteSettings
from galecast.times import from_epoch

_SENT_AT_ONCE = 256


class Taken(NamedTuple):
    """What became of one message."""

    arrived_s: float
    gathered: Sequence[Message]
    outputs: list[Output]
    """Only those for the asset that is being tested."""
    rejection: Rejected | None
    failures: list[str]
    """Of the site's model."""


def take_here(sites: dict[str, Site], fleet: Sequence[SiteFiles], asset_id: str, every_s: int) -> Iterator[Taken]:
    for arrived_s, message in heapq.merge(*(_arrivals(files, every_s) for files in fleet), key=itemgetter(0)):
        site = sites[message.site]
        failures = site.model.failures
        try:
            gathered = site.gather(message)
            outputs = [output for each in gathered for output in site.take(each) if output.site == asset_id]
        except Rejected as rejection:
            yield Taken(arrived_s, (), [], rejection, [])
        else:
            yield Taken(
                arrived_s, gathered, outputs, None, [site.model.last_failure] * (site.model.failures - failures)
            )


def take_apart(
    settings: dict[str, SiteSettings], fleet: Sequence[SiteFiles], asset_id: str, every_s: int, workers: int
) -> Iterator[Taken]:
    """The same, in the same order: each process has a run of neighbours, and a merge keeps ties as they stood."""
    context, share, streams = multiprocessing.get_context("spawn"), -(-len(fleet) // workers), []
    with ExitStack() as stack:
        for own in (fleet[start : start + share] for start in range(0, len(fleet), share)):
            ours, theirs = context.Pipe(duplex=False)
            process = context.Process(target=_work, args=(theirs, settings, own, asset_id, every_s), daemon=True)
            process.start()
            theirs.close()
            for clean_up in (process.join, process.terminate, ours.close):
                stack.callback(clean_up)
            streams.append(_received(ours))
        yield from heapq.merge(*streams, key=attrgetter("arrived_s"))


def _work(
    pipe: Connection, settings: dict[str, SiteSettings], fleet: Sequence[SiteFiles], asset_id: str, every_s: int
) -> None:
    sites = {files.site_id: Site(files.site_id, settings[files.site_id]) for files in fleet}
    with threadpool_limits(1):
        taken = take_here(sites, fleet, asset_id, every_s)
        while some := list(islice(taken, _SENT_AT_ONCE)):
            pipe.send(some)
    pipe.send([])


def _received(pipe: Connection) -> Iterator[Taken]:
    try:
        while some := pipe.recv():
            yield from some
    except EOFError:
        raise GalecastError("one of the backtest's processes ended early. With one worker, it shows why") from None


def _arrivals(files: SiteFiles, every_s: int) -> Iterator[tuple[float, Message]]:
    """A site's messages with their times of arrival, and the ticks that the service's clock would have added."""
    site, scada = files.site, files.scada
    assert scada is not None
    last_s = math.ceil(scada.time[-1] / site.step_s) * site.step_s
    for message in files.messages(every_s=every_s):
        arrived_s = files.arrival(message).timestamp()
        # Duties go on through a gap in the readings, and must not be done with a run that had yet to arrive.
        if site.duties and site.nwp_file.delay and isinstance(message, WeatherRun):
            before_s = (math.ceil(arrived_s / site.step_s) - 1) * site.step_s
            if scada.time[0] <= before_s < last_s:
                yield arrived_s, Tick(site=files.site_id, time=from_epoch(before_s))
        yield arrived_s, message
    if scada.turbine is not None or site.sample_every:
        yield last_s, Tick(site=files.site_id, time=from_epoch(last_s))
