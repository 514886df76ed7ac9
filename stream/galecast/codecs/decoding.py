"""The one place where a record's bytes become messages, or the reasons why not.

A wire format turns the bytes into a document of plain values. That is taken out of any envelope, split if it is an
array, and put into galecast's names if the feed is mapped. The same checks then apply, whatever the format was.
"""

import json
from contextlib import suppress
from typing import NamedTuple, Protocol

from galecast.codecs.checking import ignored_fields, to_message
from galecast.codecs.connect import unwrap
from galecast.codecs.mapping.mapper import Mapper, mapper_for
from galecast.codecs.mapping.paths import Scope, single_values
from galecast.codecs.plain_json import PlainJson
from galecast.codecs.registry.framing import Framed, SchemaNeeded, is_framed
from galecast.errors import Reason, Rejected
from galecast.messages.doubts import Doubt
from galecast.messages.inputs import Message, Reading, WeatherRun
from galecast.settings.kafka import FEEDS, Feed
from galecast.settings.loading import Settings

MAX_MESSAGE_BYTES = 512 * 1024
MAX_ELEMENTS = 5000


class WireFormat(Protocol):
    """A way of writing a record's value."""

    def claims(self, value: bytes) -> bool:
        """Whether the value is in this format, by its first bytes."""

    def read(self, value: bytes) -> object:
        """Dicts, lists, strings, numbers and datetimes, as the value holds them. Raises `Rejected`."""


WIRE_FORMATS: list[WireFormat] = [PlainJson()]
"""The first to claim a value reads it. With a schema registry, Confluent's framing comes before them all."""


class Decoded(NamedTuple):
    """What came of a record, or of one element of it."""

    outcome: Message | Rejected | None
    """None if the mapping says to ignore it. A mapped message still has the plant's names for its site and turbine."""
    doubts: tuple[Doubt, ...] = ()
    element: object = None
    is_element: bool = False

    def own_bytes(self, value: bytes | None) -> bytes | None:
        """What to show of a record with this value: an element must not repeat its whole array."""
        return json.dumps(self.element, default=str).encode() if self.is_element else value


class Decoder:
    """Reads both feeds under one set of settings."""

    def __init__(self, settings: Settings, framed: Framed | None = None) -> None:
        self._formats = WIRE_FORMATS if framed is None else [framed, *WIRE_FORMATS]
        self._mappers = {feed: mapper_for(feed, settings) for feed in FEEDS}

    def decode(self, feed: Feed, key: bytes | None, value: bytes | None, timestamp_ms: int = -1) -> list[Decoded]:
        """Raises only `SchemaNeeded`, after which the same call can be made again."""
        mapper = self._mappers[feed]
        try:
            scope = Scope((self.document(value),), self.key(key) if mapper and mapper.reads_key else None, timestamp_ms)
            scopes, is_array = _split(scope, mapper)
        except SchemaNeeded:
            raise
        except Exception as error:
            return [Decoded(_refusal(error))]
        found = []
        for index, each in enumerate(scopes):
            try:
                outcome, doubts = _read(feed, each, mapper)
            except Exception as error:
                outcome, doubts = _refusal(error, f"element {index}: " if is_array else ""), ()
            found.append(Decoded(outcome, doubts, each.documents[0], is_array))
        return _in_order_of_time(found) if is_array else found

    def document(self, value: bytes | None) -> object:
        """A value's content, out of any envelope. Raises `Rejected` or `SchemaNeeded`."""
        if value is None:
            raise Rejected(Reason.TOMBSTONE, "the record has no value")
        if len(value) > MAX_MESSAGE_BYTES:
            raise Rejected(Reason.TOO_LARGE, f"{len(value)} bytes; the limit is {MAX_MESSAGE_BYTES}")
        for wire_format in self._formats:
            if wire_format.claims(value):
                break
        try:
            return unwrap(wire_format.read(value))
        except Rejected as rejected:
            if isinstance(wire_format, Framed) or not is_framed(value):
                raise
            advice = "It starts as Confluent's framing does: if so, set kafka.schema_registry.url"
            raise Rejected(rejected.reason, f"{rejected.detail}. {advice}") from None

    def key(self, key: bytes | None) -> object:
        """A key is plain text, unless it is framed or is a JSON object or string."""
        if key is None or is_framed(key):
            return key and self.document(key)
        if key.startswith((b"{", b'"')):
            with suppress(Rejected):
                return self.document(key)
        try:
            return key.decode()
        except UnicodeDecodeError:
            raise Rejected(Reason.BAD_UTF8, "the key is not UTF-8") from None


def feed_of(message: Message) -> Feed:
    """The input on which a producer sends it."""
    return "nwp" if isinstance(message, WeatherRun) else "scada"


def _split(scope: Scope, mapper: Mapper | None) -> tuple[list[Scope], bool]:
    """A scope for each message in the record, and whether it was an array of them."""
    (document,) = scope.documents
    elements = mapper.elements(scope) if mapper else document
    if not isinstance(elements, list):
        return [scope], False
    if len(elements) > MAX_ELEMENTS:
        raise Rejected(Reason.OVER_LIMIT, f"an array of {len(elements)} messages; the limit is {MAX_ELEMENTS}")
    around, key = () if elements is document else (single_values(document),), single_values(scope.key)
    return [Scope((element, *around), key, scope.timestamp_ms) for element in elements], True


def _read(feed: Feed, scope: Scope, mapper: Mapper | None) -> tuple[Message | Rejected | None, tuple[Doubt, ...]]:
    document = unwrap(scope.documents[0])
    if mapper is not None:
        return mapper.read(scope._replace(documents=(document, *scope.documents[1:])))
    message = to_message(feed, document)
    assert isinstance(document, dict)
    return message, tuple(ignored_fields(document, message))


def _in_order_of_time(found: list[Decoded]) -> list[Decoded]:
    """A batch may list each turbine's or tag's readings in turn, which would close steps before they were whole."""
    times = {place: each.outcome.time for place, each in enumerate(found) if isinstance(each.outcome, Reading)}
    ordered = iter(sorted(times, key=times.__getitem__))
    return [found[next(ordered)] if place in times else each for place, each in enumerate(found)]


def _refusal(error: Exception, prefix: str = "") -> Rejected:
    if isinstance(error, Rejected):
        return Rejected(error.reason, prefix + error.detail)
    # A bug here would otherwise stall the partition on this record for ever.
    return Rejected(Reason.INTERNAL_ERROR, f"{prefix}galecast failed on this message: {error!r}")
