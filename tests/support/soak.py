"""A deployment on three brokers under a seeded run of faults, with a producer and a consumer that never stop."""

import random
import signal
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from galecast.messages.inputs import Reading
from tests.support.kafka_cluster import NODES
from tests.support.kafka_rig import SESSION_TIMEOUT_S, as_record
from tests.support.needs import PATIENCE_S, wait_for

MESSAGES_A_SECOND = 12
SITE = {"horizon": "6h"}
# Those that start a process cost seconds of CPU time each, so they are fewer.
WEIGHTS = {
    "worker killed": 16,
    "worker frozen": 32,
    "worker added": 8,
    "worker removed": 8,
    "settings reloaded": 28,
    "broker killed": 3,
    "broker frozen": 3,
    "broker restarted": 2,
}
MOST_WORKERS, MOST_AT_ONCE = 4, 7
BROKER_FREEZE_S = 20  # twice what the controller waits, so that the leaders move in some freezes and not in others
# Or librdkafka's own waits for a frozen broker would be the longest stall.
_IMPATIENT = {"socket.timeout.ms": 3000, "topic.metadata.refresh.interval.ms": 2000, "log_level": 0}


class Traffic:
    """Sends messages at a steady pace, and reads the forecasts as a consumer would."""

    def __init__(self, rig, messages):
        self.sent, self.forecasts = [], defaultdict(list)
        self.longest_stall_s = 0.0
        self.stop_sending, self.stop_reading = threading.Event(), threading.Event()
        self._rig, self._messages = rig, messages
        self._client = {"bootstrap.servers": rig.settings.kafka.bootstrap_servers, **_IMPATIENT}
        self._sent_at = defaultdict(list)

    def send(self):
        options = {"enable.idempotence": True, "partitioner": "murmur2_random", "request.timeout.ms": 2000}
        producer, failures, last_role = Producer(self._client | options), [], None
        for message in self._messages:
            role, record = as_record(message)
            if role != last_role:
                assert producer.flush(PATIENCE_S) == 0
            if self.stop_sending.wait(1 / MESSAGES_A_SECOND):
                break
            if isinstance(message, Reading):
                self._sent_at[message.site].append(time.monotonic())
            producer.produce(self._rig.topic(role), **record, on_delivery=lambda error, _: failures.append(error))
            self.sent.append(message)
            last_role = role
        assert producer.flush(PATIENCE_S) == 0
        assert not any(failures)
        assert self.stop_sending.is_set(), "the messages ran out before the faults did"

    def read(self, partitions):
        options = {"group.id": "witness", "enable.auto.commit": False, "isolation.level": "read_committed"}
        consumer = Consumer(self._client | options | {"fetch.wait.max.ms": 100})
        consumer.assign([TopicPartition(self._rig.topic("forecasts"), n, OFFSET_BEGINNING) for n in range(partitions)])
        while not self.stop_reading.is_set():
            if (record := consumer.poll(0.1)) and not record.error():
                site = record.key().decode()
                sent_at = self._sent_at[site][len(self.forecasts[site])]
                self.longest_stall_s = max(self.longest_stall_s, time.monotonic() - sent_at)
                self.forecasts[site].append(record.value())
        consumer.close()

    def mark(self):
        """Gives a test of whether every reading that has been sent by now has had its forecast."""
        counts = {site: len(times) for site, times in self._sent_at.copy().items()}
        return lambda: all(len(self.forecasts.get(site, ())) >= count for site, count in counts.items())


class Soak:
    """Faults come in bursts, and overlap. Only one broker is struck at a time, since three can spare no more."""

    def __init__(self, cluster, rig, sites, seed):
        self.struck = Counter()
        self._cluster, self._rig, self._sites, self._random = cluster, rig, sites, random.Random(seed)
        self._threads, self._jobs, self._broker_job = ThreadPoolExecutor(32), [], None
        self._configure()
        self._workers = [rig.start(), rig.start()]
        self._thawing = {}

    def run(self, traffic, count):
        for worker in self._workers:
            worker.wait_for("ready")
        self._begin(traffic.read, self._rig.partition_count("forecasts"))
        sending = self._begin(traffic.send)
        try:
            while left := count - self.struck.total():
                for _ in range(min(self._random.randint(1, MOST_AT_ONCE), left)):
                    time.sleep(self._random.uniform(0, 1))
                    self._strike()
                self._wait_for(traffic.mark(), "the forecasts to catch up")
            self._wait_for(self._brokers_are_well, "the brokers")
            traffic.stop_sending.set()
            sending.result()
            self._wait_for(traffic.mark(), "the last forecasts")
        finally:
            traffic.stop_sending.set()
            traffic.stop_reading.set()
            self._threads.shutdown()
        self._check()

    def _strike(self):
        unfit = {1: "worker removed", MOST_WORKERS: "worker added"}.get(len(self._workers))
        kinds = [kind for kind in WEIGHTS if kind != unfit]
        (kind,) = self._random.choices(kinds, [WEIGHTS[each] for each in kinds])
        self.struck[kind] += 1
        getattr(self, f"_{kind.replace(' ', '_')}")()

    def _worker_killed(self):
        worker = self._victim()
        self._workers.remove(worker)
        worker.kill()
        self._worker_added()

    def _worker_frozen(self):
        """Some freezes outlast the session, so that the worker comes back to find its partitions gone."""
        worker, seconds = self._victim(), self._random.uniform(0.2, 2 * SESSION_TIMEOUT_S)
        worker.process.send_signal(signal.SIGSTOP)
        self._thawing[worker] = self._begin(lambda: time.sleep(seconds) or worker.process.send_signal(signal.SIGCONT))

    def _worker_added(self):
        self._workers.append(self._rig.start())

    def _worker_removed(self):
        worker = self._victim()
        self._workers.remove(worker)
        self._begin(worker.stop)

    def _settings_reloaded(self):
        self._configure()
        self._victim().process.send_signal(signal.SIGHUP)

    def _broker_killed(self):
        self._on_a_broker(lambda node: self._cluster.brokers[node].stop(kill=True), 10)

    def _broker_frozen(self):
        self._on_a_broker(self._cluster.freeze, BROKER_FREEZE_S)

    def _broker_restarted(self):
        self._on_a_broker(lambda node: self._cluster.brokers[node].stop(), 0)

    def _on_a_broker(self, strike, longest_s):
        node, seconds = self._random.choice(NODES), self._random.uniform(0, longest_s)
        self._wait_for(self._brokers_are_well, "the last broker to come back")
        self._broker_job = self._begin(lambda: strike(node) or time.sleep(seconds) or self._cluster.mend())

    def _brokers_are_well(self):
        return self._broker_job is None or self._broker_job.done()

    def _configure(self):
        """A new place has every site restored, and changes no forecast. A spare site comes and goes."""
        reloads = self.struck["settings reloaded"]
        sites = self._sites + ["spare"] * (reloads % 2)
        self._rig.configure(sites, {"partitions": 4}, **SITE, latitude=50 + reloads / 1000, longitude=0)

    def _victim(self):
        """It is running, though it may still be joining or restoring."""
        worker = self._random.choice(self._workers)
        if worker in self._thawing:
            self._thawing.pop(worker).result()
        worker.wait_for("serving")
        return worker

    def _begin(self, work, *arguments):
        self._jobs.append(self._threads.submit(work, *arguments))
        return self._jobs[-1]

    def _wait_for(self, condition, what):
        wait_for(lambda: self._check() or condition(), what)

    def _check(self):
        for job in [job for job in self._jobs if job.done()]:
            self._jobs.remove(job)
            job.result()
        for worker in self._workers:
            assert worker.process.poll() is None, f"{worker.log_file} ended by itself"
