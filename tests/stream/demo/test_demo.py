"""`galecast demo` as a process, outside the checkout."""

import os
import pty
import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

from tests.support.needs import PATIENCE_S, wait_for
from tests.support.web import fetch_json

DEMO = [sys.executable, "-m", "galecast", "demo"]
HURRIED = "from galecast.cli.app import main; from galecast.demo import run; run._STEP_PAUSE_S = 0; main()"
ANY_PORT = {"GALECAST_HTTP__PORT": "0"}


def piped(directory, *arguments, **environment):
    environment = os.environ | ANY_PORT | environment
    options = {"capture_output": True, "text": True, "timeout": 2 * PATIENCE_S}
    return subprocess.run([*DEMO, *arguments], cwd=directory, env=environment, **options)


@contextmanager
def in_terminal(command, directory):
    """Yields the process, and a function that waits for a pattern on its screen."""
    screen, terminal = pty.openpty()
    written = bytearray()

    def read():
        with suppress(OSError):  # the terminal has closed
            while chunk := os.read(screen, 2**16):
                written.extend(chunk)

    def shown(pattern):
        def found():
            ended = not reader.is_alive()
            text = re.sub(r"\x1b\[[\d;?]*\w|\x1b\].*?\x1b\\", "", bytes(written).decode(errors="replace"))
            match = re.search(pattern, text)
            assert match or not ended, text[-3000:]
            return match

        return wait_for(found, pattern)

    environment = ANY_PORT | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24", "TMPDIR": str(directory)}
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen(command, cwd=directory, env=os.environ | environment, **streams) as demo:
        os.close(terminal)
        reader = threading.Thread(target=read)
        reader.start()
        try:
            yield demo, shown
        finally:
            demo.kill()
            reader.join()
            os.close(screen)


@pytest.fixture(scope="module")
def without_kafka(tmp_path_factory):
    """An empty cache, an empty Maven repository, and the page's port taken."""
    empty = tmp_path_factory.mktemp("empty")
    with socket.create_server(("127.0.0.1", 0)) as holder:
        environment = {"GALECAST_MAVEN_REPOSITORY": empty.as_uri(), "GALECAST_HTTP__PORT": str(holder.getsockname()[1])}
        return piped(empty, "--steps", "3", GALECAST_CACHE=str(empty), **environment)


def test_without_kafka_it_says_so_in_one_line_and_forecasts_all_the_same(without_kafka):
    assert without_kafka.returncode == 0, without_kafka.stderr
    [line] = without_kafka.stderr.strip().splitlines()
    assert line.startswith("Kafka is unavailable, so the engine runs in this process: cannot fetch")
    assert re.findall(r"^2015-01-28 (\S+)Z .* MW", without_kafka.stdout, re.MULTILINE) == ["00:10", "00:20", "00:30"]
    assert "\x1b" not in without_kafka.stdout


def test_it_ends_with_a_scorecard_that_beats_persistence_and_owns_up_to_hindsight(without_kafka):
    rows = re.findall(r"^ *(\d+h) +([\d.]+)% +([\d.]+)%", without_kafka.stdout, re.MULTILINE)
    better = {lead for lead, error, persistence in rows if float(error) < float(persistence)}
    assert better >= {"4h", "12h", "24h"}
    assert all(words in without_kafka.stdout for words in ("ENGIE", "Copernicus", "hindsight"))


def test_it_shows_the_portfolios_last_day_ahead_issue(without_kafka):
    assert "issued 27 Jan, 11:30 in Paris" in without_kafka.stdout
    assert re.search(r"hour ending +04:00 +08:00 .* 00:00 *\n.*\n *median, MW( +\d\.\d){6}", without_kafka.stdout)


@pytest.mark.usefixtures("broker")  # which skips where Kafka cannot be had
@pytest.mark.faults
def test_through_kafka_with_no_java_on_the_path_the_figures_are_the_same(without_kafka, tmp_path):
    done = piped(tmp_path, "--steps", "3", PATH=str(tmp_path), TMPDIR=str(tmp_path))
    assert (done.returncode, done.stderr) == (0, "")
    assert "Apache Kafka is running" in done.stdout
    assert done.stdout.partition("Learnt from")[2] == without_kafka.stdout.partition("Learnt from")[2] != ""
    assert list(tmp_path.iterdir()) == []


@pytest.mark.faults
def test_in_a_terminal_it_draws_and_then_serves_until_ctrl_c(tmp_path):
    with in_terminal([sys.executable, "-c", HURRIED, "demo", "--no-broker"], tmp_path) as (demo, shown):
        url = shown(r"still at (\S+)\. Press Ctrl-C")[1]
        shown(r"forecast 432 of 432 .*\s+│ +8.2 MW ┤")
        listing = fetch_json(f"{url}/api/sites")
        assert (listing["now"], listing["sites"][0]["data_age_s"]) == ("2015-01-31T00:00:00Z", 0)
        [portfolio] = listing["portfolios"]
        detail = fetch_json(f"{url}/api/sites/{portfolio['site']}")
        assert (len(detail["members"]), len(detail["products"][0]["issue"]["time"])) == (2, 24)
        assert "hindsight" in listing["notice"]
        demo.send_signal(signal.SIGINT)
        assert demo.wait(PATIENCE_S) == 0
        shown(r"Ctrl-C to stop\.\s+Stopped\.\s+$")


@pytest.mark.usefixtures("broker")
@pytest.mark.faults
def test_stopped_early_it_leaves_no_broker_no_files_and_no_traceback(tmp_path):
    with in_terminal(DEMO, tmp_path) as (demo, shown):
        port = int(shown(r"Kafka is running on 127.0.0.1:(\d+)\s")[1])
        shown("Learning from")
        demo.terminate()
        assert demo.wait(PATIENCE_S) == 130
        assert "Traceback" not in shown(r"(?s).*Stopped\.\s+$")[0]
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))
