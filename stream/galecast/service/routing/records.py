"""The records of the routed topic: a message as it is stored, and a header that says where it came from."""

import orjson

from galecast.codecs.decoding import Decoded, feed_of
from galecast.engine.state.stored_messages import pack_message, unpack_message
from galecast.errors import Reason, Rejected
from galecast.kafka.rerouting import Header
from galecast.messages.doubts import Doubt, DoubtKind
from galecast.messages.inputs import Average, Contribution, Deadline, Message, Tick
from galecast.service.intake import Input

_SOURCE = "galecast-source"


def routed_value(message: Message) -> bytes:
    return pack_message(message)


def source_header(record: Input) -> Header:
    """The routed record's own timestamp is the time of routing, or Kafka might expire it before it is read."""
    doubts = [] if record.decoded is None else [list(doubt) for doubt in record.decoded.doubts]
    place = {"partition": record.source_partition, "offset": record.offset, "timestamp_ms": record.timestamp_ms}
    return _SOURCE, orjson.dumps(place | {"doubts": doubts})


def read_routed(record: Input) -> Input:
    """The record with its message, and in the place of the plant's record if it came from one."""
    try:
        message = unpack_message(record.value or b"")
        if isinstance(message, Tick | Average | Deadline | Contribution):
            raise ValueError("only a site makes these")
        record = record._replace(value=(record.value or b"").partition(b" ")[2], decoded=Decoded(message))
        if (header := dict(record.headers).get(_SOURCE)) is None:
            return record
        source = orjson.loads(header)
        return record._replace(
            role=feed_of(message),
            offset=int(source["offset"]),
            timestamp_ms=int(source["timestamp_ms"]),
            source_partition=int(source["partition"]),
            decoded=Decoded(message, tuple(Doubt(DoubtKind(kind), str(text)) for kind, text in source["doubts"])),
        )
    except (LookupError, ValueError, TypeError):
        return record._replace(
            decoded=Decoded(Rejected(Reason.BAD_FIELD, "only galecast may write to the routed topic"))
        )
