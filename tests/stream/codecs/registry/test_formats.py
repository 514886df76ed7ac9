"""Avro, Protobuf and JSON Schema bodies, honest and hostile."""

import io
import json
import random
from datetime import UTC, datetime
from decimal import Decimal
from uuid import UUID

import fastavro
import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer
from confluent_kafka.serialization import MessageField, SerializationContext

from galecast.codecs.registry.avro_forecasts import AvroForecasts, forecast_schema
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Reading
from tests.support.farm import synthetic_farm
from tests.support.plant import AVRO, PLANT, PROTO, SCADA, Desk, writers
from tests.support.registry import framed
from tests.support.sites import new_site

NOW = datetime(2026, 1, 5, 10, 20, tzinfo=UTC)
FORMATS = ["avro", "protobuf", "json schema"]


def avro(schema, value, **named):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, fastavro.parse_schema(schema, named), value)
    return body.getvalue()


def record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


def refusal(desk, value):
    with pytest.raises(Rejected) as raised:
        desk.document(value)
    return raised.value.reason


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


@pytest.mark.parametrize("name", FORMATS)
def test_what_confluents_serialisers_write_is_read_back(registry, name):
    rng, desk = random.Random(name), Desk(registry, scada=SCADA)
    readings = [
        reading.model_copy(update={"site": PLANT, rng.choice(["power_kw", "wind_speed", "wind_direction"]): 0.0})
        for reading in synthetic_farm(days=1, nwp=False)
    ]
    assert [desk.one(value, key) for key, value in writers(registry)[name](readings)] == readings
    assert len(registry.lookups) == 1


@pytest.mark.parametrize("name", FORMATS)
def test_damaged_bodies_are_read_or_refused_for_a_reason(registry, name):
    rng, desk = random.Random(name), Desk(registry, scada=SCADA)
    ((key, value),) = writers(registry)[name](synthetic_farm(days=1, nwp=False)[:1])
    reasons = set()
    for _ in range(1000):
        start = rng.randrange(5, len(value))
        damaged = value[:start] + rng.randbytes(rng.randrange(12)) + value[start + rng.choice([0, 1, 3, 999]) :]
        reasons |= {getattr(each.outcome, "reason", None) for each in desk.decode(damaged, key)}
    assert reasons & {Reason.BAD_ENCODING, Reason.BAD_JSON}
    assert Reason.INTERNAL_ERROR not in reasons


def test_avros_logical_types_and_a_framed_key(registry):
    schema = record(
        "R",
        time={"type": "long", "logicalType": "timestamp-micros"},
        power_kw={"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
        id={"type": "string", "logicalType": "uuid"},
    )
    value = framed(
        registry.add("v", schema), avro(schema, {"time": NOW, "power_kw": Decimal("-12.34"), "id": UUID(int=1)})
    )
    key = framed(registry.add("k", '"string"'), avro("string", "north"))
    assert Desk(registry, scada={"site": "@key"}).one(value, key) == Reading(site="north", time=NOW, power_kw=-12.34)
    assert Desk(registry).document(value)["id"] == str(UUID(int=1))


def test_an_avro_union_of_references(registry):
    registry.add("inner", inner := record("Inner", x="int"))
    registry.add("outer", record("Outer", inner="Inner"), references=[("Inner", "inner")])
    number = registry.add("topic", ["Inner", "Outer"], references=[("Outer", "outer"), ("Inner", "inner")])
    assert Desk(registry).document(framed(number, b"\2" + avro(inner, {"x": 7}))) == {"inner": {"x": 7}}


def nested(depth, kind="int", name="Level"):
    return kind if not depth else record(f"{name}{depth}", inner=nested(depth - 1, kind, name))


def doubling(depth):
    return record("D0") if not depth else record(f"D{depth}", left=doubling(depth - 1), right=f"D{depth - 1}")


@pytest.mark.parametrize(
    "schema",
    [
        pytest.param(record("Node", next=["null", "Node"]), id="refers to itself"),
        pytest.param(record("A", b=record("B", a={"type": "array", "items": "A"})), id="through another"),
        pytest.param(nested(17), id="deep"),
        pytest.param(record("Two", first=nested(10), second=nested(9, "Level10", "Other")), id="deep by name"),
        pytest.param("[" * 5000, id="deep JSON"),
        pytest.param({"type": "array", "items": "null"}, id="items of no size"),
        pytest.param(doubling(14), id="doubles at each level"),
        pytest.param({"type": "record"}, id="broken"),
        pytest.param('"Undefined"', id="undefined"),
    ],
)
def test_a_hostile_avro_schema_is_refused(registry, schema):
    assert refusal(Desk(registry), framed(registry.add("s", schema), b"\2" * 50)) == Reason.BAD_SCHEMA


def test_avro_as_deep_as_is_allowed(registry):
    assert "inner" in Desk(registry).document(framed(registry.add("s", nested(16)), b"\2"))


@pytest.mark.parametrize(
    ("schema", "body", "reason"),
    [
        pytest.param('"string"', varint(2**62) + b"x", Reason.BAD_ENCODING, id="a length beyond the record"),
        pytest.param('"bytes"', varint(3) + b"xx", Reason.BAD_ENCODING, id="a negative length"),
        pytest.param({"type": "array", "items": "int"}, varint(2**62) + b"\0", Reason.BAD_ENCODING, id="a count too"),
        pytest.param({"type": "array", "items": "int"}, varint(800_000) + bytes(400_001), Reason.OVER_LIMIT, id="huge"),
        pytest.param('"int"', b"\2\2", Reason.BAD_ENCODING, id="bytes left over"),
        pytest.param(AVRO, b"", Reason.BAD_ENCODING, id="empty"),
        pytest.param(
            {"type": "bytes", "logicalType": "decimal", "precision": 9},
            varint(800_000) + b"\1" * 400_000,
            Reason.BAD_ENCODING,
            id="an endless decimal",
        ),
    ],
)
def test_a_hostile_avro_body_is_refused(registry, schema, body, reason):
    assert refusal(Desk(registry), framed(registry.add("s", schema), body)) == reason


def test_protobuf_as_a_registry_gives_it_in_text(registry):
    registry.add("data", PROTO["data.proto"], "PROTOBUF")
    number = registry.add("plant", PROTO["plant.proto"], "PROTOBUF", [("data.proto", "data")])
    ((key, value),) = writers(registry)["protobuf"](readings := synthetic_farm(PLANT, days=1, nwp=False)[:1])
    assert [Desk(registry, scada=SCADA).one(framed(number, value[5:]), key)] == readings


def test_protobufs_own_types_and_what_counts_as_absent(registry):
    schema = """syntax = "proto3";
        import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto";
        import "confluent/meta.proto"; import "confluent/type/decimal.proto";
        message Outer { message Row {
            enum Quality { BAD = 0; GOOD = 1; }
            google.protobuf.Timestamp time = 1;
            confluent.type.Decimal power = 2 [(confluent.field_meta) = {params: [{key: "scale", value: "1"}]}];
            google.protobuf.Int32Value wrapped = 3; Quality quality = 4; map<string, int32> tags = 5;
            double zero = 6; optional double unset = 7; string empty = 8; repeated double none = 9;
        } }"""
    time = b"\x08" + varint(int(NOW.timestamp()))
    body = b"\x0a\x06" + time + b"\x12\x05\x0a\x01\x7b\x18\x01" + b"\x1a\x02\x08\x07" + b"\x20\x01"
    value = framed(registry.add("s", schema, "PROTOBUF"), b"\4\0\0" + body + b"\x2a\x05\x0a\x01a\x10\x02")
    expected = {"time": NOW, "power": 12.3, "wrapped": 7, "quality": "GOOD", "tags": {"a": 2}, "zero": 0, "unset": None}
    assert Desk(registry).document(value) == expected


def test_hostile_protobuf_bodies_are_refused(registry):
    schema = 'syntax = "proto3"; message Node { Node next = 1; repeated int32 many = 2; }'
    desk, number = Desk(registry), registry.add("s", schema, "PROTOBUF")

    def chain(depth):
        return b"" if not depth else b"\x0a" + varint(len(inner := chain(depth - 1))) + inner

    assert desk.document(framed(number, b"\0" + chain(1))) == {"next": {"next": None}}
    too_much = [chain(20), b"\x12" + varint(400_000) + bytes(400_000)]
    assert {refusal(desk, framed(number, b"\0" + body)) for body in too_much} == {Reason.OVER_LIMIT}
    broken = [b"", b"\0" + chain(300), b"\0\x0a" + varint(2**31), varint(2**30), b"\2\2", b"\2\1", b"\xff" * 9]
    assert {refusal(desk, framed(number, body)) for body in broken} == {Reason.BAD_ENCODING}


@pytest.mark.parametrize(
    ("schema", "name"),
    [("message {", "a.proto"), ('import "b.proto";', "a.proto"), ("message A {" * 5000, "a.proto"), ("", "../a.proto")],
    ids=["broken", "a missing import", "deep", "a path that leaves its folder"],
)
def test_a_hostile_protobuf_schema_is_refused(registry, schema, name):
    registry.add("other", 'syntax = "proto3";', "PROTOBUF")
    number = registry.add("s", f'syntax = "proto3"; {schema}', "PROTOBUF", [(name, "other")])
    assert refusal(Desk(registry), framed(number, b"\0")) == Reason.BAD_SCHEMA


@pytest.mark.parametrize("more", [{}, {"scenarios": 2, "schedule": [{"start": 1e12, "end": 2e12, "limit_kw": 9}]}])
def test_an_avro_forecast_says_what_the_json_does(registry, more):
    site = new_site(horizon="1h", **more)
    forecast = [made for message in synthetic_farm(days=0.1) for made in site.apply(message)][-1]
    written = AvroForecasts(registry.add("f-value", forecast_schema()))(forecast)
    reader = AvroDeserializer(SchemaRegistryClient({"url": registry.url}), conf={"subject.name.strategy.type": "TOPIC"})
    expected = {"possible": None, "scenarios_kw": None, "estimated": None} | json.loads(forecast.to_json())
    expected |= {"origin": forecast.origin, "nwp_issued_at": forecast.nwp_issued_at}
    assert reader(written, SerializationContext("f", MessageField.VALUE)) == expected
    assert (expected["possible"] is None) == (not more)


def test_a_time_of_infinity_in_another_column_costs_nothing(registry):
    kinds = {"type": "long", "logicalType": "timestamp-micros"}, {"type": "int", "logicalType": "date"}
    value = framed(
        registry.add("s", record("R", until=kinds[0], day=kinds[1])), avro("long", 2**63 - 1) + avro("int", 2**31 - 1)
    )
    assert Desk(registry).document(value) == {"until": 2**63 - 1, "day": 2**31 - 1}
