"""Samples on a running worker."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from galecast import backtest
from galecast.messages.inputs import Reading, Tick
from galecast.service.state.records import site_of
from tests.support.exports import lines
from tests.support.farm import STEP, as_samples, synthetic_farm
from tests.support.kafka_rig import clock_at, trickle, uninterrupted
from tests.support.needs import wait_for

pytestmark = pytest.mark.faults

MINUTE = timedelta(minutes=1)
TOMORROW = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) + timedelta(days=1)


def test_a_files_finer_rows_give_the_backtests_forecasts_through_a_kill_in_mid_step(rig, tmp_path):
    rig.configure(["north"], {"partitions": 1}, horizon="6h", sample_every="1min")
    samples = as_samples(synthetic_farm(days=1, nwp=False), MINUTE)
    rows = [f"{each.time:%FT%TZ},{each.power_kw},{each.wind_speed}" for each in samples]
    for name, part in (("all", rows), ("first", rows[:705]), ("rest", rows[690:])):
        (tmp_path / name).write_text(lines("time,power_kw,wind_speed", part))
    expected = []
    backtest(tmp_path / "all", config=rig.config, forecasts=lambda forecast: expected.append(forecast.to_json()))
    for name in ("first", "rest"):
        for worker in rig.workers:
            worker.kill()
        assert rig.run("feed", "--scada", tmp_path / name).returncode == 0
        rig.start()
        rig.drain()
    rig.assert_forecasts({"north": expected})
    assert (len(expected), rig.rejections()) == (144, [])


def test_the_state_topics_traffic_does_not_follow_the_sample_rate(rig):
    rig.configure(["north"], {"partitions": 1}, model="persistence", horizon="1h", sample_every="1s")
    samples = as_samples(synthetic_farm(days=0.03, nwp=False), timedelta(seconds=1))
    rig.start().wait_for("ready")
    with trickle(rig, samples, seconds=3):
        pass
    rig.assert_exactly_once(samples)
    records = [record for record in rig.read("state") if site_of(record.key())]
    assert sum(record.key().startswith(b"journal") for record in records) <= 4
    assert len(records) < len(samples) / 20


def test_a_missing_closing_sample_holds_the_step_for_the_grace_alone(rig):
    rig.configure(["north"], {"partitions": 1}, horizon="1h", sample_every="1min")
    history = Reading(site="north", time=TOMORROW - timedelta(days=3), power_kw=5.0, backfill=True)
    samples = [
        Reading(site="north", time=TOMORROW + minute * MINUTE, power_kw=1000.0 * minute) for minute in range(1, 21)
    ]
    rig.publish([history, *samples[:8]])
    first = rig.start({"clock": clock_at(samples[7].time)})
    rig.drain()
    first.kill()
    second = rig.start({"clock": clock_at(TOMORROW + STEP + 5 * MINUTE)})
    (forecast,) = wait_for(lambda: rig.forecasts().get("north"), "the step")
    assert "scada_missing" not in json.loads(forecast)["flags"]
    second.hook("clock", clock_at(TOMORROW + 2 * STEP))
    rig.publish(samples[8:])
    expected = [history, *samples[:8], Tick(site="north", time=TOMORROW + STEP), *samples[8:]]
    rig.assert_forecasts(uninterrupted(rig.settings, expected))


def test_a_feed_that_is_quiet_within_its_hold_is_live_from_the_start(rig):
    rig.configure(["north"], {"partitions": 1}, model="persistence", horizon="1h", sample_every="1s", sample_hold="2h")
    sample = Reading(site="north", time=TOMORROW + MINUTE, power_kw=500.0)
    rig.publish([sample])
    rig.start({"clock": clock_at(TOMORROW + 36 * MINUTE)})
    rig.assert_exactly_once([sample, *(Tick(site="north", time=TOMORROW + step * STEP) for step in (1, 2, 3))])
