import asyncio
import json
import time
from datetime import UTC, datetime, timedelta

import pytest

from galecast.feeding.producer import publish
from galecast.messages.inputs import Reading, Tick
from galecast.service.silence import is_live
from tests.support.farm import START, STEP, arrival, synthetic_farm
from tests.support.kafka_rig import SESSION_TIMEOUT_S, as_record, clock_at, uninterrupted
from tests.support.needs import wait_for

GRACE = timedelta(minutes=5)
TOMORROW = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) + timedelta(days=1)


@pytest.mark.faults
def test_a_silent_live_site_is_forecast_each_step_and_learns_from_what_turns_up(rig):
    rig.configure(["live", "backfilled", "replayed"], {"partitions": 1}, horizon="6h")
    last = TOMORROW + timedelta(hours=1)  # so that real timestamps never look late
    farm = synthetic_farm("live", days=0.5, start=TOMORROW - timedelta(hours=6))
    history = [message for message in farm if arrival(message) <= last]
    missed = [message for message in farm if last < arrival(message) <= last + 7 * STEP]
    ticks = [Tick(site="live", time=message.time) for message in missed]
    backfilled = [Reading(site="backfilled", time=last, power_kw=1.0, backfill=True)]
    replayed = synthetic_farm("replayed", days=0.1, start=TOMORROW - timedelta(days=3), nwp=False)
    others = backfilled + replayed

    def wait_for_forecasts(messages):
        expected = uninterrupted(rig.settings, messages)
        wait_for(lambda: len(rig.forecasts().get("live", ())) >= len(expected["live"]), "the forecasts")
        rig.assert_forecasts(expected)

    rig.publish([])
    rig.produce([as_record(message, timestamp=int(message.time.timestamp() * 1000)) for message in replayed])
    rig.publish(history + backfilled)
    first = rig.start({"clock": clock_at(last)})
    rig.drain()
    first.hook("clock", clock_at(last + 3 * STEP))  # the third reading is due, and still within its grace
    wait_for_forecasts(others + history + ticks[:2])
    assert "scada_missing" in json.loads(rig.forecasts()["live"][-1])["flags"]
    first.stop()

    # While no worker runs, the first reading turns up late and the next two on time. Then silence again.
    rig.publish([missed[0], missed[2], missed[3]])
    second = rig.start({"clock": clock_at(last + 6 * STEP + GRACE)})
    so_far = [*others, *history, *ticks[:2], missed[0], missed[2], missed[3], *ticks[4:6]]
    wait_for_forecasts(so_far)
    without_the_late_one = [message for message in so_far if message is not missed[0]]
    assert uninterrupted(rig.settings, without_the_late_one) != uninterrupted(rig.settings, so_far)

    second.hook("clock", clock_at(missed[6].time))
    rig.publish([missed[5], missed[6]])
    wait_for_forecasts([*so_far, missed[5], missed[6]])
    assert rig.rejections() == []
    assert second.metric("galecast_forecasts_total") == 5


@pytest.mark.faults
def test_no_step_is_closed_while_its_reading_may_be_waiting_on_another_partition(rig):
    rig.configure(["north"], {"partitions": 2}, horizon="6h")
    first, second, third = synthetic_farm(days=1, start=TOMORROW, nwp=False)[:3]
    rig.publish([first])
    worker = rig.start({"clock": clock_at(first.time)})
    rig.drain()
    with rig.open_transaction(*as_record(second, partition=1 - rig.home("north"))):
        worker.hook("clock", clock_at(third.time + GRACE))
        time.sleep(SESSION_TIMEOUT_S + 2)  # long enough for a tick, if one were coming
        assert worker.metric("galecast_forecasts_total") == 1
    rig.assert_exactly_once([first, second, Tick(site="north", time=third.time)])


@pytest.mark.faults
def test_steps_are_closed_while_other_sites_keep_the_partition_busy(rig):
    rig.configure(["silent", "busy"], {"partitions": 1}, model="persistence", horizon="1h")
    reading = Reading(site="silent", time=TOMORROW, power_kw=1.0)
    rig.publish([reading])
    worker = rig.start({"clock": clock_at(TOMORROW)})
    rig.drain()
    worker.hook("clock", clock_at(TOMORROW + STEP + GRACE))

    async def without_a_pause():
        while True:
            await asyncio.sleep(0.005)
            yield Reading(site="busy", time=START, power_kw=1.0, backfill=True)

    async def until_the_tick():
        publishing = asyncio.create_task(publish(rig.settings, without_a_pause()))
        await asyncio.to_thread(wait_for, lambda: worker.metric("galecast_forecasts_total") == 2, "the tick")
        assert publishing.cancel()

    asyncio.run(until_the_tick())
    rig.assert_exactly_once([reading, Tick(site="silent", time=TOMORROW + STEP)])


@pytest.mark.parametrize(
    ("was_live", "arrived_min", "now_min", "backfill", "live"),
    [
        pytest.param(False, 1, 1, False, True, id="on time"),
        pytest.param(True, 1, 1, True, False, id="backfill"),
        pytest.param(False, 12, 12, False, False, id="a feed that always runs late"),
        pytest.param(False, 0, 9999, False, False, id="a replay stamped with its own times"),
        pytest.param(True, 1, 9999, False, True, id="the service was down"),
        pytest.param(True, 120, 120, False, False, id="the site is catching up"),
    ],
)
def test_which_readings_make_a_site_live(was_live, arrived_min, now_min, backfill, live):
    reading = Reading(site="north", time=START, power_kw=1.0, backfill=backfill)
    arrived_s, now_s = (START.timestamp() + 60 * minutes for minutes in (arrived_min, now_min))
    assert is_live(reading, was_live=was_live, arrived_s=arrived_s, now_s=now_s, grace_s=300, step_s=600) == live
