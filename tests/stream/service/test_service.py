import asyncio
import json
import subprocess
import time
from datetime import timedelta

import psutil
import pytest

from galecast.demo import sample
from galecast.messages.inputs import WeatherRun
from galecast.service.worker import serve
from tests.support.farm import arrival, synthetic_farm
from tests.support.kafka_rig import Rig, as_record, fleet, uninterrupted
from tests.support.needs import program, wait_for
from tests.support.prometheus import prometheus


def test_real_data_gives_the_backtests_forecasts_from_a_backlog_and_live(rig, broker, tmp_path):
    scada, began_ms = tmp_path / "scada.csv", time.time() * 1000
    scada.write_text("".join(sample.SCADA.read_text().splitlines(keepends=True)[:2300]))  # long enough for a refit
    files = ("--scada", scada, "--nwp", sample.NWP)
    (tmp_path / "live").mkdir()
    with Rig(broker, tmp_path / "live") as live:
        for each in (rig, live):
            each.configure([sample.SITE_ID], {"snapshot_every": "24h"}, capacity_kw=sample.SITE.capacity_kw)
        assert rig.run("backtest", *files, "--forecasts", tmp_path / "out.jsonl").returncode == 0
        backtest = (tmp_path / "out.jsonl").read_bytes().splitlines()
        assert len(backtest) > 2200
        assert json.loads(backtest[-1])["nwp_issued_at"] is not None

        assert rig.run("feed", *files).returncode == 0
        rig.start()
        live.start().wait_for("ready")
        assert live.run("feed", *files, "--speed", "1000000").returncode == 0
        for each in (rig, live):
            each.assert_forecasts({sample.SITE_ID: backtest})
            assert each.rejections() == []
    # Stamped with their own times, these old records would have been expired at once.
    assert min(record.timestamp()[1] for record in rig.read("scada")) >= began_ms


@pytest.mark.faults
def test_memory_does_not_grow_with_the_backlog(rig):
    rig.configure(["north"], {"partitions": 1, "session_timeout": "30min"}, model="persistence", horizon="1h")
    first, *backlog = synthetic_farm(days=4, nwp=False)
    worker = rig.start()
    rig.publish([first])
    rig.drain()
    process, padding = psutil.Process(worker.process.pid), b" " * 400_000
    sizes = [process.memory_info().rss]
    process.suspend()
    rig.produce(as_record(reading, value=reading.to_json() + padding) for reading in backlog)
    process.resume()

    def consumed():
        sizes.append(process.memory_info().rss)
        return worker.metric("galecast_forecasts_total") > len(backlog)

    wait_for(consumed, "the backlog")
    assert max(sizes) - sizes[0] < len(backlog) * len(padding) / 4


@pytest.mark.faults
def test_runs_that_come_late_keep_their_place_in_a_backlog(rig):
    """Here the order matters: a run is sent hours after its issue time, so the readings before it must not see it."""
    rig.configure(["north", "south"], {"partitions": 1})
    prompt = fleet(["north", "south"], 3)
    late = sorted(prompt, key=lambda message: arrival(message) + timedelta(hours=5 * isinstance(message, WeatherRun)))
    assert uninterrupted(rig.settings, late) != uninterrupted(rig.settings, prompt)
    assert rig.publish(late) == len(late)
    rig.start()
    rig.assert_exactly_once(late)


def test_nwp_goes_first_on_a_tie_of_timestamps(rig):
    rig.configure(["north"], {"partitions": 1})
    run, *readings = synthetic_farm(days=0.1)
    rig.publish([])
    sent_ms = int(1000 * time.time())  # retention would soon delete older records
    rig.produce([as_record(message, timestamp=sent_ms) for message in [*readings, run]])
    rig.start()
    rig.assert_exactly_once([run, *readings])


def test_serve_runs_in_process_with_topics_of_any_name(rig):
    name = f"{rig.directory.name}.{id(rig)}"
    rig.configure(["north"], {"topics.scada": f"{name}.in", "topics.forecasts": f"{name}.out"})
    messages = synthetic_farm(days=0.1)
    rig.publish(messages)

    async def run():
        stop, urls = asyncio.Event(), []
        serving = asyncio.create_task(serve(rig.settings, stop=stop, started=urls.append))
        await asyncio.to_thread(wait_for, lambda: serving.done() or (urls and rig.forecasts()), "forecasts")
        stop.set()
        await serving
        return urls, asyncio.all_tasks() - {asyncio.current_task()}

    urls, left_running = asyncio.run(run())
    assert [url.rpartition(":")[0] for url in urls] == ["http://127.0.0.1"]
    assert not left_running
    assert rig.topic("forecasts") == f"{name}.out"
    assert rig.forecasts()["north"][0] == uninterrupted(rig.settings, messages)["north"][0]


def test_prometheus_scrapes_it_and_promtool_passes_it(rig, tmp_path):
    promtool, awkward = program("promtool"), 'Süd "2"\\'
    rig.configure(["north", awkward])
    messages = fleet(["north", awkward], 1.5)
    rig.publish(messages)
    worker = rig.start()
    rig.drain()
    newest = arrival(messages[-1]).timestamp()
    wait_for(lambda: worker.metric("galecast_forecast_origin_timestamp_seconds") == 2 * newest, "the last origins")
    wait_for(lambda: [sample.value for sample in worker.samples("galecast_consumer_lag")] == [0] * 6, "no lag")
    text = worker.get("/metrics")[1]
    check = subprocess.run([promtool, "check", "metrics"], input=text, capture_output=True, text=True)
    assert check.returncode == 0, check.stdout + check.stderr

    with prometheus(worker.url, tmp_path) as query:

        def values(promql):
            return [float(series["value"][1]) for series in query(promql)]

        assert values("galecast_forecasts_total") == values('galecast_messages_total{kind="scada"}') == [2 * 216]
        assert values('galecast_messages_total{kind="nwp"}') == [8]
        assert values("galecast_update_seconds_count") == [len(messages)]
        assert values("galecast_consumer_lag") == [0] * 6
        assert values("galecast_ready") == [1]
        assert values("galecast_step_seconds") == [600, 600]
        assert values("galecast_reading_timestamp_seconds") == [newest] * 2
        assert values("galecast_nwp_issued_timestamp_seconds") == [newest] * 2
        assert {series["metric"]["site"] for series in query('galecast_nmae_ratio{lead="4h"} > 0')} == {
            "north",
            awkward,
        }
        assert len(values('galecast_persistence_nmae_ratio{lead="24h"} > 0')) == 2
        assert len(values('galecast_coverage_ratio{lead="1h", level="0.9"} > 0')) == 2
    assert worker.get("/healthz")[0] == 200
    worker.stop()
    (warning,) = [line for line in worker.log_file.read_text().splitlines() if json.loads(line)["level"] != "info"]
    assert "has one replica" in warning


@pytest.mark.faults
def test_after_a_restart_the_api_gives_the_forecast_that_is_on_the_topic(rig):
    """A run that comes after the last reading would change the forecast, were it made again from a snapshot."""
    rig.configure(["north"], {"partitions": 1, "snapshot_every": "5min"}, horizon="6h", scenarios=2)
    messages = synthetic_farm(days=0.3)
    last_run = [message for message in messages if isinstance(message, WeatherRun)][-1]
    stormy = last_run.model_copy(update={"source": "other", "wind_speed": [20.0] * len(last_run.time)})
    rig.publish([*messages, stormy])
    for _ in range(2):
        worker = rig.start()
        rig.drain()
        views = len(rig.read("status"))
        rig.publish([stormy])
        wait_for(lambda views=views: len(rig.read("status")) > views, "a new view")
        worker.stop()
    worker = rig.start()
    wait_for(lambda: worker.get("/api/sites/north/forecast")[0] == 200, "the view")
    published = json.loads(rig.forecasts()["north"][-1])
    del published["scenarios_kw"]
    assert json.loads(worker.get("/api/sites/north/forecast")[1]) == published


def test_a_model_that_lacks_an_input_says_which_once(rig):
    rig.configure(["north"], {"partitions": 1}, model="gp-cspeed", horizon="1h")
    rig.publish(synthetic_farm(days=0.1, nwp=False))
    worker = rig.start()
    rig.drain()
    assert [(event["site"], event["missing"]) for event in worker.events("inputs missing")] == [("north", ["nwp"])]


def test_settings_without_a_site_are_refused(rig):
    rig.configure([])
    done = rig.run("serve")
    assert done.returncode == 2
    assert "no site" in done.stderr
