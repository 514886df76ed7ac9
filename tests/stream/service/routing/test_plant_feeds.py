"""A plant's own topics, on a real broker."""

import base64
import json
import random
import time

import pytest
from confluent_kafka.admin import NewPartitions
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

from galecast import backtest
from galecast.messages.inputs import Reading
from tests.support.farm import synthetic_farm
from tests.support.kafka_rig import SESSION_TIMEOUT_S, fleet, uninterrupted
from tests.support.needs import PATIENCE_S, wait_for
from tests.support.plant import PLANT, SCADA, SIGNALS, mapped, plain, plant_records, writers
from tests.support.registry import framed

SMALL = {"model": "persistence", "horizon": "1h"}


def configure(rig, registry=None, scada=SCADA, kafka=None, **site):
    """The plant's topics have partition counts of their own."""
    tables = mapped(scada) | {"kafka.topics": {"scada": f"{rig.group}-plant", "nwp": f"{rig.group}-weather"}}
    tables |= {"kafka.schema_registry": {"url": registry.url}} if registry else {}
    rig.configure(["north"], {"partitions": 2, **(kafka or {})}, tables, **site)
    rig.create_topic("scada", 5)
    rig.create_topic("nwp", 1)


@pytest.mark.parametrize(
    "formats", [["avro", "protobuf", "json schema", "envelopes", "arrays"], ["signals"]], ids=" ".join
)
@pytest.mark.faults
def test_every_format_gives_the_backtests_forecasts_through_kills(rig, registry, farm, formats):
    configure(rig, registry, SIGNALS if formats == ["signals"] else SCADA, horizon="6h")
    expected, rng, write = [], random.Random(1), writers(registry)
    backtest(farm.scada, farm.nwp, config=rig.config, forecasts=lambda forecast: expected.append(forecast.to_json()))
    share, sent = len(farm.messages) // 5 + 1, 0
    for part in range(5):
        records = plant_records(farm.messages[part * share :][:share], write[formats[part % len(formats)]])
        rig.produce(records)  # a backlog, in which no run may be overtaken
        sent += sum(role == "scada" for role, _ in records)
        if part % 2 == 0:
            worker = rig.start()
            wait_for(lambda worker=worker: worker.metric("galecast_forecasts_total"), "a forecast")
            time.sleep(rng.uniform(0, 0.3))
            worker.kill()
    worker = rig.start()
    rig.assert_forecasts({"north": expected})
    assert (rig.rejections(), len(rig.read("scada", "read_uncommitted"))) == ([], sent)
    assert worker.metric("galecast_offsets_expired_total") == 0


def test_records_with_no_key_keep_their_order_and_new_partitions_are_read(rig):
    configure(rig, scada=SCADA | {"site": "=north"}, **SMALL)
    readings, rng = synthetic_farm(days=4, nwp=False), random.Random(0)
    worker = rig.start()
    worker.wait_for("ready")
    rig.produce(("scada", {"value": value, "partition": rng.randrange(5)}) for _, value in plain(readings[:500]))
    rig.drain()
    rig.admin.create_partitions([NewPartitions(rig.topic("scada"), 6)])[rig.topic("scada")].result(PATIENCE_S)
    worker.wait_for("routing", 2)
    rig.produce(("scada", {"value": value, "partition": 5}) for _, value in plain(readings[500:]))
    rig.assert_exactly_once(readings)


@pytest.mark.faults
def test_a_rejection_names_the_plants_own_record_and_feed_writes_around_their_topics(rig, farm):
    configure(rig, **SMALL)
    assert rig.run("feed", "--scada", farm.scada, "--history").returncode == 0
    last = farm.readings[-1]
    ((_, conflicting),) = plain([last.model_copy(update={"power_kw": 1.0})])
    rig.produce(("scada", {"key": PLANT, "value": value, "partition": 3}) for value in ("{}", conflicting))
    rig.start()
    rig.drain()
    found = sorted(wait_for(lambda: rig.rejections()[1:] and rig.rejections(), "both"), key=lambda each: each["offset"])
    assert [(each["topic"], each["partition"], each["offset"], each["reason"]) for each in found] == [
        (rig.topic("scada"), 3, 0, "bad_field"),
        (rig.topic("scada"), 3, 1, "conflict"),
    ]
    assert (base64.b64decode(found[0]["value_base64"]), len(rig.read("scada"))) == (b"{}", 2)


@pytest.mark.faults
def test_a_plants_topic_is_waited_for_and_never_made(rig):
    rig.configure(["north"], tables=mapped() | {"kafka.topics": {"scada": f"{rig.group}-plant"}}, **SMALL)
    worker = rig.start()
    assert "kafka.topics.scada" in worker.wait_for("not connected")["cause"]
    assert rig.partition_count("scada") == 0
    rig.create_topic("scada", 1)
    worker.wait_for("ready")


@pytest.mark.faults
def test_a_name_that_the_mapping_gains_later_loses_nothing_even_across_a_kill(rig):
    configure(rig, **SMALL)
    known = rig.config.read_text()
    rig.rewrite(known.replace(PLANT, "another"))
    readings = synthetic_farm(days=0.3, nwp=False)
    rig.produce(plant_records(readings[:20], plain))
    first = rig.start()
    rig.drain()
    first.kill()
    rig.produce(plant_records(readings[20:30], plain))
    second = rig.start()
    rig.drain()
    rig.rewrite(known)
    second.wait_for("settings reloaded")
    rig.produce(plant_records(readings[30:], plain))
    rig.assert_exactly_once(readings)


@pytest.mark.parametrize("is_mapped", [True, False])
@pytest.mark.faults
def test_a_registry_that_is_down_rejects_nothing_and_no_restore_needs_it(rig, registry, is_mapped):
    messages = synthetic_farm(days=0.3, nwp=False)
    if is_mapped:
        configure(rig, registry, **SMALL)
        records = plant_records(messages, writers(registry)["avro"])
    else:
        rig.configure(["north"], {"partitions": 1}, {"kafka.schema_registry": {"url": registry.url}}, **SMALL)
        rig.publish([])
        number = registry.add("s", "{}", "JSON")
        records = [("scada", {"value": framed(number, message.to_json())}) for message in messages]
    rig.produce([*records[:20], ("scada", {"key": PLANT, "value": framed(999, b"{}")})])
    first = rig.start()
    rig.drain()
    first.kill()

    registry.outage = 503, {}
    second = rig.start()
    second.wait_for("ready")
    rig.produce(records[20:])
    assert "HTTP 503" in second.wait_for("waiting for the schema registry")["cause"]
    time.sleep(SESSION_TIMEOUT_S)
    assert (second.metric("galecast_registry_waits"), second.metric("galecast_forecasts_total")) == (1, 0)
    registry.outage = None
    rig.assert_exactly_once(messages)
    assert [each["reason"] for each in rig.rejections()] == ["unknown_schema"]
    assert second.metric("galecast_registry_waits") == 0


def test_an_array_for_several_sites_needs_no_mapping(rig):
    sites = ["north", "south", "east", "west"]
    rig.configure(sites, **SMALL)
    rig.publish([])
    readings = fleet(sites, 0.2, nwp=False)
    elements = [json.loads(reading.to_json()) for reading in readings]
    rig.produce([("scada", {"value": json.dumps([*elements[:50], {"site": "north"}, *elements[50:]])})])
    rig.start()
    rig.drain()
    rig.assert_exactly_once(readings)
    assert [base64.b64decode(each["value_base64"]) for each in rig.rejections()] == [b'{"site": "north"}']


def test_forecasts_as_avro_and_the_latest_of_each_site(rig, registry):
    tables = {"kafka.schema_registry": {"url": registry.url}}
    rig.configure(["north", "south"], {"forecast_format": "avro"}, tables, **SMALL)
    messages = fleet(["north", "south"], 0.5)
    rig.publish(messages)
    registry.outage = 503, {}
    worker = rig.start()
    worker.wait_for("waiting for the schema registry")
    registry.outage = None
    rig.drain()
    expected, count = uninterrupted(rig.settings, messages), sum(isinstance(each, Reading) for each in messages)
    wait_for(lambda: len(rig.read("forecasts")) == count, "the forecasts")
    reader = AvroDeserializer(SchemaRegistryClient({"url": registry.url}), conf={"subject.name.strategy.type": "TOPIC"})
    context = SerializationContext(rig.topic("forecasts"), MessageField.VALUE)
    for site, values in rig.forecasts().items():
        assert [reader(value, context)["median_kw"] for value in values] == [
            json.loads(f)["median_kw"] for f in expected[site]
        ]
    assert list(registry.subjects) == [f"{rig.topic('forecasts')}-value"]

    last = {site.encode(): values[-1] for site, values in rig.forecasts().items()}
    wait_for(lambda: {record.key(): record.value() for record in rig.read("latest")} == last, "the latest forecasts")
    lines = [expected[site][-1].decode() for site in ("north", "south")]
    wait_for(lambda: worker.get("/api/forecasts")[1].splitlines() == lines, "the same over HTTP")
