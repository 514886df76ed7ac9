"""Starting and stopping the node."""

import base64
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from galecast.broker import keeper
from galecast.broker.cache import BrokerUnavailable
from galecast.broker.jars import class_path, kafka_jars
from galecast.broker.java import find_java
from galecast.errors import InputError

__all__ = ["BrokerUnavailable", "LocalBroker", "free_port", "local_broker"]

HOST = "127.0.0.1"
_START_TIMEOUT_S = 240
_STARTED = "Kafka Server started"
_JAVA_OPTIONS = (
    "-Xmx1g",
    "-XX:+UseSerialGC",  # this and the quick compiler halve the CPU time of a start
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",  # which says when it has started
)
_ONE_NODE: Mapping[str, object] = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "share.coordinator.state.topic.replication.factor": 1,
    "share.coordinator.state.topic.min.isr": 1,
    "auto.create.topics.enable": "false",
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "log.cleaner.dedupe.buffer.size": 16 * 2**20,
}


def free_port(wanted: int = 0) -> int:
    """A loopback port that nothing listens on: `wanted`, or any if that is 0."""
    try:
        with socket.create_server((HOST, wanted)) as listener:
            return int(listener.getsockname()[1])
    except OSError as error:
        raise InputError(f"cannot listen on {HOST}:{wanted}: {os.strerror(error.errno or 0)}") from None


class LocalBroker:
    """One KRaft node. `properties` may be changed whenever it is not running."""

    def __init__(self, port: int, directory: Path, scratch: Path) -> None:
        self.port = free_port(port)
        self.directory = directory.absolute()
        self.cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        self._scratch = scratch
        self._java = [find_java(), *_JAVA_OPTIONS, "-cp", class_path(kafka_jars())]
        self._keeper: subprocess.Popen[bytes] | None = None
        controller = f"{HOST}:{free_port()}"
        self.properties = {
            **_ONE_NODE,
            "listeners": f"PLAINTEXT://{self.bootstrap_servers},CONTROLLER://{controller}",
            "controller.quorum.voters": f"1@{controller}",
            "log.dirs": self.directory / "data",
        }

    @property
    def bootstrap_servers(self) -> str:
        return f"{HOST}:{self.port}"

    @property
    def log_file(self) -> Path:
        return self.directory / "kafka.log"

    @property
    def running(self) -> bool:
        return self._keeper is not None and self._keeper.poll() is None

    def start(self) -> None:
        """Return once it serves."""
        file = self._scratch / "server.properties"
        # JSON's escapes are those of a Java properties file.
        file.write_text("".join(f"{key}={json.dumps(str(value))[1:-1]}\n" for key, value in self.properties.items()))
        if not (self.directory / "data" / "meta.properties").exists():
            self._format(file)
        with self.log_file.open("ab") as log:
            log_start = log.tell()
            command = [sys.executable, "-I", keeper.__file__, str(self._scratch), *self._java, "kafka.Kafka", str(file)]
            # In its own session, Ctrl-C does not reach it before its clients have left.
            self._keeper = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, bufsize=0, start_new_session=True
            )
        deadline = time.monotonic() + _START_TIMEOUT_S
        while _STARTED not in (said := self.log_file.read_bytes()[log_start:].decode(errors="replace")):
            if not self.running or time.monotonic() > deadline:
                raise BrokerUnavailable(f"Kafka did not start: {_cause(said)}")
            time.sleep(0.1)

    def stop(self, *, kill: bool = False) -> None:
        if self._keeper is not None:
            with suppress(BrokenPipeError):
                self._keeper.communicate(keeper.KILL if kill else keeper.STOP)
            self._keeper = None

    def _format(self, properties: Path) -> None:
        command = [*self._java, "kafka.tools.StorageTool", "format", f"--cluster-id={self.cluster_id}"]
        command += ["-c", str(properties)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise BrokerUnavailable(f"Kafka could not format {self.directory}: {_cause(done.stdout + done.stderr)}")


def _cause(log: str) -> str:
    lines = [line for line in log.splitlines() if line and not line[0].isspace()] or ["it said nothing"]
    return next((line for line in reversed(lines) if "Exception" in line or "Error" in line), lines[-1])


@contextmanager
def local_broker(
    port: int = 0, directory: str | os.PathLike[str] | None = None, properties: Mapping[str, object] | None = None
) -> Iterator[LocalBroker]:
    """A running broker, on any free port if `port` is 0. With no `directory`, its data goes when it does."""
    with tempfile.TemporaryDirectory(prefix="galecast-kafka-") as scratch:
        home = Path(directory or scratch)
        try:
            home.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot keep Kafka's data in {home}: {error.strerror}") from None
        broker = None
        try:
            try:
                broker = LocalBroker(port, home, Path(scratch))
                broker.properties.update(properties or {})
                broker.start()
            except OSError as error:
                raise BrokerUnavailable(f"Kafka did not start: {error}") from None
            yield broker
        finally:
            if broker is not None:
                broker.stop(kill=directory is None)
