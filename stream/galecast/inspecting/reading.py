"""How the service would read sampled records, in words."""

import json
from collections import Counter
from collections.abc import Iterator

from galecast.codecs.decoding import Decoded, Decoder
from galecast.codecs.mapping.names import localised, site_id_of
from galecast.engine.doubts import A_THOUSANDTH, WORKING_WIND
from galecast.engine.scada.measurement import measure, step_of, unknown_turbine
from galecast.errors import Reason, Rejected
from galecast.inspecting.sampling import Sampled
from galecast.messages.inputs import Message, Reading, Signal
from galecast.settings.kafka import Feed
from galecast.settings.loading import Settings

_LONGEST_LINE = 600
_ELEMENTS_SHOWN = 5


class Account:
    """Reads records under one set of settings, and counts how they fared."""

    def __init__(self, settings: Settings, decoder: Decoder, feed: Feed) -> None:
        self.outcomes: Counter[str] = Counter()
        self.first_problems: dict[str, str] = {}
        self._settings, self._decoder, self._feed = settings, decoder, feed

    @property
    def is_clean(self) -> bool:
        return self.outcomes.keys() - {"ignored"} == {"read"}

    def summary(self) -> str:
        return ", ".join(f"{count:,} {outcome}" for outcome, count in self.outcomes.most_common()) or "no message"

    def lines(self, sampled: Sampled) -> Iterator[str]:
        record, key, document = sampled
        key = record.key if isinstance(key, Rejected) else key
        yield f"partition {record.partition}, offset {record.offset}, key {_shown(key)}"
        yield f"  {_shown(record.value if isinstance(document, Rejected) else document)}"
        messages = self._decoder.decode(self._feed, record.key, record.value, record.timestamp)
        for place, decoded in enumerate(messages):
            lines = self._outcome(decoded)
            if place < _ELEMENTS_SHOWN:
                yield from (f"  -> {printable(line)}" for line in lines)
        if len(messages) > _ELEMENTS_SHOWN:
            yield f"  and {len(messages) - _ELEMENTS_SHOWN:,} more"

    def _outcome(self, decoded: Decoded) -> list[str]:
        try:
            if isinstance(decoded.outcome, Rejected):
                raise decoded.outcome
            message = decoded.outcome and checked(decoded.outcome, self._settings)
        except Rejected as rejected:
            self.outcomes[f"rejected as {rejected.reason}"] += 1
            self.first_problems.setdefault(rejected.reason, printable(str(rejected)))
            return [f"rejected as {rejected}"]
        if message is None:
            self.outcomes["ignored"] += 1
            return ["ignored: the mapping does not name its tag or its site"]
        doubts = [*(doubt.text for doubt in decoded.doubts), *self._unit_doubt(message)]
        self.outcomes["read with a doubt" if doubts else "read"] += 1
        hidden = {
            "field",
            "among",
            *(["power_kw"] if isinstance(message, Signal) and message.field != "power_kw" else []),
        }
        return [
            message.model_dump_json(exclude_defaults=True, exclude=hidden),
            *doubts,
        ]

    def _unit_doubt(self, message: Message) -> list[str]:
        if not isinstance(message, Reading) or (message.wind_speed or 0) < WORKING_WIND:
            return []
        site = self._settings.sites[message.site]
        is_tiny = (
            0 < (message.power_kw or 0) <= A_THOUSANDTH * site.turbines.get(message.turbine or "", site.capacity_kw)
        )
        return ["That is very little power for the wind. If it is in MW, set power_unit."] if is_tiny else []


def checked(sent: Message, settings: Settings) -> Message:
    """The checks that need no state."""
    if (message := localised(sent, settings)) is None:
        raise Rejected(Reason.UNKNOWN_SITE, f"the settings have no site {site_id_of(sent, settings)!r}")
    site = settings.sites[message.site]
    if isinstance(message, Reading):
        if message.turbine is not None and message.turbine not in site.turbines:
            raise unknown_turbine(message.turbine)
        step = 0 if site.sample_every else step_of(message.time, site.step_s)
        measure(message, step, site.turbines.get(message.turbine or "", site.capacity_kw))
    return message


def _shown(value: object) -> str:
    return printable(repr(value) if isinstance(value, bytes) else json.dumps(value, default=str, ensure_ascii=False))


def printable(text: str) -> str:
    """A record must not be able to drive the terminal."""
    cut = text if len(text) <= _LONGEST_LINE else f"{text[:_LONGEST_LINE]}…"
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in cut)
