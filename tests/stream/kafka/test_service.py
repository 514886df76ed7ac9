import asyncio
import json
import subprocess
from datetime import timedelta

import pytest

from galecast.demo import sample
from galecast.files.arrivals import read_site_files
from galecast.kafka.service import serve
from galecast.messages.inputs import WeatherRun
from tests.support.farm import arrival, synthetic_farm
from tests.support.kafka_rig import as_record, fleet, uninterrupted
from tests.support.needs import program, wait_for
from tests.support.prometheus import prometheus


@pytest.fixture(scope="module")
def real_messages():
    """Ten days of the bundled farm."""
    messages = read_site_files(sample.SITE_ID, sample.SITE, [sample.SCADA], [sample.NWP]).messages()
    return [message for message in messages if arrival(message) <= sample.START + timedelta(days=10)]


def test_real_data_live_gives_the_engines_forecasts(rig, real_messages):
    rig.configure([sample.SITE_ID], capacity_kw=sample.SITE.capacity_kw)
    rig.start().wait_for("ready")
    for start in range(0, len(real_messages), 97):
        rig.publish(real_messages[start : start + 97])
    rig.assert_exactly_once(real_messages)
    assert rig.rejections() == []


def test_a_backlog_from_feed_gives_the_backtests_forecasts(rig, tmp_path):
    rig.configure([sample.SITE_ID], {"snapshot_every": "24h"}, capacity_kw=sample.SITE.capacity_kw)
    scada = tmp_path / "scada.csv"
    scada.write_text("".join(sample.SCADA.read_text().splitlines(keepends=True)[:2000]))
    files = ("--scada", scada, "--nwp", sample.NWP)
    assert rig.run("feed", *files).returncode == 0
    worker = rig.start()
    assert rig.run("backtest", *files, "--forecasts", tmp_path / "out.jsonl").returncode == 0
    backtest = (tmp_path / "out.jsonl").read_bytes().splitlines()
    assert len(backtest) > 1900
    assert json.loads(backtest[-1])["nwp_issued_at"] is not None
    rig.assert_forecasts({sample.SITE_ID: backtest})
    worker.stop()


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
    rig.produce([as_record(message, timestamp=1_900_000) for message in [*readings, run]])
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
    wait_for(lambda: worker.metric("galecast_consumer_lag") == 0, "no lag")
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
    assert all(json.loads(line)["level"] == "info" for line in worker.log_file.read_text().splitlines())


def test_settings_without_a_site_are_refused(rig):
    rig.configure([])
    done = rig.run("serve")
    assert done.returncode == 2
    assert "no site" in done.stderr
