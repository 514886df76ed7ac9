"""The one place where a record's bytes become a message, or the reason why not.

A wire format turns the bytes into a document of plain values. The same checks then apply, whatever the format was.
"""

from typing import Protocol

from pydantic import ValidationError

from galecast.codecs.plain_json import PlainJson
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Message, Reading, Schedule, WeatherRun
from galecast.settings.kafka import Feed

MAX_MESSAGE_BYTES = 512 * 1024
_REASONS = {"time": Reason.BAD_TIME, "too_long": Reason.OVER_LIMIT}  # by the type of pydantic's error


class WireFormat(Protocol):
    """A way of writing a record's value."""

    def claims(self, value: bytes) -> bool:
        """Whether the value is in this format, by its first bytes."""

    def read(self, value: bytes) -> object:
        """Dicts, lists, strings, numbers and datetimes, as the value holds them. Raises `Rejected`."""


WIRE_FORMATS: list[WireFormat] = [PlainJson()]
"""The first to claim a value reads it."""


def decode(feed: Feed, value: bytes | None) -> Message:
    """Read one record's value, or raise `Rejected`."""
    if value is None:
        raise Rejected(Reason.TOMBSTONE, "the record has no value")
    if len(value) > MAX_MESSAGE_BYTES:
        raise Rejected(Reason.TOO_LARGE, f"{len(value)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    wire_format = next(candidate for candidate in WIRE_FORMATS if candidate.claims(value))
    return to_message(feed, wire_format.read(value))


def to_message(feed: Feed, document: object) -> Message:
    """A SCADA record is a schedule if it has `schedule` and no `power_kw`."""
    if not isinstance(document, dict):
        raise Rejected(Reason.BAD_FIELD, "a message must be an object")
    try:
        if feed == "nwp":
            return WeatherRun.model_validate(document)
        if "schedule" in document and "power_kw" not in document:
            return Schedule.model_validate(document)
        return Reading.model_validate(document)
    except ValidationError as error:
        raise _rejection(error) from None


def feed_of(message: Message) -> Feed:
    """The input on which a producer sends it."""
    return "nwp" if isinstance(message, WeatherRun) else "scada"


def _rejection(error: ValidationError) -> Rejected:
    """Name the first thing wrong with a message."""
    first = error.errors(include_url=False, include_input=False)[0]
    place = ".".join(map(str, first["loc"]))
    problem = first["msg"].removeprefix("Value error, ")
    return Rejected(_REASONS.get(first["type"], Reason.BAD_FIELD), f"{place}: {problem}" if place else problem)
