"""Readings that are stamped ahead of the clock."""

import json
import time
from datetime import UTC, datetime, timedelta

import pytest

from galecast.messages.inputs import Reading
from tests.support.farm import STEP, synthetic_farm
from tests.support.kafka_rig import SESSION_TIMEOUT_S, as_record, clock_at
from tests.support.needs import wait_for

pytestmark = pytest.mark.faults

YESTERDAY = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(days=1)
TRUE = synthetic_farm(days=0.1, start=YESTERDAY, nwp=False)
PATIENT = {"partitions": 1, "silence_grace": "1d"}


def sent_at(reading, moment):
    return as_record(reading, timestamp=int(1000 * moment.timestamp()))


@pytest.mark.parametrize(("is_backlog", "skew"), [(False, timedelta(0)), (True, timedelta(seconds=5))])
def test_a_stray_neither_silences_its_site_nor_is_published(rig, is_backlog, skew):
    rig.configure(["north"], PATIENT, horizon="1h")
    rig.publish([])
    stray = Reading(site="north", time=TRUE[0].time + 5 * STEP, power_kw=1.0)
    rig.produce([sent_at(TRUE[0], TRUE[0].time), sent_at(stray, TRUE[0].time)])
    if not is_backlog:
        worker = rig.start({"clock": clock_at(TRUE[0].time)})
        rig.drain()
        assert worker.wait_for("input in doubt")["kind"] == "fast_clock"
        worker.kill()
    rig.produce(sent_at(reading, reading.time - skew) for reading in TRUE[1:])
    rig.start({"clock": clock_at(TRUE[-1].time)})
    rig.assert_exactly_once(TRUE)
    assert [(each["reason"], each["offset"]) for each in rig.rejections()] == [("future_time", 1)]


def test_a_clock_that_is_always_fast_has_each_origin_published_at_its_time(rig):
    rig.configure(["north"], PATIENT, horizon="1h")
    worker = rig.start({"clock": clock_at(TRUE[1].time)})
    rig.publish(TRUE[:6])
    rig.drain()
    time.sleep(SESSION_TIMEOUT_S + 2)  # long enough for a release, if one were coming
    rig.assert_exactly_once(TRUE[:2])
    worker.hook("clock", clock_at(TRUE[3].time))
    rig.assert_exactly_once(TRUE[:4])
    worker.kill()
    rig.start({"clock": clock_at(TRUE[5].time)})
    rig.assert_exactly_once(TRUE[:6])
    wait_for(lambda: json.loads(rig.run("state", "list", "--json").stdout)["held"] == 0, "nothing to be held")
    assert rig.rejections() == []
