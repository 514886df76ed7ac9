import base64
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from galecast.codecs.decoding import MAX_ELEMENTS
from galecast.errors import Reason
from galecast.messages.inputs import Reading
from tests.support.plant import Desk

OWN = {"site": "north", "time": "2026-01-05T10:20:00Z", "power_kw": 5.0}
SEEDED = settings(derandomize=True, max_examples=100, deadline=None, database=None)


def envelope(payload, schema=None):
    return {"schema": schema, "payload": payload}


def decimal_schema(scale):
    field = {"field": "power_kw", "type": "bytes", "name": "org.apache.kafka.connect.data.Decimal"}
    return {"type": "struct", "fields": [field | {"parameters": {"scale": str(scale)}}]}


@pytest.mark.parametrize("sent", [envelope(OWN), envelope([OWN]), [envelope(OWN)], envelope(json.dumps(OWN)), [OWN]])
def test_neither_needs_a_setting(sent):
    assert Desk().one(sent) == Reading(**OWN)


def test_an_envelope_with_no_payload_is_a_tombstone():
    assert Desk().one(envelope(None)).reason == Reason.TOMBSTONE


@SEEDED
@given(st.integers(-(10**12), 10**12), st.integers(0, 6))
def test_connects_decimals(digits, scale):
    sent = OWN | {"power_kw": base64.b64encode(digits.to_bytes(8, signed=True)).decode()}
    assert (
        Desk().one(envelope([sent], {"type": "array", "items": decimal_schema(scale)})).power_kw == digits / 10**scale
    )


@pytest.mark.parametrize(
    ("digits", "scale"), [("!", 1), ("AQ==", 10**9), ("AQEB" * 10_000, 1), ("AQ==", "x")], ids=range(4)
)
def test_a_bad_decimal_is_refused(digits, scale):
    assert Desk().one(envelope(OWN | {"power_kw": digits}, decimal_schema(scale))).reason == Reason.BAD_FIELD


@SEEDED
@given(st.lists(st.sampled_from([OWN, OWN | {"time": "soon"}, None, 7, [OWN], envelope(None)]), max_size=8))
def test_a_bad_element_costs_only_itself(elements):
    found = Desk().decode(elements)
    assert [each.outcome == Reading(**OWN) for each in found] == [element == OWN for element in elements]
    assert [json.loads(each.own_bytes(b"the whole array")) for each in found] == elements


def test_a_huge_array_is_one_rejection():
    assert len(Desk().decode([0] * MAX_ELEMENTS)) == MAX_ELEMENTS
    assert Desk().one([0] * (MAX_ELEMENTS + 1)).reason == Reason.OVER_LIMIT


def test_a_framed_record_with_no_registry_says_what_to_set():
    assert "kafka.schema_registry.url" in Desk().one(b"\0\0\0\0\1\2").detail


def test_a_rejected_element_is_shown_as_it_came_however_deep_its_schema():
    schema, payload = {"field": "x"}, 1
    for _ in range(12):
        schema, payload = {"field": "x", "fields": [schema]}, {"x": payload}
    (decoded,) = Desk().decode([envelope(payload, schema)])
    assert json.loads(decoded.own_bytes(b"")) == envelope(payload, schema)
