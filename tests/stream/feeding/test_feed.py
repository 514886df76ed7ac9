import json
import socket
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from galecast.engine.nwp.runs import MAX_SOURCES
from galecast.feeding.api import feed
from tests.support.exports import lines, wall_clock


def test_a_dry_run_prints_the_messages_in_the_order_of_their_arrival(galecast, farm):
    status, out, err = galecast("feed", *farm.options, "--dry-run")
    assert (status, out.encode().splitlines()) == (0, [message.to_json() for message in farm.messages])
    assert f"Printed {len(farm.messages)} messages" in err


def test_history_marks_every_reading(galecast, farm):
    messages = map(json.loads, galecast("feed", *farm.options, "--history", "--dry-run").out.splitlines())
    assert {("power_kw" in m, m.get("backfill")) for m in messages} == {(True, True), (False, None)}


def test_a_scheduled_job_can_publish_a_new_run_alone(galecast, farm):
    now = datetime.now(UTC).replace(microsecond=0)
    Path("run.csv").write_text(lines("time,wind_speed", f"{now + timedelta(hours=3):%FT%H}:00Z,7.5"))
    outcome = galecast("feed", "--config", farm.config, "--nwp", "run.csv", "--issued-at", "now", "--dry-run")
    run = json.loads(outcome.out)
    assert run["wind_speed"] == [7.5]
    assert now <= datetime.fromisoformat(run["issued_at"]) <= datetime.now(UTC)


def test_no_message_goes_before_its_time_at_a_speed(tmp_path):
    (path := tmp_path / "scada.csv").write_text(
        lines("time,power_kw", (f"{t},50" for t in wall_clock("2024-03-01", 4)))
    )
    start, sent = time.monotonic(), []
    assert feed(path, capacity_kw=100, speed=6000, dry_run=lambda _: sent.append(time.monotonic() - start)) == 4
    assert all(at >= 0.099 * n for n, at in enumerate(sent))


def test_no_files_or_no_speed_exits_2(galecast, farm):
    assert galecast("feed", "--config", farm.config)[::2] == (
        2,
        "galecast: there is nothing to read: give --scada, --nwp or both\n",
    )
    assert galecast("feed", *farm.options, "--speed", 0)[::2] == (2, "galecast: speed must be above 0\n")


def test_an_absent_broker_exits_1_and_is_named(galecast, farm, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        monkeypatch.setenv("GALECAST_KAFKA__BOOTSTRAP_SERVERS", address)
        status, _, err = galecast("feed", *farm.options)
    assert (status, address in err.splitlines()[-1]) == (1, True)


@pytest.mark.parametrize(("days_apart", "warned"), [(0, True), (4, False)])
def test_a_dry_run_warns_of_runs_over_the_limits(galecast, tmp_path, days_apart, warned):
    """Sources count only while their runs last."""
    issues = wall_clock("2024-03-01", MAX_SOURCES + 2, days_apart * 1440)
    runs = (f"m{n:02},{issue}Z,{issue + timedelta(hours=1)}Z,7" for n, issue in enumerate(issues))
    (tmp_path / "nwp.csv").write_text(lines("source,issued_at,time,wind_speed", runs))
    (tmp_path / "scada.csv").write_text(
        lines("time,power_kw", (f"{t}Z,50" for t in wall_clock("2024-03-01", 1700, 60)))
    )
    files = ["--scada", tmp_path / "scada.csv", "--nwp", tmp_path / "nwp.csv"]
    status, _, err = galecast("feed", *files, "--capacity-kw", 100, "--dry-run")
    assert (status, "warning: the service would reject 2 runs, from that of 'm16'" in err) == (0, warned)
