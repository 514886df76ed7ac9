"""From a record's bytes to a message, or to the reason why not."""

from datetime import datetime, timedelta
from typing import Literal, TypeAlias

from pydantic import ValidationError

from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Message, Reading, Schedule, Tick, WeatherRun
from galecast.times import format_time

Kind: TypeAlias = Literal["scada", "nwp", "tick"]

MAX_MESSAGE_BYTES = 512 * 1024  # so that a journalled message still fits in a Kafka record
CLOCK_TOLERANCE = timedelta(hours=1)
_MODELS: dict[Kind, type[Message]] = {"scada": Reading, "nwp": WeatherRun, "tick": Tick}
_KINDS: dict[type[Message], Kind] = {Reading: "scada", Schedule: "scada", WeatherRun: "nwp", Tick: "tick"}
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


def parse(kind: Kind, value: bytes | None) -> Message:
    """Read one record's value, or raise `Rejected`. The JSON parser refuses nesting deeper than 200."""
    if value is None:
        raise Rejected(Reason.TOMBSTONE, "the record has no value")
    if len(value) > MAX_MESSAGE_BYTES:
        raise Rejected(Reason.TOO_LARGE, f"{len(value)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    try:
        return _validate(kind, value.removeprefix(_BYTE_ORDER_MARK).decode())
    except UnicodeDecodeError as error:
        raise Rejected(Reason.BAD_UTF8, f"byte {error.start} is not UTF-8") from None
    except ValidationError as error:
        raise rejection(error) from None


def _validate(kind: Kind, text: str) -> Message:
    """A SCADA record is a schedule if it has `schedule` and no `power_kw`."""
    try:
        return _MODELS[kind].model_validate_json(text)
    except ValidationError as error:
        for found in error.errors(include_url=False):
            if (found["type"], found["loc"]) == ("missing", ("power_kw",)) and "schedule" in found["input"]:
                return Schedule.model_validate_json(text)
        raise


def rejection(error: ValidationError) -> Rejected:
    """Name the first thing wrong with a message."""
    first = error.errors(include_url=False, include_input=False)[0]
    reasons = {"json_invalid": Reason.BAD_JSON, "time": Reason.BAD_TIME, "too_long": Reason.OVER_LIMIT}
    place = ".".join(map(str, first["loc"]))
    problem = first["msg"].removeprefix("Value error, ")
    return Rejected(reasons.get(first["type"], Reason.BAD_FIELD), f"{place}: {problem}" if place else problem)


def check_clock(message: Message, now: datetime) -> None:
    """Refuse a message from the future, after which every true reading would look late. The engine has no clock."""
    name, time = ("issued_at", message.issued_at) if isinstance(message, WeatherRun) else ("time", message.time)
    if time > now + CLOCK_TOLERANCE:
        raise Rejected(Reason.FUTURE_TIME, f"{name} {format_time(time)} is over an hour ahead of the clock")


def kind_of(message: Message) -> Kind:
    return _KINDS[type(message)]


def encode(message: Message) -> bytes:
    """The JSON that `parse` reads back as the same message."""
    return message.model_dump_json(exclude_defaults=True).encode()
