import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from galecast.settings.loading import load_settings
from tests.support.kafka_rig import Rig
from tests.support.needs import PATIENCE_S, wait_for

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def ctrl_c():
    """A shell's background job ignores SIGINT, and would pass that on to the processes that it starts."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_what_the_producer_sends_comes_out_of_the_consumer_as_a_forecast(broker, tmp_path, ctrl_c):
    sites, printed = load_settings(EXAMPLES / "galecast.toml").sites, tmp_path / "printed"
    with Rig(broker, tmp_path) as rig, printed.open("w") as output:
        rig.configure(sites, capacity_kw=sites["north"].capacity_kw)
        rig.start().wait_for("ready")
        arguments = [broker.bootstrap_servers, rig.settings.kafka.topic_prefix]
        subprocess.run([sys.executable, EXAMPLES / "producer.py", *arguments], check=True, timeout=PATIENCE_S)
        with subprocess.Popen([sys.executable, EXAMPLES / "consumer.py", *arguments], stdout=output) as consumer:
            try:
                wait_for(lambda: "\n" in printed.read_text() or consumer.poll() is not None, "a line")
                consumer.send_signal(signal.SIGINT)
                assert consumer.wait(PATIENCE_S) == 0
            finally:
                consumer.kill()
        assert rig.rejections() == []
    line = re.match(r"north from \S+: (\d+) kW next step, 95% within (\d+) to (\d+) (.*)", printed.read_text())
    median_kw, lower_kw, upper_kw = map(int, line.groups()[:3])
    assert lower_kw < median_kw < upper_kw
    assert lower_kw < 41250 < upper_kw
    assert line[4] == "warming_up"
