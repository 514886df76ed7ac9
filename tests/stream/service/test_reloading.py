"""Settings that change under a running worker."""

import json
import signal

import pytest

from galecast.engine.site import Site
from galecast.service.holding import unknown
from tests.support.farm import synthetic_farm
from tests.support.kafka_rig import fleet, uninterrupted
from tests.support.needs import wait_for

SMALL = {"model": "persistence", "horizon": "1h"}


def listed(worker):
    return sorted(entry["site"] for entry in json.loads(worker.get("/api/sites")[1])["sites"])


@pytest.mark.faults
def test_sites_are_added_changed_and_removed_and_none_loses_an_origin(rig):
    sites = ["kept", "added", "removed"]
    messages = fleet(sites, 0.5, nwp=False)
    rig.configure(sites, **SMALL)
    engines = {}
    expected = uninterrupted(rig.settings, messages[:90], engines)
    rig.configure(["kept", "removed"], **SMALL)
    rig.publish(messages[:90])
    worker = rig.start()
    rig.drain()

    rig.configure(["kept", "added"], **SMALL)
    assert worker.wait_for("settings reloaded").items() >= {"added": 1, "changed": 0, "removed": 1}.items()
    wait_for(lambda: len(rig.forecasts().get("added", ())) == 30, "the held readings")
    wait_for(lambda: {s.labels["site"] for s in worker.samples("galecast_step_seconds")} == {"added", "kept"}, "gauges")
    assert listed(worker) == ["added", "kept"]

    rig.configure(sites, **SMALL, levels=[0.6])
    worker.wait_for("settings changed", 3)
    engines = {name: Site.restore(name, rig.settings.sites[name], engine.save()) for name, engine in engines.items()}
    rig.publish(messages[90:])
    later = uninterrupted(rig.settings, messages[90:], engines)
    rig.assert_forecasts({site: expected[site] + later[site] for site in sites})
    assert {(each["reason"], "'added'" in each["detail"]) for each in rig.rejections()} == {("unknown_site", True)}
    assert worker.metric("galecast_partition_restarts_total") == 0


@pytest.mark.faults
def test_a_bad_file_is_refused_and_sighup_reloads(rig):
    rig.configure(["north"], **SMALL)
    good, worker = rig.config.read_text(), rig.start()
    worker.wait_for("ready")
    bad = ["[sites", good.replace("1h", "1 hour"), good.partition("[sites")[0], f"{good}[inputs.scada]\n"]
    for count, text in enumerate(bad, start=1):
        rig.rewrite(text)
        worker.process.send_signal(signal.SIGHUP)
        worker.wait_for("settings refused", count)
    assert "sites.north.horizon" in worker.events("settings refused")[1]["cause"]
    assert (worker.metric("galecast_settings_current"), worker.is_ready()) == (0, True)
    rig.publish(messages := synthetic_farm(days=0.1))
    rig.assert_exactly_once(messages)

    rig.rewrite(good.replace('"5h"', '"6h"'))
    assert worker.wait_for("restart needed")["tables"] == ["kafka"]
    rig.rewrite(good)
    worker.process.send_signal(signal.SIGHUP)
    worker.wait_for("settings reloaded")
    assert worker.metric("galecast_settings_current") == 1


@pytest.mark.faults
def test_held_messages_outlive_a_worker_but_not_their_hour(rig):
    rig.configure(["north"], {"partitions": 2}, **SMALL)
    old, new = (synthetic_farm(site, days=0.1, nwp=False) for site in ("old", "new"))
    rig.publish(old)
    first = rig.start()
    rig.drain()
    first.hook("clock", unknown.HOLD_S + 1)
    wait_for(lambda: sum(record.value() is None for record in rig.read("state")) == len(old), "them to expire")
    rig.produce(("scada", {"value": each.to_json(), "partition": 1 - rig.home("new")}) for each in new)
    rig.drain()
    first.kill()
    rig.configure(["old", "new"], **SMALL)
    rig.start()
    rig.assert_exactly_once(new)


def test_the_oldest_give_way_to_a_flood(monkeypatch):
    for limit, most in (("MAX_MESSAGES", 3), ("MAX_BYTES", 30)):
        with monkeypatch.context() as patch:
            patch.setattr(unknown, limit, most)
            room = unknown.WaitingRoom()
            for key in b"abcde":
                room.add(bytes([key]), bytes(10), now_s=0)
            assert list(room.expire(now_s=1)) == [(b"a", None), (b"b", None)]
