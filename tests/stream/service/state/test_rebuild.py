"""History that comes after the live feed, and corrections, on a running worker."""

import json

import numpy as np
import pytest

from galecast.engine.graft import graft
from galecast.files.selection import select_site
from galecast.messages.inputs import Reading, Schedule
from galecast.rebuilding import _Learner
from tests.support.exports import lines
from tests.support.farm import CAPACITY_KW, START, STEP, arrival, as_samples, synthetic_farm
from tests.support.kafka_rig import trickle, uninterrupted
from tests.support.needs import wait_for
from tests.support.plant import mapped, plain, plant_records
from tests.support.sites import new_site, play, read

pytestmark = pytest.mark.faults

LONGER = synthetic_farm(days=9)  # the files hold its first five days


def between(first_day, last_day):
    return [message for message in LONGER if 144 * first_day < (arrival(message) - START) / STEP <= 144 * last_day]


def medians(forecasts):
    return np.array([json.loads(forecast)["median_kw"] for forecast in forecasts])


@pytest.mark.parametrize("is_mapped", [False, True])
def test_the_site_learns_the_files_keeps_its_live_days_and_goes_on(rig, farm, is_mapped):
    rig.configure(["north"], {"partitions": 2}, mapped() if is_mapped else {}, horizon="6h")
    worker = rig.start()
    worker.wait_for("ready")

    def send(messages):
        rig.produce(plant_records(messages, plain)) if is_mapped else rig.publish(messages)

    send(between(5, 8))
    rig.drain()
    refused = rig.run("feed", "--scada", farm.scada, "--nwp", farm.nwp, "--history")
    assert (refused.returncode, "720 readings" in refused.stderr, "state rebuild" in refused.stderr) == (1, True, True)
    files = ["state", "rebuild", "--site", "north", "--scada", farm.scada, "--nwp", farm.nwp]
    assert rig.run(*files).returncode == 2
    done = rig.run(*files, "--yes")
    assert "720 readings in the files and 432 messages in the topics" in done.stderr
    send(between(8, 9))
    rig.drain()

    published = wait_for(lambda: len(found := rig.forecasts()["north"]) >= 576 and found, "the forecasts")
    ideal, cold = (uninterrupted(rig.settings, messages)["north"] for messages in (LONGER, between(5, 9)))
    assert published[:432] == cold[:432]
    assert published[432:] == ideal[-144:] != cold[-144:]
    assert rig.rejections() == []


def test_no_origin_is_lost_or_doubled_while_readings_flow_and_the_files_run_ahead(rig, farm):
    rig.configure(["north"], {"partitions": 1}, horizon="6h")
    live = between(2, 4.5)
    rig.publish(live[:20])
    rig.start()
    rig.drain()
    with trickle(rig, live[20:], seconds=12):
        done = rig.run("state", "rebuild", "--scada", farm.scada, "--yes")
    assert (done.returncode, "were left out" in done.stderr) == (0, True)
    rig.drain()
    expected = [message.time.isoformat().replace("+00:00", "Z") for message in live if isinstance(message, Reading)]
    wait_for(lambda: len(rig.forecasts()["north"]) >= len(expected), "the forecasts")
    assert ([json.loads(each)["origin"] for each in rig.forecasts()["north"]], rig.rejections()) == (expected, [])


def test_a_site_that_has_not_begun_just_learns_the_files(rig, tmp_path):
    rig.configure(["north"], {"partitions": 1}, horizon="1h")
    readings = [each for each in between(0, 1) if isinstance(each, Reading)]
    readings = [Reading(site="north", time=each.time, power_kw=each.power_kw) for each in readings]
    (tmp_path / "a.csv").write_text(lines("time,power_kw", (f"{r.time:%FT%TZ},{r.power_kw}" for r in readings[:100])))
    assert rig.run("state", "rebuild", "--scada", tmp_path / "a.csv", "--yes").returncode == 0
    rig.publish(readings[90:])
    rig.start()
    rig.assert_forecasts({"north": uninterrupted(rig.settings, readings)["north"][100:]})


def test_where_the_topics_have_expired_the_sites_last_day_and_runs_and_plans_are_kept():
    learnt, running, ideal = (new_site(horizon="6h") for _ in range(3))
    outage = {"start": START + 868 * STEP, "end": START + 880 * STEP, "limit_kw": 1000}
    live = [Schedule(site="north", time=START, schedule=[outage]), *between(5, 6)]
    play(learnt, history := [LONGER[0], *between(0, 5)])
    play(running, live)
    play(ideal, [*history, *live])
    grafted = graft(learnt, running, running)
    assert (grafted.origin, grafted.skill.summary()) == (running.origin, running.skill.summary())
    after, wanted, cold = (medians(play(site, between(6, 6.2))) for site in (grafted, ideal, running))
    assert np.abs(after - wanted).mean() < min(0.002 * CAPACITY_KW, 0.2 * np.abs(cold - wanted).mean())
    assert after[0, 8] <= 1000


def test_a_correction_survives_a_kill_and_publishes_nothing(rig):
    rig.configure(["north"], {"partitions": 1}, horizon="6h")
    messages = between(0, 0.3)
    corrected = [*messages[:30], messages[28].model_copy(update={"power_kw": 1.0, "corrected": True})]
    rig.publish(corrected)
    first = rig.start()
    rig.drain()
    first.kill()
    rig.publish(messages[30:])
    rig.start()
    rig.assert_exactly_once([*corrected, *messages[30:]])
    assert (rig.forecasts() != uninterrupted(rig.settings, messages), rig.rejections()) == (True, [])


def test_the_files_repair_samples_that_were_misread(farm):
    files = select_site(farm.config, None, None, {"sample_every": "1min"}).read(farm.scada, None)
    misread = [each.model_copy(update={"power_kw": 5.0}) for each in as_samples(farm.readings[-50:], STEP / 10)]
    running = new_site(sample_every="1min")
    play(running, misread)
    learner = _Learner(files, running.origin.timestamp(), lambda _: None)
    learner.take(misread)
    learner.take_files()
    grafted = graft(learner.site, running, running)
    assert grafted.recent.power_kw[-50:].tolist() == [each.power_kw for each in farm.readings[-50:]]


def test_the_origin_is_kept_even_where_its_reading_would_now_be_refused():
    learnt, running = (new_site(capacity_kw=10_000, turbines={"A": 7000, "B": 7000}) for _ in range(2))
    read(learnt, 1, 500)
    for turbine in "AB":
        read(running, 3, 6500, turbine=turbine)
    assert graft(learnt, running, running).origin == running.origin
