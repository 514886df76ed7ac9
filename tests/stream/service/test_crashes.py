import random
import time

import pytest

from tests.support.farm import HOUR, synthetic_farm
from tests.support.kafka_rig import SESSION_TIMEOUT_S, fleet, trickle
from tests.support.needs import wait_for

pytestmark = pytest.mark.faults

SITES = ["north", "south", "east", "west", "ridge"]
REFITS_SOON = {"model": "gp", "step": "1h", "horizon": "3h"}  # after a week of readings


def test_kill_at_random_moments(rig):
    """While messages keep coming: mostly in mid-stream, and sometimes as the worker joins or restores."""
    kills, rng = 4, random.Random(4)
    rig.configure(SITES, horizon="6h")
    messages, worker = fleet(SITES, 3), rig.start()
    share = len(messages) // kills + 1
    for start in range(0, len(messages), share):
        worker.wait_for("assigned" if start and rng.random() < 0.25 else "ready")
        with trickle(rig, messages[start : start + share], seconds=0.8):
            time.sleep(rng.uniform(0.1, 0.8))
            worker.kill()
        worker = rig.start()
    rig.assert_exactly_once(messages)
    assert rig.rejections() == []


def test_kill_in_a_refit_then_in_a_restore_then_just_before_a_commit(rig):
    rig.configure(["north"], {"partitions": 1}, **REFITS_SOON)
    messages = synthetic_farm(days=9, step=HOUR)
    rig.publish(messages[:20])
    refitting = rig.start({"hold-refit": ""})
    rig.drain()  # or the refit could begin in the first transaction, and leave nothing to restore
    with trickle(rig, messages[20:-10], seconds=2):
        refitting.wait_for("holding refit")
    refitting.kill()

    restoring = rig.start({"hold-restore": ""})
    restoring.wait_for("holding restore")
    assert not restoring.is_ready()
    restoring.kill()

    committing = rig.start({"hold-commit": ""})
    committing.wait_for("holding commit")
    committing.kill()
    assert len(rig.read("forecasts", "read_uncommitted")) > len(rig.read("forecasts"))

    rig.publish(messages[-10:])
    rig.start()
    rig.assert_exactly_once(messages)


def test_sigterm_and_restart_after_five_records(rig):
    rig.configure(["north"], {"session_timeout": "30min"})  # so the successor waits in vain unless this one leaves
    messages = synthetic_farm(days=0.3)
    rig.publish(messages[:5])
    first = rig.start()
    rig.assert_exactly_once(messages[:5])
    first.stop()
    assert first.events("stopped")
    rig.publish(messages[5:])
    rig.start()
    rig.assert_exactly_once(messages)


def test_a_refit_longer_than_the_group_timeout_costs_no_membership(rig):
    rig.configure(["north"], {"partitions": 1}, **REFITS_SOON)
    messages = synthetic_farm(days=9, step=HOUR)
    rig.publish(messages)
    worker = rig.start({"hold-refit": ""})
    worker.wait_for("holding refit")
    assignments = len(worker.events("assigned"))
    time.sleep(2 * SESSION_TIMEOUT_S)
    assert worker.is_ready()
    assert len(rig.admin.describe_consumer_groups([rig.group])[rig.group].result().members) == 1
    worker.unhook("hold-refit")
    rig.assert_exactly_once(messages)
    assert len(worker.events("assigned")) == assignments


@pytest.mark.soak
def test_compiling_with_an_empty_cache_costs_no_membership(rig, tmp_path):
    rig.configure(["north"], {"partitions": 1})
    messages = synthetic_farm(days=16)
    rig.publish(messages)
    worker = rig.start(environment={"NUMBA_CACHE_DIR": tmp_path / "numba"})
    worker.wait_for("ready")
    rig.assert_exactly_once(messages)
    assert list((tmp_path / "numba").rglob("*.nbi"))
    assert len(worker.events("assigned")) == len(worker.events("restored")) == 1


def test_a_send_or_an_offset_that_fails_commits_nothing(rig):
    rig.configure(["north"], {"partitions": 1})
    messages = synthetic_farm(days=0.2)
    rig.create_topic("forecasts", 1, {"max.message.bytes": "1000"})
    rig.publish(messages[:-5])
    worker = rig.start()
    wait_for(lambda: any("MessageSizeTooLarge" in e["cause"] for e in worker.events("partition interrupted")), "errors")
    assert worker.metric("galecast_forecasts_total") == 0
    rig.alter_topic("forecasts", {"max.message.bytes": "1048588"})
    rig.assert_exactly_once(messages[:-5])

    worker.hook("fail-offsets")
    rig.publish(messages[-5:])
    rig.assert_exactly_once(messages)
    assert "KeyError" in worker.events("partition interrupted")[-1]["cause"]
