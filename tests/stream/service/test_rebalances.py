import json
import signal

import pytest

from tests.support.farm import arrival
from tests.support.kafka_rig import fleet, trickle
from tests.support.needs import wait_for

pytestmark = pytest.mark.faults

SITES = ["north", "south", "east", "west", "ridge", "bay"]


def test_one_three_one_workers_with_a_rebalance_during_a_restore(rig):
    rig.configure(SITES, horizon="6h")
    messages = fleet(SITES, 2)
    parts = [messages[start : start + 450] for start in range(0, len(messages), 450)]
    first = rig.start()
    rig.publish(parts[0])
    rig.drain()
    assert {rig.home(site) for site in SITES} == {0, 1, 2}

    with trickle(rig, parts[1], seconds=4):
        second = rig.start({"hold-restore": ""})
        second.wait_for("holding restore")
        third = rig.start()
        workers = [first, second, third]
        wait_for(lambda: sorted(worker.partitions for worker in workers) == [[0], [1], [2]], "a partition each")
        assert not second.is_ready()
        second.unhook("hold-restore")
    rig.drain()

    def has_series_of_its_own_sites_only(worker):
        shown = {sample.labels["site"] for sample in worker.samples("galecast_forecast_origin_timestamp_seconds")}
        lagging = {int(sample.labels["partition"]) for sample in worker.samples("galecast_consumer_lag")}
        return shown == {site for site in SITES if rig.home(site) in worker.partitions} and lagging == {
            *worker.partitions
        }

    def shows_the_whole_fleet(worker):
        newest = {message.site: arrival(message).isoformat().replace("+00:00", "Z") for message in parts[1]}
        return {site["site"]: site["origin"] for site in json.loads(worker.get("/api/sites")[1])["sites"]} == newest

    wait_for(lambda: all(map(has_series_of_its_own_sites_only, workers)), "the series to move")
    wait_for(lambda: all(map(shows_the_whole_fleet, workers)), "every worker to show every site")

    with trickle(rig, parts[2], seconds=1):
        first.stop()
        second.stop()
    rig.publish(parts[3])
    rig.assert_exactly_once(messages)
    assert third.partitions == [0, 1, 2]


def test_a_worker_frozen_past_its_timeout_is_fenced(rig):
    rig.configure(SITES, horizon="6h")
    messages = fleet(SITES, 1)
    zombie = rig.start()
    rig.publish(messages[:300])
    rig.drain()
    zombie.hook("hold-commit")
    rig.publish(messages[300:600])
    zombie.wait_for("holding commit")
    zombie.process.send_signal(signal.SIGSTOP)  # with forecasts sent, and their commit its next move
    zombie.unhook("hold-commit")

    heir = rig.start()
    rig.assert_exactly_once(messages[:600])
    assert heir.partitions == [0, 1, 2]

    zombie.process.send_signal(signal.SIGCONT)
    assert "Fenced" in zombie.wait_for("partition interrupted")["cause"]
    with trickle(rig, messages[600:], seconds=2):
        wait_for(lambda: sorted(zombie.partitions + heir.partitions) == [0, 1, 2], "the two to share")
    rig.assert_exactly_once(messages)
