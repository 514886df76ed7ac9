"""The usual spellings of one date or time."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple, get_args

from galecast.settings.files import DateOrder, find_zone
from galecast.times import from_epoch
from galecast_models.interface import DAY_S, HOUR_S

DATE_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
UNKNOWN = -(2**40)
"""In place of a day, a time of day or an offset."""
SPAN_END = re.compile(r"(?:(?<=:\d\d)|(?<=[MmAB)]))\s*(?:[-–~]|to\b|bis\b).*\d[AB]?:\d\d(?:[^,;]|,\d)*$")
"""All but the start of an interval, such as `01.03.2024 00:00 - 01.03.2024 00:15`."""
ANY_YEAR = 2000
"""A leap year, for dates that have no year until a setting gives it."""

_EPOCH_DAY = date(1970, 1, 1).toordinal()
_YEARS = range(1971, 2200)  # those of a message
_SPREADSHEET_DAYS, _SPREADSHEET_EPOCH = (26000, 80000), 25569
# How months begin in English, German, French, Spanish, Italian, Portuguese, Dutch and the Nordic languages.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|maer|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei|maj", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic|des",
)  # fmt: skip
_FILLER = re.compile(r"t|st|nd|rd|th|de|of|at|um|uhr|(mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so")
_ZONE_HOURS = {
    "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11,
}  # fmt: skip
ZONE_WITHOUT_OFFSET = r"[cew]et/[cew]est|mez/mesz|ist|cst"
"""A zone's winter and summer names together, or a name that several zones share."""
_CLOCK_START = re.compile(r"(?<!\d)\d\d?[ABab]?:\d\d")
_PASS = re.compile(r"(?:(?<=^[123])|(?<=^0[123]))[ab](?=:)|(?<=^0[123]:\d\d) ?[ab]$|(?<=^0[123]:\d\d:\d\d) ?[ab]$")
_DAY_ZERO = re.compile(r"^(1899|1900|1970)-\d\d-\d\d[ T]")
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?![\d:])\s*(?:([ap])\.?\s?m\b\.?)?\s*"
    rf"(?:\(?(?:{ZONE_WITHOUT_OFFSET})\b\)?)?"
    rf"(?:\(?((?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|(?:z|utc|gmt|{'|'.join(_ZONE_HOURS)})\b)\)?)?(.*)"
)
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[t _-]?([0-2]\d)([0-5]\d)?([0-5]\d)?(z|[+-][\d:]+)?")
_NO_COLON = re.compile(r"(.{6,}?[t ,_]+)(\d\d?)(?:[.h-]?(\d\d)(?:[.-]?(\d\d))?)?\s*(h|z|utc|[ap]m|[+-]\d\d:?\d\d)?")


class Clock(NamedTuple):
    """A time of day as a cell writes it."""

    seconds: int
    offset_s: int
    fold: int = UNKNOWN
    """0 for 2A:15 and 1 for 2B:15: the first and second pass through the hour that comes twice."""
    rest: str = ""
    """What follows the time: the date, or its year."""


def split_stamp(cell: str) -> tuple[str, str]:
    """The text before the time of day, and the text from there on."""
    found = _CLOCK_START.search(cell)
    if found is None or cell[found.start() - 1 : found.start()] == "+":
        return _split_without_colon(cell.strip().lower())
    return cell[: found.start()], cell[found.start() :]


def _split_without_colon(cell: str) -> tuple[str, str]:
    if match := _COMPACT.fullmatch(cell.removesuffix(".0")):
        return match[1], f"{match[2]}:{match[3] or '00'}:{match[4] or '00'}{match[5] or ''}"
    if match := re.fullmatch(r"(\d{9,19}|\d{5})(?:[.,](\d+))?", cell):
        return _split_count(float(f"{match[1]}.{match[2] or 0}"))
    if (match := _NO_COLON.fullmatch(cell)) and max(parse_date(match[1])) != UNKNOWN:
        return match[1], f"{match[2]}:{match[3] or '00'}:{match[4] or '00'}{(match[5] or '').removeprefix('h')}"
    return cell, "00:00"  # spreadsheets leave midnight out


def _split_count(count: float) -> tuple[str, str]:
    """A spreadsheet's days since 1900, which have no zone, or any unit from seconds to nanoseconds since 1970."""
    if count < _SPREADSHEET_DAYS[1]:
        seconds, zone = (count - _SPREADSHEET_EPOCH) * DAY_S if count > _SPREADSHEET_DAYS[0] else 0, ""
    else:
        seconds, zone = next(count / scale for scale in (1, 1e3, 1e6, 1e9, 1e12) if count / scale < 1e10), "z"
    day, clock = from_epoch(round(seconds)).isoformat()[:19].split("T")
    return day, clock + zone


def parse_clock(text: str) -> Clock:
    text, fold = text.strip().lower(), UNKNOWN
    if marked := _PASS.search(text):
        text, fold = _PASS.sub("", text), int("b" in marked[0])
    match = _CLOCK.fullmatch(text)
    if match is None:
        return Clock(UNKNOWN, UNKNOWN)
    hours, half, zone = int(match[1]), match[4], match[5]
    if half and hours <= 12:
        hours = hours % 12 + (12 if half == "p" else 0)
    seconds = hours * HOUR_S + int(match[2]) * 60 + round(float((match[3] or "0").replace(",", ".")))
    offset_s = UNKNOWN if zone is None else _offset_s(zone)
    if seconds > DAY_S or (zone and offset_s == UNKNOWN):
        return Clock(UNKNOWN, UNKNOWN)
    return Clock(seconds, offset_s, fold, match[6])


def _offset_s(zone: str) -> int:
    if zone in _ZONE_HOURS:
        return _ZONE_HOURS[zone] * HOUR_S
    found = find_zone(zone)
    offset = found.utcoffset(None) if found else None
    return UNKNOWN if offset is None else int(offset.total_seconds())


def parse_date(text: str) -> tuple[int, ...]:
    """Days since 1970 under each of `DATE_ORDERS`. A date that spells out its order is the same under all."""
    plain = unicodedata.normalize("NFKD", text.lower())
    numbers = re.findall(r"[0-9]+", plain)
    words = [w for w in re.findall(r"[a-z]+", re.sub(r"[\u0300-\u036f]", "", plain)) if not _FILLER.fullmatch(w)]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(words) == 1 and len(numbers) == 2:
        month = next((str(i) for i, starts in enumerate(_MONTHS, 1) if re.match(starts, words[0])), "0")
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        return (_day(year, month, day),) * len(DATE_ORDERS)
    if words or len(numbers) != 3:
        return (UNKNOWN,) * len(DATE_ORDERS)
    a, b, c = numbers
    if len(a) == 4:
        return (_day(a, b, c),) * len(DATE_ORDERS)
    return _day(c, b, a), _day(c, a, b), _day(a, b, c)


def _day(year: str, month: str, day: str) -> int:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return UNKNOWN
    whole_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    try:
        return date(whole_year, int(month), int(day)).toordinal() - _EPOCH_DAY if whole_year in _YEARS else UNKNOWN
    except ValueError:
        return UNKNOWN


@lru_cache(maxsize=4096)  # the first rows are judged many times over
def is_stamp(cell: str) -> bool:
    """Whether a cell holds a date. A short bare number might be a spreadsheet's, but is more likely a reading."""
    if len(cell) > 80 or re.fullmatch(r"\s*-?\d{0,7}([.,]\d*)?\s*", cell):
        return False
    before, clock_text = split_stamp(SPAN_END.sub("", cell))
    clock = parse_clock(clock_text)
    if clock.seconds == UNKNOWN:
        return False
    # With no time of day, a date that lacks its year may as well be a label, such as Gen 1.
    return max(parse_date(f"{before} {clock.rest}")) != UNKNOWN or (":" in cell and lacks_year(cell))


def lacks_year(cell: str) -> bool:
    """Whether a cell holds a day and a month, with or without a time."""
    before, clock_text = split_stamp(SPAN_END.sub("", cell))
    return max(parse_date(f"{before} {parse_clock(clock_text).rest} {ANY_YEAR}")) != UNKNOWN


def without_day_zero(cell: str) -> str:
    """A spreadsheet gives a time of day the date of its own epoch."""
    return _DAY_ZERO.sub("", cell)


def is_clock(cell: str) -> bool:
    """Whether a cell holds a time of day alone."""
    clock = parse_clock(SPAN_END.sub("", cell))
    return clock.seconds != UNKNOWN and not clock.rest.strip()
