"""What a partition leaves for later, with no broker."""

import time
from collections import defaultdict, deque

import pytest

from galecast.kafka.limits import Limits
from galecast.service.idle_time import Allowance
from galecast.service.intake import Input
from galecast.service.shard import Shard
from galecast.service.state import records
from galecast.settings.kafka import ROLES
from galecast.settings.loading import validate_settings
from tests.support.farm import CAPACITY_KW
from tests.support.kafka_rig import as_record, fleet, uninterrupted

SITES = ["north", "south", "east"]
SETTINGS = validate_settings(
    {
        "kafka": {"snapshot_every": "6h"},
        "sites": {site: {"capacity_kw": CAPACITY_KW, "horizon": "1h"} for site in SITES},
    }
)
MESSAGES = fleet(SITES, 1)
BUSY, IDLE = Allowance(0, False), Allowance(60, True)


class Topics:
    """Keeps what shards would have committed."""

    def __init__(self):
        self.written = defaultdict(list)

    def restored(self):
        shard, stored = Shard(SETTINGS, dict.fromkeys(ROLES, 1), 0, {}, None, Limits()), {}
        for key, value, _ in self.written["state"]:
            stored.setdefault(records.site_of(key), records.StoredSite(records.site_of(key))).add(key, value)
        for site in stored.values():
            shard.restore(site, time.time())
        return shard

    def give(self, shard, messages, chores):
        inputs = deque(Input(role, 0, 0, None, record["value"]) for role, record in map(as_record, messages))
        while True:
            batch = shard.work(inputs, time.time(), caught_up_s=None, chores=chores, may_wait=False)
            for (role, _), own in batch.outbox.records.items():
                self.written[role] += own
            if not inputs:
                return

    def forecasts(self):
        return {site: [value for key, value, _ in self.written["forecasts"] if key == site.encode()] for site in SITES}

    def snapshots(self):
        return sum(key.startswith(b"base.0") and len(value) > 10_000 for key, value, _ in self.written["state"])


@pytest.mark.parametrize("is_idle", [True, False])
def test_snapshots_are_taken_between_steps_if_there_is_time_and_else_in_them(is_idle):
    topics, in_steps = Topics(), 0
    shard = topics.restored()
    for message in fleet(SITES, 1, nwp=False)[: 73 * len(SITES)]:
        before = topics.snapshots()
        topics.give(shard, [message], BUSY)
        in_steps += topics.snapshots() - before
        topics.give(shard, [], IDLE if is_idle else BUSY)
    assert (topics.snapshots(), in_steps, bool(topics.written["status"])) == (6, 0 if is_idle else 6, is_idle)


def test_a_dormant_site_wakes_at_its_message_and_no_forecast_depends_on_chores():
    topics = Topics()
    for start in range(0, len(MESSAGES), 40):
        shard = topics.restored()
        assert (len(shard.dormant), shard.sites.running) == (3 if start else 0, {})
        for place, message in enumerate(MESSAGES[start : start + 40]):
            topics.give(shard, [message], IDLE if place % 3 else BUSY)
    assert topics.forecasts() == uninterrupted(SETTINGS, MESSAGES)


def test_a_site_that_cannot_be_woken_is_stopped_and_its_message_held(monkeypatch):
    topics = Topics()
    topics.give(topics.restored(), MESSAGES[:30], BUSY)
    shard = topics.restored()
    monkeypatch.setattr("galecast.service.state.journal.replay", lambda *_: 1 / 0)
    topics.give(shard, MESSAGES[30:31], BUSY)
    assert "ZeroDivisionError" in shard.stopped[MESSAGES[30].site]
    assert topics.written["state"][-1].key == f"held.0:{MESSAGES[30].site}".encode()
