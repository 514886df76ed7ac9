import asyncio
import json
from functools import partial

import pytest

from galecast.engine.site import Site
from galecast.service.loss.recovery import recover
from galecast.service.state import admin, records
from galecast.service.state.restore import engine_settings
from tests.support.farm import synthetic_farm
from tests.support.kafka_rig import fleet, uninterrupted

pytestmark = pytest.mark.faults


def listed(rig):
    return {row["site"]: row for row in map(json.loads, rig.run("state", "list", "--json").stdout.splitlines())}


def write_state(rig, records):
    rig.produce([("state", {"key": key, "value": value, "partition": 0}) for key, value in records])


def test_unreadable_state_stops_only_its_site_and_nothing_is_lost(rig, tmp_path):
    sites = ["damaged", "newer", "sound"]
    rig.configure(sites, {"partitions": 1}, horizon="6h")
    messages = fleet(sites, 1)
    before, during, after = messages[:200], messages[200:330], messages[330:]
    rig.publish(before)
    first = rig.start()
    rig.drain()
    first.stop()
    assert rig.run("state", "export", tmp_path / "saved").returncode == 0

    latest = {record.key(): record.value() for record in rig.read("state")}
    flipped = latest[b"base.0:damaged"][:-1] + bytes([latest[b"base.0:damaged"][-1] ^ 1])
    snapshot = (tmp_path / "saved" / "newer.snapshot").read_bytes()
    from_the_future = records.Base(engine_settings(rig.settings.sites["newer"]), snapshot[:5] + b"\x63" + snapshot[6:])
    write_state(rig, [(b"base.0:damaged", flipped), *records.base_records("newer", from_the_future)])
    written = len(rig.read("state"))

    rig.publish(during)
    worker = rig.start()
    rig.assert_exactly_once(before + [message for message in during if message.site == "sound"])
    causes = {event["site"]: event["cause"] for event in worker.events("site stopped")}
    assert "checksum does not match" in causes["damaged"]
    assert "upgrade galecast" in causes["newer"]
    assert worker.metric("galecast_sites_stopped") == 2
    held = sum(message.site != "sound" for message in during)
    assert [rejection["reason"] for rejection in rig.rejections()] == ["site_stopped"] * held
    since = [record.key() for record in rig.read("state")[written:] if record.key() != b"fence"]
    assert all(key.startswith(b"held.") or key.endswith(b":sound") for key in since)
    rows = listed(rig)
    assert {site: row["problem"] for site, row in rows.items()} == {**causes, "sound": None}
    assert sum(row["held"] for row in rows.values()) == held

    (tmp_path / "saved" / "sound.snapshot").unlink()
    refused = rig.run("state", "import", tmp_path / "saved")
    assert refused.returncode == 2
    assert "--yes" in refused.stderr
    assert rig.run("state", "import", tmp_path / "saved", "--yes").returncode == 0
    rig.publish(after)
    rig.assert_exactly_once(messages)
    assert worker.metric("galecast_sites_stopped") == 0
    assert [row["held"] for row in listed(rig).values()] == [0, 0, 0]


def test_a_large_import_takes_several_transactions_behind_its_layout(rig, monkeypatch):
    sites = ["east", "north", "south"]
    rig.configure(sites, {"partitions": 1}, horizon="6h")
    monkeypatch.setattr(admin, "TRANSACTION_BYTES", 1)
    asyncio.run(recover(rig.settings, {site: partial(Site, site, rig.settings.sites[site]) for site in sites}))
    first, *bases = written = rig.read("state")
    assert (first.key(), sorted(records.site_of(base.key()) for base in bases)) == (records.LAYOUT_KEY, sites)
    assert [record.offset() for record in written] == [0, 2, 4, 6]  # each is followed by its commit's marker
    rig.publish(messages := fleet(sites, 0.1))
    rig.start()
    rig.assert_exactly_once(messages)


def test_reset_starts_a_site_again_and_deletes_one_that_has_gone(rig):
    rig.configure(["north", "gone"], {"partitions": 1}, horizon="6h")
    before, after = fleet(["north", "gone"], 0.25), synthetic_farm(days=1)[100:]
    rig.publish(before)
    rig.start()
    rig.drain()
    rig.configure(["north"], horizon="6h")
    assert "not in the settings" in rig.run("state", "list").stdout
    assert rig.run("state", "reset", "--site", "north").returncode == 2
    assert rig.run("state", "reset", "--site", "nowhere", "--yes").returncode == 2
    for site in ("north", "gone"):
        assert rig.run("state", "reset", "--site", site, "--yes").returncode == 0
    assert list(listed(rig)) == ["north"]

    rig.publish(after)
    rig.configure(["north", "gone"], horizon="6h")
    expected = uninterrupted(rig.settings, before)
    expected["north"] += uninterrupted(rig.settings, after)["north"]
    rig.assert_forecasts(expected)


def test_a_change_of_settings_replays_the_journal_under_the_old_ones(rig):
    rig.configure(["north"], {"partitions": 1, "snapshot_every": "9999d"}, horizon="6h")
    messages, sites = synthetic_farm(days=1), {}
    expected = uninterrupted(rig.settings, messages[:80], sites)["north"]
    rig.publish(messages[:80])
    first = rig.start()
    rig.drain()
    first.stop()

    rig.configure(["north"], horizon="12h", capacity_kw=100_000, levels=[0.7])
    sites["north"] = Site.restore("north", rig.settings.sites["north"], sites["north"].save())
    expected += uninterrupted(rig.settings, messages[80:], sites)["north"]
    rig.publish(messages[80:100])
    second = rig.start()
    assert second.wait_for("settings changed")["reset"] == sites["north"].resets != []
    rig.drain()
    second.stop()

    rig.publish(messages[100:])
    third = rig.start()
    rig.assert_forecasts({"north": expected})
    assert not third.events("settings changed")


def test_a_snapshot_in_several_chunks_comes_back_at_the_longest_horizon(rig):
    rig.configure(["north"], {"partitions": 1, "snapshot_every": "1h"}, horizon="72h", step="5min")
    messages = synthetic_farm(days=0.5, step=rig.settings.sites["north"].step)
    rig.publish(messages[:100])
    first = rig.start({"chunk-bytes": 5000})
    rig.drain()
    first.stop()
    assert b"base.2:north" in {record.key() for record in rig.read("state")}
    rig.publish(messages[100:])
    rig.start()
    rig.assert_exactly_once(messages)
