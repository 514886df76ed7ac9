"""One commit's worker on a core of its own, and the clients that drive it."""

import json
import os
import shutil
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from galecast.broker.local import free_port

_INSIDE = Path(__file__).with_name("inside.py")
PARTITIONS = 4
PATIENCE_S = 1800
_IDLE_SHARE, _IDLE_FOR_S = 0.2, 0.4  # of a core


class Deployment:
    """It starts with every site imported, and no worker."""

    def __init__(self, code: Path, folder: Path, servers: str, sites: int, core: int) -> None:
        self._folder, self.core, self._port = folder, core, free_port()
        self._sites = [f"site-{number}" for number in range(sites)]
        path = os.pathsep.join(str(code / part) for part in ("stream", "models"))
        self._environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
        self._run(_INSIDE, "seed", folder, sites)
        self.facts = json.loads((folder / "facts.json").read_text())
        (folder / "galecast.toml").write_text(
            f'kafka.bootstrap_servers = "{servers}"\nkafka.partitions = {PARTITIONS}\nhttp.port = {self._port}\n'
            + "".join(f"sites.{site}.capacity_kw = {self.facts['capacity_kw']}\n" for site in self._sites)
        )
        self._run(*self._galecast("state", "import", folder / "snapshots"))
        shutil.rmtree(folder / "snapshots")
        client = {"bootstrap.servers": servers, "log_level": 0}
        self._producer = Producer(client | {"partitioner": "murmur2_random", "queue.buffering.max.messages": 2**23})
        reading = {"group.id": "benchmark", "isolation.level": "read_committed", "enable.auto.commit": False}
        self._consumer = Consumer(client | reading | {"max.partition.fetch.bytes": 2**23, "fetch.queue.backoff.ms": 1})
        self._consumer.assign([TopicPartition("galecast.forecasts", n, OFFSET_BEGINNING) for n in range(PARTITIONS)])
        self.worker: psutil.Popen | None = None

    def start(self) -> None:
        """Return when it is ready."""
        self.worker = self._spawn(*self._galecast("serve"))
        while self.worker.poll() is None:
            with suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{self._port}/readyz"):
                return
            time.sleep(0.05)
        raise RuntimeError(self._log.read_text())

    def stop(self) -> None:
        if self.worker is not None and self.worker.poll() is None:
            self.worker.terminate()
            self.worker.wait()

    def close(self) -> None:
        self.stop()
        self._consumer.close()

    def send(self, messages: list[dict[str, Any]]) -> float:
        """Give these to every site. The seconds from the first being sent to the last forecast being read."""
        topics = ["galecast.nwp" if "issued_at" in message else "galecast.scada" for message in messages]
        values = [[json.dumps(message | {"site": site}) for site in self._sites] for message in messages]
        awaited, began = topics.count("galecast.scada") * len(self._sites), time.monotonic()
        for topic, own in zip(topics, values, strict=True):
            for site, value in zip(self._sites, own, strict=True):
                self._producer.produce(topic, value, site)
            self._producer.flush()
        while awaited:
            awaited -= sum(not record.error() for record in self._consumer.consume(min(awaited, 500), 0.02))
            if time.monotonic() - began > PATIENCE_S:
                raise RuntimeError(self._log.read_text())
        return time.monotonic() - began

    def rest(self) -> None:
        """In place of the minutes between two steps."""
        while self.worker.cpu_percent(_IDLE_FOR_S) > 100 * _IDLE_SHARE:
            pass

    def memory(self) -> tuple[int, int]:
        """What is resident now, and the most that has been, in bytes."""
        status = dict(line.split(":", 1) for line in Path(f"/proc/{self.worker.pid}/status").read_text().splitlines())
        return 1024 * int(status["VmRSS"].split()[0]), 1024 * int(status["VmHWM"].split()[0])

    def engine_per_s(self, first: int, count: int) -> float:
        """The rate of this commit's engine alone, over `count` of the messages from the index `first`."""
        return float(self._run(_INSIDE, "engine", first, count))

    @property
    def _log(self) -> Path:
        return self._folder / "log"

    def _galecast(self, *arguments: object) -> tuple[object, ...]:
        return "-m", "galecast", *arguments, "--config", self._folder / "galecast.toml"

    def _run(self, *arguments: object) -> bytes:
        process = self._spawn(*arguments)
        printed, _ = process.communicate()
        if process.returncode:
            raise RuntimeError(self._log.read_text())
        return printed

    def _spawn(self, *arguments: object) -> psutil.Popen:
        command = map(str, ["taskset", "--cpu-list", self.core, sys.executable, "-P", *arguments])
        with self._log.open("a") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": log}
            return psutil.Popen(list(command), env=self._environment, **streams)
