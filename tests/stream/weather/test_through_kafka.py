"""`galecast weather` as real processes, with real Kafka."""

import json
import signal
import socket
import time
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest

from galecast.kafka.topics import partition_of
from galecast.messages.inputs import Reading
from tests.support.needs import PATIENCE_S, wait_for
from tests.support.open_meteo import DAY_S, KEY, error
from tests.support.weather_fetcher import start_fetcher

pytestmark = pytest.mark.faults

PLACE = {"latitude": 52.4, "longitude": -0.9}
SITES = ["north", "south", "east", "west"]


def configure(rig, open_meteo, sites=SITES, tables=None, kafka=None, **weather):
    weather = {"url": open_meteo.url, "models": ["icon_global"], "poll_every": "0.2s", **weather}
    rig.configure(sites, kafka, {"weather": weather, **(tables or {})}, **PLACE)


def published(rig, isolation="read_committed"):
    """How many times each site has had each run of each source."""
    runs = (json.loads(record.value()) for record in rig.read("nwp", isolation))
    return Counter((run["site"], run["source"], run["time"][0]) for run in runs)


def assert_each_once(rig, count):
    wait_for(lambda: len(published(rig)) >= count, f"{count} runs")
    assert list(published(rig).values()) == [1] * count


def test_rounds_from_new_processes_publish_each_run_once(rig, open_meteo):
    configure(rig, open_meteo, models=["icon_global", "ecmwf_ifs025_ensemble"])
    for _ in range(2):
        assert rig.run("weather", "--once").returncode == 0
        assert_each_once(rig, 8)
    assert len(open_meteo.data_requests) == 2
    assert all(record.partition() == partition_of(record.key(), 3) for record in rig.read("nwp"))

    open_meteo.release("icon_global")
    configure(rig, open_meteo, [*SITES, "new:one"], models=["icon_global", "ecmwf_ifs025_ensemble"])
    for _ in range(2):
        assert rig.run("weather", "--once").returncode == 0
        assert_each_once(rig, 8 + 5 + 1)


def test_a_kill_inside_the_transaction_neither_loses_nor_doubles_a_run(rig, open_meteo):
    configure(rig, open_meteo)
    first = start_fetcher(rig, hooks=["hold-commit"])
    first.wait_for("holding commit")
    first.kill()
    assert len(published(rig, "read_uncommitted")) == 4
    second = start_fetcher(rig)
    assert second.wait_for("run published")["sites"] == 4
    second.kill()
    assert rig.run("weather", "--once").returncode == 0
    assert_each_once(rig, 4)
    assert set(published(rig, "read_uncommitted").values()) == {2}


def test_a_copy_that_stalls_in_its_commit_is_fenced_by_another(rig, open_meteo):
    configure(rig, open_meteo)
    stalled = start_fetcher(rig, hooks=["hold-commit"])
    stalled.wait_for("holding commit")
    other = start_fetcher(rig)
    other.wait_for("run published")
    stalled.unhook("hold-commit")
    wait_for(lambda: stalled.samples("galecast_weather_failing"), "the stalled copy to end its round")
    assert (stalled.events("run published"), stalled.metric("galecast_weather_sites_waiting")) == ([], 0)
    assert_each_once(rig, 4)

    open_meteo.release("icon_global")
    assert_each_once(rig, 8)
    for copy in (stalled, other):
        wait_for(lambda copy=copy: copy.metric("galecast_weather_sites_waiting") == 0, "both copies to be idle")
        copy.stop()
        assert "Traceback" not in copy.log_file.read_text()
    assert_each_once(rig, 8)


def test_changed_settings_are_taken_up_and_bad_ones_refused(rig, open_meteo):
    open_meteo.key = KEY
    open_meteo.fail(error(500, f"no route for {KEY}"))
    configure(rig, open_meteo, ["north"], api_key=KEY, poll_every="1h")
    fetcher = start_fetcher(rig, "--verbose")
    fetcher.wait_for("run published")
    configure(rig, open_meteo, ["north"], api_key=KEY, models=["no_such_model"])
    fetcher.process.send_signal(signal.SIGHUP)
    assert "no_such_model" in fetcher.wait_for("settings refused")["cause"]
    assert fetcher.metric("galecast_settings_current") == 0
    configure(rig, open_meteo, ["north", "south"], api_key=KEY, poll_every="1h")
    assert_each_once(rig, 2)
    assert fetcher.get("/healthz")[0] == 200
    assert fetcher.metric("galecast_weather_retries_total") == 1
    assert "k3y" not in fetcher.get("/metrics")[1] + fetcher.log_file.read_text()


def test_a_worker_uses_the_runs_and_a_plants_topic_is_never_written(rig, open_meteo):
    configure(rig, open_meteo, ["north"], {"inputs.nwp": {"issued_at": "made"}}, {"partitions": 1})
    assert rig.run("weather", "--once").returncode == 0
    assert rig.partition_count("nwp") == 0
    rig.start()
    step_end = datetime.fromtimestamp(time.time() // 600 * 600, UTC)
    rig.publish([Reading(site="north", time=step_end, power_kw=4000)])
    forecast = json.loads(wait_for(rig.forecasts, "a forecast")["north"][0])
    issued_at = datetime.fromtimestamp(open_meteo.latest["icon_global"][1], UTC) + timedelta(minutes=10)
    assert datetime.fromisoformat(forecast["nwp_issued_at"]) == issued_at
    assert not {"no_nwp", "stale_nwp"} & set(forecast["flags"])
    assert (rig.read("nwp", "read_uncommitted"), rig.rejections()) == ([], [])


def test_fed_history_is_learnt_and_a_rebuild_can_fetch_it_too(rig, open_meteo, export):
    rig.configure(["north"], {"partitions": 1}, {"weather": {"url": open_meteo.url}}, step="1h", **PLACE)
    scada = export(int(time.time()) // DAY_S * DAY_S - 10 * DAY_S, 3)
    rig.start()
    assert rig.run("feed", "--scada", scada, "--fetch-weather").returncode == 0
    wait_for(lambda: len(rig.forecasts().get("north", ())) == 72, "the forecasts")
    assert not [each for each in rig.forecasts()["north"] if b"_nwp" in each.replace(b"nwp_issued_at", b"")]
    assert rig.rejections() == []
    rebuilt = rig.run("state", "rebuild", "--scada", scada, "--fetch-weather", "--yes")
    assert (rebuilt.returncode, "NWP from Open-Meteo" in rebuilt.stderr) == (0, True)


def test_no_calls_are_spent_while_kafka_is_away(rig, open_meteo):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        configure(rig, open_meteo, kafka={"bootstrap_servers": f"127.0.0.1:{unheard.getsockname()[1]}"})
        once, running = start_fetcher(rig, "--once"), start_fetcher(rig)
        assert once.process.wait(PATIENCE_S) == 1
        assert "cannot reach Kafka" in once.log_file.read_text()
        assert running.wait_for("run not published", 2)["kind"] == "kafka"
        assert running.metric("galecast_weather_failing") == 1
    assert open_meteo.data_requests == []


def test_the_topic_of_progress_cannot_be_another(rig, open_meteo):
    configure(rig, open_meteo, tables={"kafka.topics": {"fetched": "theirs", "nwp": "theirs"}})
    refused = rig.run("weather", "--once")
    assert (refused.returncode, "kafka.topics.fetched" in refused.stderr) == (2, True)
