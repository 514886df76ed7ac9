"""The part that runs on each commit's own code, and so uses only what the first release had.

    python inside.py FOLDER SITES

It leaves a snapshot for each site, the messages that come next, and the rate of the engine alone.
"""

import json
import sys
import time
from collections import deque
from datetime import timedelta
from pathlib import Path

from galecast.demo import sample
from galecast.engine.site import Site

LEARNT = timedelta(days=31, hours=23)
IMPORTED_AT_ONCE = 1000  # an import is one transaction for each partition
TIMED_SITES, TIMED_STEPS = 2000, 5


def main(folder: Path, count: int) -> None:
    farm, messages = Site(sample.SITE_ID, sample.SITE), deque(sample.messages())
    while farm.origin is None or farm.origin < sample.START + LEARNT:
        farm.apply(messages.popleft())
    snapshot, timed = farm.save(), []
    for number in range(count):
        site = Site.restore(f"site-{number}", sample.SITE, snapshot)
        (share := folder / f"snapshots-{number // IMPORTED_AT_ONCE}").mkdir(exist_ok=True)
        (share / f"{site.id}.snapshot").write_bytes(site.save())
        timed += [site] if number < TIMED_SITES else []
    following = list(messages)
    seconds = []
    for message in following[: TIMED_STEPS + 1]:
        copies = [message.model_copy(update={"site": site.id}) for site in timed]
        began = time.process_time()
        for site, own in zip(timed, copies, strict=True):
            site.apply(own)
        seconds.append(time.process_time() - began)
    facts = {
        "capacity_kw": sample.SITE.capacity_kw,
        "messages": [json.loads(message.to_json()) for message in following],
        "engine_per_s": len(timed) * TIMED_STEPS / sum(seconds[1:]),  # the first step fills caches
    }
    (folder / "facts.json").write_text(json.dumps(facts))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
