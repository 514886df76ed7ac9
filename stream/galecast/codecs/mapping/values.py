"""Numbers, names and times as a plant spells them. Each raises `ValueError`, saying what is wrong with the value."""

import base64
import math
import re
import reprlib
from datetime import UTC, datetime, timedelta

from galecast.codecs.numbers import scaled_decimal
from galecast.settings.files import find_zone
from galecast.settings.inputs import FeedMapping
from galecast.units import Unit

_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})(?:[eE][+-]?[0-9]{1,3})?")
_NO_VALUE = frozenset(("", "null", "none", "nan", "na", "n/a", "-"))
_SWAPPED_MARKS = str.maketrans(",.", ".,")
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_EARLIEST_S, _LATEST_S = 365 * 86400, 230 * 365 * 86400  # 1971 to 2199, so that no number fits two units
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MOST_DELAY_S = 1800  # between a time and its record's, for that to tell which of two hours is meant


def shown(value: object) -> str:
    return "a list" if isinstance(value, list) else "an object" if isinstance(value, dict) else reprlib.repr(value)


def name_from(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"{shown(value)} is not a name")
    return str(value)


def number_from(value: object, unit: Unit, mapping: FeedMapping) -> float | None:
    if isinstance(value, dict) and value.keys() == {"scale", "value"} and isinstance(value["scale"], int):
        digits = value["value"]  # Debezium's decimal of variable scale
        value = scaled_decimal(
            digits if isinstance(digits, bytes) else base64.b64decode(name_from(digits), validate=True), value["scale"]
        )
    if isinstance(value, str):
        text = value.strip()
        if text in mapping.missing or text.lower() in _NO_VALUE:
            return None
        text = text.translate(_SWAPPED_MARKS) if mapping.decimal == "," else text
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"{shown(value)} is not a number: see the settings missing and decimal")
        value = float(text)
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 1e100:
        if value in mapping.missing and not isinstance(value, bool):
            return None
        raise ValueError(f"{shown(value)} is not a finite number")
    return None if math.isnan(value) or value in mapping.missing else unit.convert_one(float(value))


def time_from(value: object, mapping: FeedMapping, sent_ms: int) -> datetime:
    """`sent_ms` is the record's timestamp."""
    if isinstance(value, str | int) and mapping.time_format:
        try:
            value = datetime.strptime(str(value).strip(), mapping.time_format)  # noqa: DTZ007
        except ValueError:
            raise ValueError(f"{shown(value)} does not fit time_format") from None
    elif isinstance(value, str):
        value = _parsed(value.strip())
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _from_number(value, mapping.time_unit)
    if not isinstance(value, datetime):
        raise ValueError(f"{shown(value)} is not a time")
    return value if value.tzinfo else _placed(value, mapping.timezone, sent_ms)


def unit_of_time(number: float) -> str | None:
    """The one unit in which a number is a time from 1971 to 2199."""
    fitting = (unit for unit, count in _PER_SECOND.items() if _EARLIEST_S * count <= number < _LATEST_S * count)
    return next(fitting, None)


def _parsed(text: str) -> datetime | float:
    if _NUMBER.fullmatch(text):
        return int(text) if text.isdecimal() else float(text)
    try:
        return datetime.fromisoformat(text.upper().removesuffix(" UTC") + "Z" * text.upper().endswith(" UTC"))
    except ValueError:
        raise ValueError(f"{shown(text)} is not an ISO 8601 time: set time_format") from None


def _from_number(number: float, unit: str) -> datetime:
    if (fitting := unit_of_time(number)) != unit:
        advice = f': set time_unit = "{fitting}"' if fitting else ""
        raise ValueError(f"{shown(number)} {unit} since 1970 is outside 1971 to 2199{advice}")
    return _EPOCH + timedelta(microseconds=number * 10**6 // _PER_SECOND[unit])


def _placed(clock: datetime, zone_name: str | None, sent_ms: int) -> datetime:
    if zone_name is None:
        raise ValueError(f"{clock} has no UTC offset: set timezone")
    first, second = (clock.replace(tzinfo=find_zone(zone_name), fold=fold) for fold in (0, 1))
    if not _EPOCH.year < clock.year < 2200 or first.timestamp() == second.timestamp():
        return first
    if first.timestamp() > second.timestamp():
        raise ValueError(f"{clock} does not exist in {zone_name}")
    for candidate in (first, second):
        if abs(sent_ms / 1000 - candidate.timestamp()) < _MOST_DELAY_S:
            return candidate.astimezone(UTC)
    raise ValueError(f"{clock} comes twice in {zone_name}, and the record's timestamp is near neither")
