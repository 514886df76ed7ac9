"""`galecast serve --workers`."""

import json
import subprocess

import psutil
import pytest

from tests.support.kafka_rig import fleet
from tests.support.needs import program, wait_for

pytestmark = pytest.mark.faults

SITES = ["north", "south", "east", "west", 'Süd "2" {}']
ORIGINS = "galecast_forecast_origin_timestamp_seconds"


def workers_of(front):
    return [child for keeper in psutil.Process(front.process.pid).children() for child in keeper.children()]


def test_two_workers_have_one_page_and_one_scrape_and_a_dead_one_is_replaced(rig):
    rig.configure(SITES, horizon="1h", model="persistence")
    messages, front = fleet(SITES, 0.2, nwp=False), rig.start(options=["--workers", "2"])
    rig.publish(messages[:50])
    wait_for(lambda: {sample.labels["worker"] for sample in front.samples(ORIGINS)} == {"0", "1"}, "both to have sites")
    wait_for(lambda: sorted(sample.labels["site"] for sample in front.samples(ORIGINS)) == sorted(SITES), "each site")
    wait_for(front.is_ready, "both to be ready")
    scrape = front.get("/metrics")[1]
    check = subprocess.run([program("promtool"), "check", "metrics"], input=scrape, capture_output=True, text=True)
    assert check.returncode == 0, check.stdout + check.stderr
    assert {site["site"] for site in json.loads(front.get("/api/sites")[1])["sites"]} == set(SITES)
    wait_for(lambda: front.get("/api/sites/S%C3%BCd%20%222%22%20%7B%7D/forecast?format=csv")[0] == 200, "a view")
    assert (front.get("/")[0], front.get("/nothing")[0]) == (200, 404)

    workers_of(front)[0].kill()
    front.wait_for("worker ended")
    assert (front.is_ready(), sorted(sample.value for sample in front.samples("galecast_ready"))[0]) == (False, 0)
    rig.publish(messages[50:])
    rig.assert_exactly_once(messages)
    wait_for(front.is_ready, "its replacement")
    children = workers_of(front)
    front.stop()
    assert (len(front.events("stopped")), [child.is_running() for child in children]) == (2, [False, False])


def test_a_workers_refusal_is_the_commands_and_none_outlives_it(rig):
    rig.configure(["north"])
    front = rig.start(options=["--workers", "2"])
    children = wait_for(lambda: len(found := workers_of(front)) == 2 and found, "the workers")
    front.kill()
    assert psutil.wait_procs(children, timeout=60)[1] == []

    rig.configure(["north"], {"topic_prefix": f"{rig.group}-other"})
    rig.create_topic("state", 3)
    done = rig.run("serve", "--workers", "2")
    assert done.returncode == 2
    assert "set it to compact" in done.stderr.splitlines()[-1]
