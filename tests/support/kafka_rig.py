"""A deployment for one test: its own topics and group, workers as real processes, and librdkafka as the witness."""

import asyncio
import json
import os
import subprocess
import sys
import urllib.error
import urllib.request
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, NewTopic
from prometheus_client.parser import text_string_to_metric_families

from galecast.engine.site import Site
from galecast.feeding.producer import publish
from galecast.kafka.topics import partition_of
from galecast.messages.inputs import WeatherRun
from galecast.settings.loading import load_settings
from tests.support.farm import CAPACITY_KW, arrival, synthetic_farm
from tests.support.needs import PATIENCE_S, wait_for

SESSION_TIMEOUT_S = 3
# A topic is listed before its leaders serve it, and a new broker makes its topic of offsets on first use.
NOT_YET = {
    KafkaError.UNKNOWN_TOPIC_OR_PART,
    KafkaError._UNKNOWN_PARTITION,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.OFFSET_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
}


def fleet(sites, days, **options):
    """The messages of several farms, in arrival order."""
    farms = [synthetic_farm(site, days, seed, **options) for seed, site in enumerate(sites)]
    return sorted((message for farm in farms for message in farm), key=arrival)


def uninterrupted(settings, messages, sites=None):
    """The forecasts of the engine alone, by site. `sites` carries state from one call to the next."""
    sites, forecasts = {} if sites is None else sites, {}
    for message in messages:
        if message.site not in sites:
            sites[message.site] = Site(message.site, settings.sites[message.site])
        for forecast in sites[message.site].apply(message):
            forecasts.setdefault(message.site, []).append(forecast.to_json())
    return forecasts


class Worker:
    def __init__(self, rig, name, environment, options):
        self.hooks = rig.directory / name
        self.log_file = rig.directory / f"{name}.log"
        command = [sys.executable, Path(__file__).with_name("kafka_worker.py"), "serve", "--config", rig.config]
        environment = {**os.environ, "HOOKS": self.hooks, **environment}
        with self.log_file.open("w") as log:
            self.process = subprocess.Popen([*command, *options], stderr=log, env=environment)

    def events(self, event):
        lines = [json.loads(line) for line in self.log_file.read_text().split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if line["event"] == event]

    def wait_for(self, event, count=1):
        def logged():
            running = self.process.poll() is None
            found = self.events(event)
            assert running or len(found) >= count, f"the worker ended before {event!r}"
            return found[count - 1 :]

        return wait_for(logged, f"the worker to log {event!r}")[0]

    @property
    def url(self):
        return self.wait_for("serving")["url"]

    @property
    def partitions(self):
        return next((event["partitions"] for event in reversed(self.events("assigned"))), [])

    def get(self, path):
        try:
            with urllib.request.urlopen(self.url + path) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()

    def is_ready(self):
        return self.get("/readyz")[0] == 200

    def samples(self, name):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [sample for family in families for sample in family.samples if sample.name == name]

    def metric(self, name, **labels):
        return sum(sample.value for sample in self.samples(name) if labels.items() <= sample.labels.items())

    def hook(self, name, value=""):
        (self.hooks / "new").write_text(str(value))
        (self.hooks / "new").replace(self.hooks / name)

    def unhook(self, name):
        (self.hooks / name).unlink()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE_S) == 0


class Rig:
    def __init__(self, broker, directory):
        self.directory = directory
        self.config = directory / "galecast.toml"
        self.workers = []
        self._client = {"bootstrap.servers": broker.bootstrap_servers, "log_level": 0}
        self.group = f"test-{uuid.uuid4().hex[:8]}"
        self._kafka = {
            "bootstrap_servers": broker.bootstrap_servers,
            "group": self.group,
            "topic_prefix": self.group,
            "partitions": 3,
            "session_timeout": f"{SESSION_TIMEOUT_S}s",
            "snapshot_every": "5h",
        }
        self.admin = AdminClient(self._client)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for worker in self.workers:
            worker.kill()
            print(f"--- {worker.log_file.name}\n{worker.log_file.read_text()[-6000:]}")

    def configure(self, sites, kafka=None, tables=None, **site):
        """Every site gets the same settings. `tables` are any others, by their headers."""
        self._kafka |= kafka or {}
        tables = {"kafka": self._kafka, "http": {"port": 0}, **(tables or {})}
        tables |= {f"sites.{json.dumps(name)}": {"capacity_kw": CAPACITY_KW, **site} for name in sites}
        self.rewrite(
            "".join(
                f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
                for name, table in tables.items()
            )
        )
        self.settings = load_settings(self.config)
        self.topic = self.settings.kafka.topic

    def rewrite(self, text):
        """All at once, since a worker may be looking."""
        self.config.with_suffix(".new").write_text(text)
        self.config.with_suffix(".new").replace(self.config)

    def start(self, hooks=None, environment=None, options=()):
        name = f"worker-{len(self.workers)}"
        (self.directory / name).mkdir()
        for hook, value in (hooks or {}).items():
            (self.directory / name / hook).write_text(str(value))
        self.workers.append(Worker(self, name, environment or {}, options))
        return self.workers[-1]

    def run(self, *arguments):
        command = [sys.executable, "-m", "galecast", *arguments, "--config", self.config]
        return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)

    def publish(self, messages):
        return asyncio.run(publish(self.settings, messages))

    def create_topic(self, role, partitions, config=None, replicas=1):
        topic = NewTopic(self.topic(role), partitions, replicas, config=config or {})
        self.admin.create_topics([topic])[topic.topic].result(PATIENCE_S)
        wait_for(lambda: self.partition_count(role) == partitions, "the topic")

    def delete_topic(self, role):
        self.admin.delete_topics([self.topic(role)])[self.topic(role)].result(PATIENCE_S)
        wait_for(lambda: self.partition_count(role) == 0, "the topic to go")

    def topic_config(self, role):
        (described,) = self.admin.describe_configs([ConfigResource("topic", self.topic(role))]).values()
        return {name: entry.value for name, entry in described.result(PATIENCE_S).items()}

    def alter_topic(self, role, config):
        entries = [
            ConfigEntry(key, value, incremental_operation=AlterConfigOpType.SET) for key, value in config.items()
        ]
        topic = ConfigResource("topic", self.topic(role), incremental_configs=entries)
        self.admin.incremental_alter_configs([topic])[topic].result(PATIENCE_S)

    def partition_count(self, role):
        topic = self.admin.list_topics(timeout=PATIENCE_S).topics.get(self.topic(role))
        return len(topic.partitions) if topic else 0

    def home(self, site):
        return partition_of(site.encode(), self.partition_count("state") or self.settings.kafka.partitions)

    def produce(self, records, **config):
        """Send `(role, arguments of produce)` in order, with librdkafka and its own partitioner."""
        producer, failures = Producer({**self._client, "linger.ms": 0, **config}), []
        last_role = None
        for role, arguments in records:
            if role != last_role:
                assert producer.flush(PATIENCE_S) == 0
            producer.produce(self.topic(role), **arguments, on_delivery=lambda error, _: failures.append(error))
            last_role = role
        assert producer.flush(PATIENCE_S) == 0
        assert not any(failures)

    @contextmanager
    def open_transaction(self, role, arguments):
        """Send a record that cannot be read until the block ends."""
        producer = Producer({**self._client, "transactional.id": self.group, "transaction.timeout.ms": 600_000})
        producer.init_transactions(PATIENCE_S)
        producer.begin_transaction()
        producer.produce(self.topic(role), **arguments)
        assert producer.flush(PATIENCE_S) == 0
        yield
        producer.commit_transaction(PATIENCE_S)

    def read(self, role, isolation="read_committed"):
        """All that a topic holds now."""
        options = {"group.id": "witness", "enable.auto.commit": False, "enable.partition.eof": True}
        consumer = Consumer({**self._client, **options, "isolation.level": isolation, "fetch.wait.max.ms": 10})
        unread, records = set(range(self.partition_count(role))), []
        consumer.assign([TopicPartition(self.topic(role), number, OFFSET_BEGINNING) for number in unread])
        while unread:
            record = consumer.poll(PATIENCE_S)
            if record.error() is None:
                records.append(record)
            elif record.error().code() == KafkaError._PARTITION_EOF:
                unread.discard(record.partition())
        consumer.close()
        return records

    def rejections(self):
        return [json.loads(record.value()) for record in self.read("rejected")]

    def forecasts(self):
        by_site = {}
        for record in self.read("forecasts"):
            by_site.setdefault(record.key().decode(), []).append(record.value())
        return by_site

    def drain(self):
        """Wait until the group has committed the end of both inputs, and then of the routed topic."""
        self._drain(["scada", "nwp"])
        if self.settings.inputs.are_mapped:
            self._drain(["routed"])

    def _drain(self, roles):
        consumer = Consumer({**self._client, "group.id": self.group, "enable.auto.commit": False})
        wait_for(lambda: all(map(self.partition_count, roles)), "the inputs")
        inputs = [TopicPartition(self.topic(r), n) for r in roles for n in range(self.partition_count(r))]

        def consumed():
            assert any(worker.process.poll() is None for worker in self.workers), "no worker is running"
            try:
                committed = consumer.committed(inputs, PATIENCE_S)
                return all(max(at.offset, 0) >= consumer.get_watermark_offsets(at, PATIENCE_S)[1] for at in committed)
            except KafkaException as error:
                if error.args[0].code() not in NOT_YET:
                    raise
                return False

        try:
            wait_for(consumed, "the inputs to be consumed")
        finally:
            consumer.close()

    def assert_forecasts(self, expected):
        """Each `(site, origin)` once, in order, and with the same bytes."""
        self.drain()
        total = sum(map(len, expected.values()))
        assert total > 0
        # A commit's markers reach each partition in their own time.
        wait_for(lambda: sum(map(len, self.forecasts().values())) >= total, f"{total} forecasts", timeout=30)
        published = self.forecasts()
        assert _origins(published) == _origins(expected)
        changed = [
            (site, json.loads(value)["origin"])
            for site, values in published.items()
            for value, wanted in zip(values, expected[site], strict=True)
            if value != wanted
        ]
        assert not changed

    def assert_exactly_once(self, messages):
        self.assert_forecasts(uninterrupted(self.settings, messages))


@contextmanager
def trickle(rig, messages, seconds):
    """Publish in the background, spread over about this long, and finish before the block does."""

    async def paced():
        for index, message in enumerate(messages):
            if index % 10 == 0:
                await asyncio.sleep(10 * seconds / len(messages))
            yield message

    with ThreadPoolExecutor(1) as thread:
        publishing = thread.submit(rig.publish, paced())
        yield
        publishing.result()


def as_record(message, **arguments):
    """For `Rig.produce`."""
    role = "nwp" if isinstance(message, WeatherRun) else "scada"
    return role, {"key": message.site, "value": message.to_json(), **arguments}


def _origins(forecasts):
    return {site: [json.loads(value)["origin"] for value in values] for site, values in forecasts.items()}


def clock_at(moment):
    """For the hook that moves a worker's clock."""
    return (moment - datetime.now(UTC)).total_seconds()
