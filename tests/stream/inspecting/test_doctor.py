import json
import socket
from datetime import UTC, datetime, timedelta

import pytest

from galecast.inspecting.doctor import deployment
from galecast.kafka.topics import partition_of
from galecast.messages.inputs import Reading, WeatherRun
from tests.support.farm import synthetic_farm
from tests.support.kafka_rig import as_record

PLAIN = {"horizon": "1h", "model": "persistence"}
CHECKS = "settings connection acls topics replication group state progress partitioner inputs"


@pytest.fixture
def doctor(galecast, rig):
    """Its exit status, and its findings by check."""

    def run():
        outcome, found = galecast("doctor", "--config", rig.config, "--json"), {}
        for row in map(json.loads, outcome.out.splitlines()):
            found.setdefault(row["check"], [])
            if row["level"] != "ok":
                assert row["advice"]
                found[row["check"]].append(f"{row['level']}: {row['problem']}")
        return outcome.status, found

    return run


def fresh(site):
    now = datetime.now(UTC)
    step = now.replace(minute=now.minute // 10 * 10, second=0, microsecond=0)
    run = WeatherRun(site=site, issued_at=step, time=[step, step + timedelta(hours=1)], wind_speed=[8, 9])
    return [run, Reading(site=site, time=step, power_kw=100)]


def test_a_sound_deployment_has_only_its_single_disk_and_nothing_is_changed(rig, doctor):
    rig.configure(["north"], **PLAIN)
    status, found = doctor()
    assert (status, list(found), rig.partition_count("state")) == (0, CHECKS.split(), 0)
    assert "these do not exist" in found["topics"][0]

    rig.publish(fresh("north"))
    worker = rig.start()
    rig.drain()
    status, found = doctor()
    (warning,) = found.pop("replication")
    assert warning.startswith(f"warning: {rig.topic('state')} has one replica")
    assert (status, any(found.values())) == (0, False)
    rig.publish([Reading(site="north", time=fresh("north")[1].time - timedelta(minutes=10), power_kw=1)])
    rig.drain()
    assert not worker.events("partition interrupted")

    worker.stop()
    rig.delete_topic("state")
    status, found = doctor()
    assert (status, len(found["state"])) == (1, 1)
    assert "deleted or emptied" in found["state"][0]


def test_it_finds_each_fault_of_the_producers_and_the_topics(rig, doctor, galecast, monkeypatch):
    monkeypatch.setattr(deployment, "WATCH_S", 1)
    monkeypatch.setattr("galecast.inspecting.sampling._PATIENCE_S", 2)
    rig.configure(["north", "old", "mute"], {"partitions": 2}, **PLAIN)
    rig.create_topic("state", 3, {"cleanup.policy": "delete"})
    for role in ("scada", "nwp"):
        rig.create_topic(role, 2)
    home = {site: partition_of(site.encode(), 2) for site in ("north", "old")}
    rig.produce(as_record(message, partition=1 - home["north"]) for message in fresh("north")[1:])
    rig.produce(as_record(message, partition=home["old"]) for message in synthetic_farm("old", days=0.1))
    rig.produce([as_record(Reading(site="\u202eother", time=datetime.now(UTC), power_kw=1))])
    with rig.open_transaction("nwp", {"key": "x", "value": "{", "partition": 1}):
        status, found = doctor()
    assert status == 1
    expected = {
        "topics": ["do not exist", "error: the inputs and the state need the same number", "cleanup.policy=delete"],
        "progress": [f"error: an open transaction blocks {rig.topic('nwp')} partition 1", "no worker is running"],
        "partitioner": [f"wrong partition of {rig.topic('scada')}, and are rerouted, for north"],
        "inputs": [
            "fail as",
            "no reading for mute",
            "overdue at old (2026-01-05T",
            "no NWP run for north",
            "stale at old",
        ],
    }
    for check, parts in expected.items():
        assert len(found[check]) == len(parts), found[check]
        assert all(part in finding for part, finding in zip(parts, found[check], strict=True)), found[check]
    text = galecast("doctor", "--config", rig.config).out
    assert "ok      settings\n" in text
    assert "\u202e" not in text


def test_it_stops_at_bad_settings_and_at_no_connection(rig, doctor):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        rig.configure(["north"], {"bootstrap_servers": "{}:{}".format(*reserved.getsockname())})
        status, found = doctor()
    assert (status, list(found)) == (1, ["settings", "connection"])
    assert "nothing listens there" in found["connection"][0]
    rig.rewrite("[sites.north]\ncapacity = 1\n")
    status, found = doctor()
    assert (status, list(found)) == (1, ["settings"])
