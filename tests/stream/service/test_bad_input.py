import asyncio
import base64
import json
import time
import zlib
from datetime import UTC, datetime, timedelta

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from galecast.kafka.topics import partition_of
from galecast.messages.inputs import Reading, WeatherRun
from galecast.messages.rejections import MAX_VALUE_BYTES
from tests.support.farm import START, arrival, synthetic_farm
from tests.support.kafka_rig import as_record, fleet, uninterrupted
from tests.support.needs import wait_for

pytestmark = pytest.mark.faults

# librdkafka's partitioner takes these away from their homes.
ASTRAY = [name for name in "abcdefgh" if zlib.crc32(name.encode()) % 3 != partition_of(name.encode(), 3)][:2]


def scada(**fields):
    return json.dumps({"site": "north", "time": "2026-01-07T00:10:00Z", "power_kw": 5.0, **fields}).encode()


def nwp(**fields):
    run = {"site": "north", "issued_at": "2026-01-07T00:00:00Z", "time": ["2026-01-07T01:00:00Z"], "wind_speed": [5]}
    return json.dumps(run | fields).encode()


BAD = [
    ("scada", b'{"site": "north", ', "bad_json"),
    ("scada", b"", "bad_json"),
    ("scada", b"[" * 100_000, "bad_json"),
    ("scada", scada().replace(b"north", b"n\xf6rth"), "bad_utf8"),
    ("scada", None, "tombstone"),
    ("nwp", None, "tombstone"),
    ("scada", scada(site="nowhere"), "unknown_site"),
    ("scada", scada(time="2026-01-07T00:10:00"), "bad_time"),
    ("scada", scada(power_kw=float("inf")), "bad_field"),
    ("scada", scada(power_kw=92e6), "power_out_of_range"),
    ("scada", scada(time=(datetime.now(UTC) + timedelta(days=1)).isoformat()), "future_time"),
    ("scada", scada(time=START.isoformat()), "too_late"),
    ("scada", scada(note="x" * 900_000), "too_large"),
    ("nwp", nwp(wind_speed=[5, 6]), "bad_field"),
    ("nwp", nwp(time=[1767747600000] * 6000, wind_speed=[5] * 6000), "over_limit"),
]


def test_bad_records_are_rejected_with_their_bytes_and_change_nothing(rig):
    rig.configure(["north"])
    messages = synthetic_farm(days=3)
    before, after = messages[:-144], messages[-144:]
    rig.publish(before)
    home = rig.home("north")
    rig.produce([(role, {"key": "north", "value": value, "partition": home}) for role, value, _ in BAD])
    rig.publish([*before[-3:], *after])  # with exact repeats
    worker = rig.start()
    rig.assert_exactly_once(messages)

    inputs = {(r.topic(), r.partition(), r.offset()): r.value() for role in ("scada", "nwp") for r in rig.read(role)}
    reasons = {}
    for rejection in rig.rejections():
        original = inputs[rejection["topic"], rejection["partition"], rejection["offset"]]
        kept = rejection["value_base64"] and base64.b64decode(rejection["value_base64"])
        assert (kept or None) == (original[:MAX_VALUE_BYTES] if original else None)
        assert rejection["truncated"] == (rejection["reason"] == "too_large")
        reasons[rejection["topic"], original] = rejection["reason"]
    assert reasons == {(rig.topic(role), value): reason for role, value, reason in BAD}
    wait_for(lambda: worker.metric("galecast_rejected_total") == len(BAD), "the count")
    assert worker.metric("galecast_rejected_total", reason="bad_json") == 3
    assert "nowhere" not in worker.get("/metrics")[1]
    keys = [record.key() for role in ("state", "status") for record in rig.read(role)]
    assert [key for key in keys if b"nowhere" in key] == [b"held.0:nowhere"]


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


def test_a_header_whose_name_is_not_utf8_stops_nothing(rig, monkeypatch):
    """C producers can send one. Of Python's, only aiokafka's slow builder can be made to."""
    monkeypatch.setattr("aiokafka.producer.message_accumulator.DefaultRecordBatchBuilder", _DefaultRecordBatchBuilderPy)
    rig.configure(["north"], {"partitions": 1}, model="persistence", horizon="1h")
    readings = synthetic_farm(days=0.1, nwp=False)
    rig.publish(readings[:2])

    async def send(compression, some):
        servers = rig.settings.kafka.bootstrap_servers
        async with AIOKafkaProducer(bootstrap_servers=servers, compression_type=compression) as producer:
            batch = producer.create_batch()
            for reading, name in zip(some, ["trace", Latin1("größe"), "trace"], strict=True):
                batch.append(timestamp=None, key=b"north", value=reading.to_json(), headers=[(name, b"1")])
            await (await producer.send_batch(batch, rig.topic("scada"), partition=0))

    asyncio.run(send(None, readings[2:5]))
    asyncio.run(send("gzip", readings[5:8]))
    rig.publish(readings[8:])
    worker = rig.start()
    rig.assert_exactly_once(readings)
    wait_for(lambda: worker.metric("galecast_messages_total") == len(readings), "the count")


def test_a_bug_in_the_engine_costs_one_message_and_corrupts_nothing(rig):
    rig.configure(["north"])
    messages = synthetic_farm(days=0.5)
    poison = Reading(site="north", time=messages[50].time, power_kw=1234.5)
    rig.publish([*messages[:40], poison, *messages[40:]])
    rig.start({"poison": poison.power_kw})
    rig.assert_exactly_once(messages)
    assert [rejection["reason"] for rejection in rig.rejections()] == ["internal_error"]


def test_records_that_librdkafka_puts_elsewhere_reach_their_site(rig):
    rig.configure(ASTRAY)
    messages = fleet(ASTRAY, 1.2)
    rig.publish([])
    rig.produce(map(as_record, messages))
    worker = rig.start()
    rig.assert_exactly_once(messages)
    wait_for(lambda: worker.metric("galecast_rerouted_total") == len(messages), "the count")
    assert worker.metric("galecast_messages_total") == len(messages)


def test_in_a_backlog_rerouted_readings_wait_for_their_runs_behind_other_sites_later_ones(rig):
    sites = list("abcdefgh")
    rig.configure(sites, model="persistence", horizon="1h")
    messages = fleet(sites, 0.6)
    while not isinstance(messages[-1], WeatherRun):
        messages.pop()
    rig.publish([])
    sent_ms = int(time.time() * 1000) - len(messages)
    rig.produce(as_record(message, timestamp=sent_ms + index) for index, message in enumerate(messages))
    worker = rig.start()
    rig.assert_exactly_once(messages)
    assert 0 < worker.metric("galecast_rerouted_total") < len(messages)


def test_runs_that_come_late_keep_their_place_when_rerouted_with_their_readings(rig):
    rig.configure(ASTRAY[:1], model="persistence", horizon="1h")
    prompt = fleet(ASTRAY[:1], 1)
    late = sorted(prompt, key=lambda message: arrival(message) + timedelta(hours=5 * isinstance(message, WeatherRun)))
    assert uninterrupted(rig.settings, late) != uninterrupted(rig.settings, prompt)
    rig.publish([])
    sent_ms = int(time.time() * 1000) - len(late)
    rig.produce(as_record(message, timestamp=sent_ms + index) for index, message in enumerate(late))
    rig.start()
    rig.assert_exactly_once(late)


def test_feeds_on_different_partitions_or_with_no_key_make_one_site(rig):
    rig.configure(["north"])
    run, *readings = synthetic_farm(days=0.04)
    rig.publish([])
    rig.start()
    rig.produce([as_record(run, partition=(rig.home("north") + 1) % 3)])
    for number, reading in enumerate(readings):
        rig.drain()
        rig.produce([as_record(reading, key=None, partition=number % 3)])
    rig.assert_exactly_once([run, *readings])
    assert {record.partition() for record in rig.read("state") if b"north" in record.key()} == {rig.home("north")}


def test_without_rerouting_they_are_rejected_by_name(rig):
    rig.configure(ASTRAY, {"reroute": False})
    rig.publish([])
    first, *others = synthetic_farm(ASTRAY[0], days=0.05, nwp=False)
    rig.produce([as_record(first)])
    for codec, reading in zip(["gzip", "snappy", "lz4", "zstd"] * 2, others, strict=False):
        padded = as_record(reading)[1]["value"] + b" " * 2000  # librdkafka compresses only where that helps
        rig.produce([as_record(reading, value=padded)], partitioner="murmur2_random", **{"compression.type": codec})
    rig.start()
    rig.assert_exactly_once(others)
    (rejection,) = rig.rejections()
    assert rejection["reason"] == "wrong_partition"
    assert f"{ASTRAY[0]!r} lives on partition {rig.home(ASTRAY[0])}" in rejection["detail"]
