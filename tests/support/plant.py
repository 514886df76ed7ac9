"""A plant's own records: its names, MW and epoch seconds, written by Confluent's serialisers."""

import asyncio
import json
import subprocess
import sys
import tempfile
from functools import cache
from itertools import groupby
from pathlib import Path

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

from galecast.codecs.decoding import Decoder
from galecast.codecs.registry.client import registry_for
from galecast.codecs.registry.framing import SchemaNeeded
from galecast.messages.inputs import Reading
from galecast.settings.loading import validate_settings

PLANT = "DE-0017"
SCADA = {
    "site": "@key",
    "time": "ts",
    "time_unit": "s",
    "power": "data.ActivePower",
    "power_unit": "MW",
    "wind_speed": "data.WindSpeed",
    "wind_direction": "data.WindDirection",
}
SIGNALS = {
    "tag": "tag",
    "time": "ts",
    "time_unit": "s",
    "quality": "q",
    "good_quality": [192],
    "power": "{site}.ActivePower",
    "power_unit": "MW",
    "wind_speed": "{site}.WindSpeed",
    "wind_direction": "{site}.WindDirection",
}
NWP = {
    "site": "@key",
    "issued_at": "run",
    "time": "hours.ts",
    "time_unit": "s",
    "wind_speed": "hours.ws100",
    "wind_direction": "hours.wd100",
}
_DATA = ("ActivePower", "WindSpeed", "WindDirection")
AVRO = {
    "type": "record",
    "name": "Telemetry",
    "fields": [
        {"name": "ts", "type": "long"},
        {
            "name": "data",
            "type": {
                "type": "record",
                "name": "Data",
                "fields": [{"name": n, "type": ["null", "double"]} for n in _DATA],
            },
        },
    ],
}
PROTO = {
    "data.proto": """syntax = "proto3";
        message Data { double ActivePower = 1; double WindSpeed = 2; double WindDirection = 3; }""",
    "plant.proto": """syntax = "proto3"; import "data.proto";
        message Other { string note = 1; }
        message Telemetry { int64 ts = 1; Data data = 2; }""",
}


def mapped(scada=SCADA, nwp=NWP, names=None):
    """Tables for `Rig.configure`."""
    tables = {"inputs.scada": scada, "inputs.nwp": nwp}
    return tables | {f"{table}.site_names": names or {PLANT: "north"} for table in tables}


def telemetry(reading):
    values = reading.power_kw / 1000, reading.wind_speed, reading.wind_direction
    return {"ts": int(reading.time.timestamp()), "data": dict(zip(_DATA, values, strict=True))}


def weather(run):
    hours = zip(run.time, run.wind_speed, run.wind_direction, strict=True)
    rows = [{"ts": time.timestamp(), "ws100": speed, "wd100": direction} for time, speed, direction in hours]
    return {"run": run.issued_at.isoformat(), "hours": rows}


@cache
def proto_class():
    with tempfile.TemporaryDirectory() as folder:
        for name, text in PROTO.items():
            Path(folder, name).write_text(text)
        protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--include_imports", "-oset", "plant.proto"]
        subprocess.run(protoc, cwd=folder, check=True)
        files = descriptor_pb2.FileDescriptorSet.FromString(Path(folder, "set").read_bytes()).file
    pool = descriptor_pool.DescriptorPool()
    for file in files:
        pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Telemetry"))


def writers(registry):
    """By the name of a format, a function from readings to pairs of a key and a value."""
    client = SchemaRegistryClient({"url": registry.url})
    by_topic = {"subject.name.strategy.type": "TOPIC"}

    def serialised(topic, serialiser, convert=dict):
        context = SerializationContext(topic, MessageField.VALUE)
        return lambda readings: [(PLANT, serialiser(convert(telemetry(each)), context)) for each in readings]

    def signals(readings):
        rows = [(name, each["ts"], value) for each in map(telemetry, readings) for name, value in each["data"].items()]
        return [
            (f"{PLANT}.{name}", json.dumps({"tag": f"{PLANT}.{name}", "ts": time, "value": str(value), "q": 192}))
            for name, time, value in rows
        ]

    schema = {"type": "struct", "fields": [{"field": "ts", "type": "int64"}, {"field": "data", "type": "struct"}]}
    return {
        "avro": serialised("avro", AvroSerializer(client, json.dumps(AVRO), conf=by_topic)),
        "protobuf": serialised(
            "protobuf",
            ProtobufSerializer(proto_class(), client, by_topic),
            lambda document: json_format.ParseDict(document, proto_class()()),
        ),
        "json schema": serialised("json", JSONSerializer('{"title": "T", "type": "object"}', client, conf=by_topic)),
        "envelopes": lambda readings: [
            (PLANT, json.dumps({"schema": schema, "payload": telemetry(r)})) for r in readings
        ],
        "arrays": lambda readings: [
            (PLANT, json.dumps(list(map(telemetry, readings[start : start + 7]))))
            for start in range(0, len(readings), 7)
        ],
        "signals": signals,
    }


def plant_records(messages, write):
    """For `Rig.produce`."""
    records = []
    for is_reading, group in groupby(messages, key=lambda message: isinstance(message, Reading)):
        if is_reading:
            records += [("scada", {"key": key, "value": value}) for key, value in write(list(group))]
        else:
            records += [("nwp", {"key": PLANT, "value": json.dumps(weather(run))}) for run in group]
    return records


def plain(readings):
    return [(PLANT, json.dumps(telemetry(reading))) for reading in readings]


class Desk:
    """Decodes as a partition does, with no Kafka."""

    def __init__(self, registry=None, sites=("north",), **inputs):
        kafka = (
            {"schema_registry": registry if isinstance(registry, dict) else {"url": registry.url}} if registry else {}
        )
        tables = {"kafka": kafka, "inputs": inputs, "sites": {site: {"capacity_kw": 92_000} for site in sites}}
        self.settings = validate_settings(tables)
        self.registry = registry_for(self.settings.kafka)
        self.decoder = Decoder(self.settings, self.registry and self.registry.framed)

    def waiting(self, call):
        while True:
            try:
                return call()
            except SchemaNeeded as needed:
                asyncio.run(self.registry.fetch(needed.schema_id))

    def document(self, value):
        return self.waiting(lambda: self.decoder.document(value))

    def decode(self, value, key=None, feed="scada", timestamp_ms=-1):
        value, key = (
            each.encode()
            if isinstance(each, str)
            else each
            if isinstance(each, bytes | None)
            else json.dumps(each).encode()
            for each in (value, key)
        )
        return self.waiting(lambda: self.decoder.decode(feed, key, value, timestamp_ms))

    def one(self, *arguments, **options):
        (decoded,) = self.decode(*arguments, **options)
        return decoded.outcome
