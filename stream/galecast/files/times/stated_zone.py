"""What a file says of the zone of its times: in a column's name, above the header, or in each row."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import zip_longest

from galecast.files.account import Account, quoted
from galecast.files.cells.spellings import SPAN_END, UNKNOWN, ZONE_WITHOUT_OFFSET, is_stamp, parse_clock, split_stamp
from galecast.files.formats.open_meteo import stated_offset
from galecast.files.formats.table import Heading, Table
from galecast.settings.files import TableSettings, find_zone

_ABBREVIATIONS = {
    "CET": "CET", "MEZ": "CET", "EET": "EET", "WET": "WET", "AEST": "UTC+10", "ACST": "UTC+9:30", "AWST": "UTC+8",
    "JST": "UTC+9", "KST": "UTC+9", "SAST": "UTC+2", "BRT": "UTC-3", "EPT": "America/New_York",
    "CPT": "America/Chicago", "MPT": "America/Denver", "PPT": "America/Los_Angeles", "MSK": "Europe/Moscow",
    "TRT": "UTC+3", "PKT": "UTC+5", "ICT": "UTC+7", "WIB": "UTC+7", "HKT": "UTC+8", "SGT": "UTC+8", "PHT": "UTC+8",
    "EAT": "UTC+3", "北京时间": "UTC+8",
}  # fmt: skip
_IN_WORDS = r"(?:Eastern|Central|Mountain|Pacific) [\w ]*?Time"
# These name several zones, or one season of a clock that changes.
_UNCLEAR = rf"[ABCEHIMP][SD]T|A[CEK][SD]T|NZ[SD]T|[CEW]EST|MESZ|LST|{_IN_WORDS}"
_OFFSET = r"[+-] ?\d\d?(?:\.\d\d?|:?\d\d)?(?![\d-])"
_ZONE = re.compile(
    rf"(?<![A-Za-z])(?:(?i:utc|gmt)(?: ?{_OFFSET})?|(?:{'|'.join(_ABBREVIATIONS)})(?:/[A-Z]{{4}})?|{_UNCLEAR})"
    rf"(?![A-Za-z])|\b[A-Z][a-z]+/[A-Z][\w/+-]+|(?<=[(\[]){_OFFSET}(?=[)\]])"
)
_BRACKETED_ZONE = re.compile(r"(?<=[(\[])(?!DT|DST|START)[A-Z]{1,4}T(?=[)\]])")
"""In a time column's name, such as (ET): a zone, though not one that is known."""
_SPAN = re.compile(r"\d:\d\d\s*(?:-|–|to|until|bis)\s+\d")
_LABEL = (
    r"(?:time[ _]?zone|tz)(?:[ _]offset)?|(?:utc|gmt)[ _]offset|offset (?:from|to) (?:utc|gmt)|zeitzone|fuseau horaire|"
    r"zona horaria|fuso h?or[aá]rio|tijdzone|tidszone?|tidssone|aikavyöhyke|strefa czasowa|saat dilimi|"
    r"часовой пояс|时区"
)
_LABELLED = re.compile(rf"(?i)[#\s]*(?:(\w+)[ _]?)??(?:{_LABEL})(?: ?[(\[](\w+)[)\]])?\s*(?:[:=;,]\s*(.*)|\s([^:=]*)|)")
_OF_THE_PLACE = ("site", "local", "station")
_IN_CELL = re.compile(rf"(?i)[ (]({ZONE_WITHOUT_OFFSET}|utc)\)?\s*$")


def zone_of(table: Table, headings: Sequence[Heading], settings: TableSettings, account: Account) -> str | None:
    """For the times in these columns that have no offset. One that Open-Meteo states is exact, and outranks all."""
    if offset := stated_offset(table):
        return offset
    named = _in_names(headings)
    given = named or _above_header(table, headings) or _in_rows(table, headings[-1])
    zone, setting = given and _clear_zone(given), f"{account.section}.timezone"
    if headings[-1].holds(has_offset):
        return settings.timezone or zone
    if named and zone and not settings.time and sum(h.holds(is_stamp) for h in table.headings if not _in_names([h])):
        return zone  # the setting is for the other column of times
    if zone and settings.timezone and find_zone(zone) != find_zone(settings.timezone):
        account.warn(f"the file gives its time zone as {zone}, but {setting} outranks that")
    if given and not zone and not settings.timezone:
        advice = f'set {setting} to an IANA name, or to an offset such as "UTC+10"'
        account.ask("timezone", f"{table.path} gives its time zone as {quoted(given)}: {advice}")
    return settings.timezone or zone


def has_offset(cell: str) -> bool:
    return parse_clock(split_stamp(SPAN_END.sub("", cell))[1]).offset_s != UNKNOWN


def _clear_zone(text: str) -> str | None:
    """As the setting would give it. None if the text names no zone, or may mean several."""
    text = _plain(text).strip()
    if not re.fullmatch(rf"{_OFFSET}|\d\d?(\.\d\d?|:\d\d)?|[\w/+-]+", text):
        # Windows writes (UTC+01:00) Amsterdam for a clock that changes.
        found = _zones_in(text)
        places = [zone for zone in found if "/" in zone]
        is_unclear = len(places or found) != 1 or "…" in text or re.match(r"\((UTC|GMT).*\) *\w", text)
        if is_unclear:
            return None
        text = (places or found)[0]
    if re.fullmatch(r"[+-]?[1-9]\d\d", text):  # -300 may be minutes, or three hours
        return None
    if hours := re.fullmatch(r"(?i)(?:utc|gmt)? ?([+-]?) ?(\d\d?)(?:(\.\d\d?)|:?(\d\d))?", text):
        minutes = 60 * int(hours[2]) + round(60 * float(hours[3] or 0)) + int(hours[4] or 0)
        text = f"UTC{hours[1] or '+'}{minutes // 60:02}:{minutes % 60:02}" if minutes else "UTC"
    text = _ABBREVIATIONS.get(text.upper().partition("/")[0], text if "/" in text else text.upper())
    return text if find_zone(text) and not re.fullmatch(_UNCLEAR, text) else None


def _plain(text: str) -> str:
    return re.sub(r"(?i)[ _]?(plus|minus)[ _]?(?=\d)|[−–]", lambda m: "+" if "p" in m[0].lower() else "-", text)


def _zones_in(text: str) -> list[str]:
    found = (match[0] for match in _ZONE.finditer(_plain(text)))
    return list(dict.fromkeys(z for z in found if "/" not in z or z.isupper() or find_zone(z)))


def _in_names(headings: Sequence[Heading]) -> str | None:
    for heading in headings:
        text = re.sub(r"(?<=[a-z])(?=[A-Z]{3})", " ", f"{heading.text} {heading.unit_text}")
        if found := _zones_in(text) or _zones_in(" ".join(heading.words[1:]).upper()) or _BRACKETED_ZONE.findall(text):
            return " and ".join(found)
    return None


def _above_header(table: Table, headings: Sequence[Heading]) -> str | None:
    """Under a label, or else anywhere in a line that does not give the time of something, such as the export."""
    labelled = dict(_labelled(table.preamble))
    if of_data := [value for whose, value in labelled.items() if whose not in _OF_THE_PLACE]:
        return labelled.get("data", of_data[0])
    lines = [" ".join(row) for row in table.preamble]
    for line in lines:
        with suppress(IndexError):
            return _zones_in(re.split(rf"\b{re.escape(headings[-1].text)} in ", line)[1])[0]
    found = [
        zone
        for line in lines
        if (re.search(_IN_WORDS, line) or _SPAN.search(line) or not re.search(r"(?<![+\d-])\d\d?:\d\d", line))
        and not (labelled and re.search(f"(?i){_LABEL}", line))
        for zone in _zones_in(line)
        if not zone.isalpha()
        or zone.upper() in ("UTC", "GMT")
        or re.search(rf"(?i:[(\[:]|\bin|\bis|\bare|time|zone) ?{zone}", line)
    ]
    return " and ".join(dict.fromkeys(found)) or next((f"{value}, …" for value in labelled.values()), None)


def _labelled(preamble: Sequence[list[str]]) -> Iterator[tuple[str, str]]:
    """Whose zone it is, and its value, which may be in the label's own cell, in the next, or in the one below."""
    for row, below in zip_longest(preamble, preamble[1:], fillvalue=list[str]()):
        for place, cell in enumerate(row):
            if label := _LABELLED.fullmatch(cell.strip()):
                beside, under = ("".join(cells).strip() for cells in (row[place + 1 : place + 2], below[place:][:1]))
                is_of_names = len(row) == len(below) > 2 and not re.search(r"\d", "".join(row))
                if value := label[3] or " and ".join(_zones_in(label[4] or "")) or (under if is_of_names else beside):
                    yield (label[1] or "").lower(), _in_hours(value, (label[2] or "").lower())


def _in_hours(offset: str, unit: str) -> str:
    """An offset whose label says that it is in minutes or seconds."""
    per_hour = 60 if unit.startswith("min") else 3600 if unit == "s" or unit.startswith("sec") else None
    return f"{int(offset) / per_hour:+g}" if per_hour and re.fullmatch(r"[+-]?\d{1,6}", offset) else offset


def _in_rows(table: Table, times: Heading) -> str | None:
    """At the end of every time, as ENTSO-E has it, or in a column of its own."""
    ends = {found[1].upper() if (found := _IN_CELL.search(cell)) else None for cell in times.sample}
    if len(ends) == 1 and (name := ends.pop()):
        return name
    for heading in table.headings:
        if re.fullmatch(rf"(?:{_LABEL})(?: von| from| start)?", " ".join(heading.words)) and heading.sample:
            name = ", ".join(sorted({cell.strip() for cell in heading.sample}))
            # Only the first rows are seen, and an offset or a name such as GMT may change further down.
            return name if "/" in name or name in ("UTC", "CET", "EET") else f"{name}, …"
    return None
