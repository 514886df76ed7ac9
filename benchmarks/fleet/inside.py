"""The parts that run on each commit's own code, and so use only what the first release had.

python inside.py seed FOLDER SITES   leaves a snapshot for each site, and the messages that come next
python inside.py engine FIRST COUNT  prints the engine's forecasts a CPU second over some of those messages
"""

import json
import sys
import time
from collections import deque
from datetime import timedelta
from pathlib import Path

from galecast.demo import sample
from galecast.engine.site import Site

LEARNT = timedelta(days=31, hours=23, minutes=30)
TIMED_SITES = 300  # too many for the processor's caches, as a fleet is


def learnt_farm() -> tuple[Site, list[sample.Recorded]]:
    """With the messages that come next."""
    farm, messages = Site(sample.SITE_ID, sample.SITE), deque(sample.messages())
    while farm.origin is None or farm.origin < sample.START + LEARNT:
        farm.apply(messages.popleft())
    return farm, list(messages)


def seed(folder: Path, sites: int) -> None:
    farm, following = learnt_farm()
    (folder / "snapshots").mkdir()
    for number in range(sites):
        farm.id = f"site-{number}"
        (folder / "snapshots" / f"{farm.id}.snapshot").write_bytes(farm.save())
    farm.latest.to_json()  # so that the worker finds this compiled too
    messages = [message.model_dump(mode="json", exclude_defaults=True) for message in following]
    (folder / "facts.json").write_text(json.dumps({"capacity_kw": sample.SITE.capacity_kw, "messages": messages}))


def engine(first: int, count: int) -> None:
    farm, following = learnt_farm()
    for message in following[: first - 1]:
        farm.apply(message)
    snapshot = farm.save()
    sites = [Site.restore(farm.id, sample.SITE, snapshot) for _ in range(TIMED_SITES)]
    for site in sites:
        site.apply(following[first - 1])  # which fills its caches
    began = time.process_time()
    forecasts = sum(len(site.apply(message)) for message in following[first : first + count] for site in sites)
    print(forecasts / (time.process_time() - began))


if __name__ == "__main__":
    if sys.argv[1] == "seed":
        seed(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        engine(int(sys.argv[2]), int(sys.argv[3]))
