"""What a site would reject of files that have been read, to be told before they are sent.

The readers have already left out every reading that a site would reject, and every run that is bad by itself.
That leaves the limits on what a site holds.
"""

from collections import Counter

from galecast.engine.nwp.runs import MAX_HELD_RUNS, MAX_HELD_TIMES, MAX_SOURCES, Runs
from galecast.errors import Rejected
from galecast.files.account import counted, minute
from galecast.files.arrivals import SiteFiles
from galecast.messages.inputs import WeatherRun


def warnings_of_rejection(files: SiteFiles) -> list[str]:
    """For a site that starts with nothing."""
    nwp = files.nwp
    if nwp is None or (
        len(nwp.sources) <= MAX_SOURCES and len(nwp.run_starts()) <= MAX_HELD_RUNS and len(nwp.time) <= MAX_HELD_TIMES
    ):
        return []
    runs, counts, firsts = Runs(files.site.spec, files.site.capacity_kw), Counter[str](), dict[str, WeatherRun]()
    for message in files.messages():
        if not isinstance(message, WeatherRun):
            runs.advance(int(message.time.timestamp()) // files.site.step_s)
            continue
        try:
            runs.add(message)
        except Rejected as rejected:
            counts[str(rejected)] += 1
            firsts.setdefault(str(rejected), message)
    return [
        f"the service would reject {counted(counts[reason], 'run')}, from that of {first.source!r} "
        f"issued at {minute(first.issued_at.timestamp())} ({reason})"
        for reason, first in firsts.items()
    ]
