"""From a document in galecast's own names to a message, and the fields in it that were probably meant to be read."""

import re
from collections.abc import Iterator
from contextlib import suppress
from difflib import SequenceMatcher
from functools import lru_cache
from typing import Any

from pydantic import ValidationError

from galecast.errors import Reason, Rejected
from galecast.messages.doubts import Doubt, DoubtKind
from galecast.messages.inputs import Message, Reading, Schedule, Signal, WeatherRun
from galecast.settings.kafka import Feed
from galecast_models.variables import VARIABLES

_REASONS = {"time": Reason.BAD_TIME, "too_long": Reason.OVER_LIMIT}  # by the type of pydantic's error
_FIELDS = {model: frozenset(model.model_fields) for model in (Reading, WeatherRun)}
_ALIASES = {
    variable.name: rf"(?:{variable.aliases}|{variable.name})(?:_?\d+_?m?|_ms|_mps|_kmh|_deg|_avg)?"
    for variable in VARIABLES
} | {
    "available_kw": r"avail(?:able|ability)?(?:_capacity|_power)?(?:_[km]w)?",
    "limit_kw": r"(?:power_|export_)?(?:limit|set_?point)(?:_[km]w)?",
    "turbine": r"(?:turbine|wtg)(?:_id|_name)?",
    "corrected": r"correction|is_corrected",
}
_LONGEST_NAME, _MOST_FIELDS = 40, 100  # that are compared, so that a hostile record costs little
_ALIKE = 0.88  # a slip of one letter


def to_message(feed: Feed, document: object) -> Message:
    """A SCADA record is a schedule if it has `schedule` and no `power_kw`."""
    if not isinstance(document, dict):
        raise Rejected(Reason.BAD_FIELD, "a message must be an object")
    if feed == "nwp":
        try:
            return checked(WeatherRun, document)
        except Rejected as rejected:
            with suppress(Rejected):  # some feeds of wind have a `power_kw` that is no series, such as the capacity
                return checked(WeatherRun, document | {"power_kw": None})
            raise rejected
    return checked(Schedule if "schedule" in document and "power_kw" not in document else Reading, document)


def checked(model: type[Reading | Signal | Schedule | WeatherRun], document: dict[str, Any]) -> Message:
    """Raises `Rejected`, which names the first thing wrong."""
    try:
        message: Message = model.__pydantic_validator__.validate_python(document)  # `model_validate`, less its checks
        return message
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
    place = ".".join(map(str, first["loc"]))
    problem = first["msg"].removeprefix("Value error, ")
    raise Rejected(_REASONS.get(first["type"], Reason.BAD_FIELD), f"{place}: {problem}" if place else problem)


def ignored_fields(document: dict[str, Any], message: Message, taken: frozenset[str] = frozenset()) -> Iterator[Doubt]:
    """Those that look like a field that the message lacks. `taken` were read under another name."""
    model: type = type(message)
    if model is WeatherRun and not taken and document.get("power_kw") is not None and dict(message)["power_kw"] is None:
        yield Doubt(
            DoubtKind.IGNORED_FIELD, 'The field "power_kw" is ignored, as it lacks a number or null for each time.'
        )
    if model not in _FIELDS or _FIELDS[model].issuperset(document):
        return
    for name in list(document)[:_MOST_FIELDS]:
        meant = len(name) <= _LONGEST_NAME and name not in taken and _look_alike(name, _FIELDS[model])
        if meant and meant not in document and not getattr(message, meant):
            advice = f"rename it {meant}, or map it in [inputs.{'nwp' if model is WeatherRun else 'scada'}]"
            yield Doubt(DoubtKind.IGNORED_FIELD, f'The field "{name}" is ignored. If it should be read, {advice}.')


@lru_cache(maxsize=4096)
def _look_alike(name: str, fields: frozenset[str]) -> str | None:
    snake = re.sub(r"(?<=[a-z])(?=[A-Z])|[^A-Za-z0-9]+", "_", name).lower()
    for field in () if name in fields else sorted(fields, key=len, reverse=True):
        if len(snake) > 1 and re.fullmatch(_ALIASES.get(field, field), snake):
            return field
        if len(field) > len("wind_u") and SequenceMatcher(None, snake, field).ratio() >= _ALIKE:
            return field
    return None
