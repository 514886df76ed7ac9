"""Record a snapshot and a state topic of this checkout's format, as fixtures for later releases to carry on from.

    python -m tools.record_state

The snapshot is of a farm with turbines and two NWP sources, saved during a refit.

In the state topic, `north` has a snapshot in several parts and a journal of every kind of message, some written as a
careless producer would. `south` was stopped, and has messages held. Beside the records go the messages that come next,
and the forecasts that this checkout's worker made from them.
"""

import base64
import gzip
import json
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from galecast.engine.site import Site
from galecast.engine.state.migrations import FORMAT
from galecast.messages.inputs import Reading, Schedule, WeatherRun
from galecast.settings.site import SiteSettings
from tests.support.farm import HOUR, START, STEP, arrival, synthetic_farm
from tests.support.kafka_broker import running_broker
from tests.support.kafka_rig import Rig, as_record, clock_at
from tests.support.needs import RELEASED, wait_for

KAFKA = {"partitions": 1, "snapshot_every": "1d"}
# The default model takes 200 kB a site, so only one of the two runs it.
SITES = """
[sites.north]
capacity_kw = 92000
horizon = "2h"

[sites.south]
capacity_kw = 92000
horizon = "2h"
model = "persistence"
"""
SILENT_FROM = START + timedelta(days=8, hours=11)
HELD_FROM, UPGRADE, END = (SILENT_FROM + hours * HOUR for hours in (0.5, 2, 16))
SMALL_PARTS = {"chunk-bytes": 60_000}

Recorded = Reading | Schedule | WeatherRun


def between(after: datetime, until: datetime) -> list[Recorded]:
    farms = [*synthetic_farm("north", days=10), *synthetic_farm("south", days=10, seed=1)]
    return sorted((message for message in farms if after < arrival(message) <= until), key=arrival)


def careless(message: Recorded) -> tuple[str, dict[str, object]]:
    """With a byte-order mark, a field that means nothing, and a reading's time in milliseconds."""
    role, record = as_record(message)
    fields = json.loads(record["value"]) | {"comment": "checked"}
    if isinstance(message, Reading):
        fields["time"] = 1000 * message.time.timestamp()
    return role, record | {"value": json.dumps(fields, indent=1).encode("utf-8-sig")}


def consume(rig: Rig) -> None:
    worker = rig.start(SMALL_PARTS)
    rig.drain()
    worker.stop()


def fall_silent(rig: Rig) -> None:
    """Each site's journal gets a tick."""
    worker = rig.start(SMALL_PARTS | {"clock": clock_at(SILENT_FROM)})
    rig.drain()
    published = worker.metric("galecast_forecasts_total")
    worker.hook("clock", clock_at(SILENT_FROM + 1.6 * STEP))
    wait_for(lambda: worker.metric("galecast_forecasts_total") == published + 2, "the ticks")
    worker.stop()


def record(rig: Rig) -> dict[str, object]:
    rig.configure([], KAFKA)
    rig.config.write_text(rig.config.read_text() + SITES)
    rig.publish(between(START - STEP, SILENT_FROM))
    fall_silent(rig)
    outage = {"start": UPGRADE + HOUR, "end": UPGRADE + 3 * HOUR, "available_kw": 46_000}
    plans = [Schedule(site=site, time=SILENT_FROM, schedule=[outage]) for site in ("north", "south")]
    rig.produce(map(careless, between(SILENT_FROM, HELD_FROM)))
    consume(rig)

    exported = rig.directory / "exported"
    assert rig.run("state", "export", exported, "--site", "south").returncode == 0
    rig.produce([("state", {"key": b"base.0:south", "value": b"\x01damaged", "partition": 0})])
    rig.produce(map(careless, [*plans, *between(HELD_FROM, UPGRADE)]))
    consume(rig)
    assert rig.run("state", "import", exported, "--yes").returncode == 0

    compacted = {}
    for each in rig.read("state"):
        compacted.pop(each.key(), None)
        compacted[each.key()] = each.value()
    before = {site: len(forecasts) for site, forecasts in rig.forecasts().items()}
    following = between(UPGRADE - HOUR, END)  # the first hour is sent a second time
    rig.publish(following)
    consume(rig)
    return {
        "sites": SITES,
        "records": [(key.decode(), base64.b64encode(value).decode()) for key, value in compacted.items()],
        "following": [(role, sent["value"].decode()) for role, sent in map(as_record, following)],
        "forecasts": {site: list(map(json.loads, made[before[site] :])) for site, made in rig.forecasts().items()},
    }


def record_snapshot() -> tuple[bytes, dict[str, object]]:
    settings = {"capacity_kw": 92000, "horizon": "2h", "turbines": {"A": 46000.0, "B": 46000.0}}
    site = Site("north", SiteSettings(**settings))
    for message in synthetic_farm(days=16):
        if isinstance(message, Reading):
            changes = [{"turbine": name, "power_kw": message.power_kw / 2} for name in site.settings.turbines]
        else:
            changes = [{}, {"source": "other", "wind_speed": [0.8 * speed for speed in message.wind_speed]}]
        for change in changes:
            site.apply(message.model_copy(update=change))
        if site.model.refit:
            break
    return site.save(), {"settings": settings, "forecast": json.loads(site.forecast().to_json())}


if __name__ == "__main__":
    saved, beside = record_snapshot()
    (RELEASED / f"format-{FORMAT}.snapshot").write_bytes(saved)
    (RELEASED / f"format-{FORMAT}.json").write_text(json.dumps(beside) + "\n")
    with running_broker() as broker, tempfile.TemporaryDirectory() as folder, Rig(broker, Path(folder)) as deployment:
        recorded = json.dumps(record(deployment)).encode()
    (RELEASED / f"format-{FORMAT}.state.json.gz").write_bytes(gzip.compress(recorded, mtime=0))
