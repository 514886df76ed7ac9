import subprocess

import pytest

from galecast.broker.jars import Jar, class_path, kafka_jars
from galecast.broker.java import find_java
from galecast.broker.local import BrokerUnavailable
from galecast.messages.inputs import WeatherRun
from tests.support.farm import synthetic_farm
from tests.support.kafka_rig import uninterrupted
from tests.support.needs import PATIENCE_S, unavailable

TOOLS = Jar("c06b8383928fd01ec35707a4b73c42a40f18fc4ea732385d4d1d131a291ab7d1", "org.apache.kafka:kafka-tools:4.3.2")


@pytest.mark.faults
def test_kafkas_console_tools_feed_it_and_read_it(rig, broker):
    try:
        java = [find_java(), "-XX:TieredStopAtLevel=1", "-cp", class_path([*kafka_jars(), TOOLS])]
    except BrokerUnavailable as error:
        unavailable(f"no Kafka tools: {error}")

    def tool(name, role, *options, lines=b""):
        where = ["--bootstrap-server", broker.bootstrap_servers, "--topic", rig.topic(role)]
        command = [*java, f"org.apache.kafka.tools.{name}", *where, *options]
        return subprocess.run(command, input=lines, stdout=subprocess.PIPE, check=True, timeout=PATIENCE_S).stdout

    rig.configure(["north"], {"reroute": False})  # Java's partitioner must agree with galecast's
    messages = synthetic_farm(days=0.25)
    rig.start().wait_for("ready")
    for role in ("nwp", "scada"):
        lines = [b"north\t" + m.to_json() + b"\n" for m in messages if isinstance(m, WeatherRun) == (role == "nwp")]
        tool("ConsoleProducer", role, "--reader-property", "parse.key=true", lines=b"".join(lines))
    expected = uninterrupted(rig.settings, messages)["north"]
    options = ["--from-beginning", "--isolation-level", "read_committed", "--max-messages", str(len(expected))]
    read = tool("consumer.ConsoleConsumer", "forecasts", *options)
    assert [line for line in read.splitlines() if line.startswith(b"{")] == expected
