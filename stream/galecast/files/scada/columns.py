"""Which columns of a SCADA export hold what."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from galecast.errors import InputError
from galecast.files.account import listed
from galecast.files.cells import vocabulary
from galecast.files.cells.numbers import is_number
from galecast.files.cells.spellings import is_clock, is_stamp
from galecast.files.cells.vocabulary import ROLES, Role, words_of
from galecast.files.formats.table import Heading, Table
from galecast.settings.site import SiteSettings

SECTION = "scada_file"

_POWER = ROLES["power_kw"]
_LABEL = re.compile(r"\D.{0,30}\d\w?")
_TURBINE_NUMBER = re.compile(r"(?:\b[a-z]{1,2} )?\d+")  # with the letters of its row, as in A01 and B01


class Channel(NamedTuple):
    """The columns of the whole site, or of one turbine in a file with a column for each."""

    turbine: str | None
    headings: dict[str, Heading]
    """By the field of `Reading`."""


def find_channels(table: Table, site: SiteSettings, taken: Collection[Heading], row_a_turbine: bool) -> list[Channel]:
    free = [heading for heading in table.headings if heading not in taken]
    named = {
        field: [table.find(column, f"{SECTION}.{role.setting}") for column in getattr(site.scada_file, role.setting)]
        for field, role in ROLES.items()
    }
    power = named.pop("power_kw") or _find_power(table, free, site.turbines, row_a_turbine)
    free = [heading for heading in free if heading not in power]
    turbines = _turbine_names(power, site.turbines) if len(power) > 1 else [None]
    channels = [Channel(turbine, {"power_kw": heading}) for turbine, heading in zip(turbines, power, strict=True)]
    for field, given in named.items():
        if len(given) not in (0, 1, len(power)):
            raise InputError(f"{SECTION}.{ROLES[field].setting} must name one column, or as many as there are of power")
        found = given or _ranked(free, ROLES[field])
        for place, channel in enumerate(channels if found else ()):
            if len(given) > 1:
                channel.headings[field] = given[place]
            else:
                channel.headings[field] = _own_column(found, power[place], site) if channel.turbine else found[0]
    return channels


def find_turbine_column(table: Table, site: SiteSettings, taken: Collection[Heading]) -> Heading | None:
    """By the site's list, or by its name."""
    if site.scada_file.turbine is not None:
        return table.find(site.scada_file.turbine, f"{SECTION}.turbine")
    free = [heading for heading in table.headings if heading not in taken and heading.sample]
    named = [h for h in free if vocabulary.TURBINE_COLUMN.fullmatch(" ".join(h.words)) and h.text.lower() != "unit"]
    known = [h for h in free if h.holds(lambda cell: cell.strip() in site.turbines and not is_number(cell))]
    return next(iter(known + named), None)


def labelled_columns(table: Table, taken: Collection[Heading]) -> list[Heading]:
    """Columns of short labels with a number in them, which might name turbines should the times turn out to repeat."""

    def is_label(cell: str) -> bool:
        return bool(_LABEL.fullmatch(cell.strip())) and not (is_number(cell) or is_stamp(cell) or is_clock(cell))

    return [
        heading
        for heading in table.headings
        if heading not in taken and (heading.words == ("id",) or heading.holds(is_label))
    ][:3]


def listed_turbine(text: str, turbines: Iterable[str]) -> str | None:
    """The turbine that a column or a file is named after."""
    words = f" {' '.join(words_of(text))} "
    return max((name for name in turbines if f" {' '.join(words_of(name))} " in words), key=len, default=None)


def _turbine_names(power: Sequence[Heading], turbines: Collection[str]) -> Sequence[str | None]:
    """As the site lists them, or else the part of each column's name that differs, such as WTG01."""
    parts = [re.split(r"[\s_:|./()\[\]-]+", heading.name) for heading in power]
    shared = set.intersection(*map(set, parts))
    short = [" ".join(part for part in own if part not in shared) for own in parts]
    if not all(short) or len(set(short)) < len(short):
        short = [f"column {heading.place + 1}" for heading in power]
    return [listed_turbine(heading.text, turbines) or name for heading, name in zip(power, short, strict=True)]


def _find_power(table: Table, free: list[Heading], turbines: Collection[str], row_a_turbine: bool) -> list[Heading]:
    ranked = _ranked(free, _POWER)
    if not row_a_turbine and len(each := _column_a_turbine(free, ranked, turbines)) > 1:
        return each
    tied = [heading for heading in ranked if _merit(heading, _POWER) == _merit(ranked[0], _POWER)]
    unnamed = [heading for heading in free if heading.holds(is_number) and not table.has_header]
    if len(found := tied or unnamed) == 1:
        return found
    if tied:
        places = listed(f"{heading.place + 1}: {heading.text}" for heading in tied)
        advice = f"set {SECTION}.power to one name or position, or to a list with one for each turbine"
        raise InputError(f"{table.path}: power may be in any of the columns {places}: {advice}")
    raise InputError(f"{table.path} has no column that looks like power: set {SECTION}.power. {table.inventory()}")


def _column_a_turbine(free: list[Heading], ranked: list[Heading], turbines: Collection[str]) -> list[Heading]:
    own = [heading for heading in ranked if listed_turbine(heading.text, turbines)]
    if len(each := _alike(own, turbines) or [h for h in free if h.unit is None and h.text in turbines]) > 1:
        return each
    bare = [h for h in free if h.unit is None and vocabulary.TURBINE_NAME.fullmatch(" ".join(h.words))]
    each = _alike(ranked, ()) or bare
    return each if all(map(_digits, each)) else []


def _alike(ranked: Sequence[Heading], turbines: Collection[str]) -> list[Heading]:
    """The columns whose names differ from the best one's by a turbine alone, unless a name is repeated."""

    def template(heading: Heading) -> tuple[object, ...]:
        name = words_of(listed_turbine(heading.text, turbines) or "")
        rest = _TURBINE_NUMBER.sub("", " ".join(heading.words)).split()
        return bool(name or _digits(heading)), *(word for word in rest if word not in name)

    best = template(ranked[0]) if ranked else ()
    found = sorted((heading for heading in ranked if template(heading) == best), key=lambda heading: heading.place)
    return found if len({heading.words for heading in found}) == len(found) else found[:1]


def _digits(heading: Heading) -> list[str]:
    return [word for word in _words(heading) if word.isdecimal()]


def _same_turbine(heading: Heading, power: Heading, site: SiteSettings) -> bool:
    name = listed_turbine(power.text, site.turbines)
    return listed_turbine(heading.text, site.turbines) == name if name else _digits(heading) == _digits(power)


def _own_column(found: Sequence[Heading], power: Heading, site: SiteSettings) -> Heading:
    """Of the turbine that `power` is of. A01 and B01 share a number, so the letters decide between them."""
    own = [heading for heading in found if _same_turbine(heading, power, site)]
    number = _TURBINE_NUMBER.findall(" ".join(power.words))
    return next((h for h in own if _TURBINE_NUMBER.findall(" ".join(h.words)) == number), (own or found)[0])


def _words(heading: Heading) -> list[str]:
    """Without an averaging time such as `10 min`, which is neither a minimum nor a turbine's number."""
    return re.sub(r"\b(1|5|10|15|30|60) min(utes?)?\b", "", " ".join(heading.words)).split()


def _ranked(headings: Iterable[Heading], role: Role) -> list[Heading]:
    merits = [(merit, heading) for heading in headings if (merit := _merit(heading, role))]
    return [heading for _, heading in sorted(merits, key=lambda pair: pair[0], reverse=True)]


def _merit(heading: Heading, role: Role) -> tuple[int, ...] | None:
    """None for a column that cannot be the one. A fitting unit is enough where no name fits."""
    words, unit = _words(heading), heading.unit
    if set(words) & (vocabulary.NOT_MEASURED | role.never) or (unit and unit.quantity not in role.quantities):
        return None
    rest, hits = re.subn(rf"\b(?:{role.names})\b", "", " ".join(words))
    strange = [word for word in rest.split() if word not in vocabulary.PLAIN]
    by_unit = unit is not None and unit.quantity != "angle"
    if not (hits or by_unit) or (role.only_exact and (strange or not hits)):
        return None
    is_energy = unit.quantity == "energy" if unit else bool(vocabulary.ENERGY & set(words))
    fits = bool(hits) or not strange or "wind" in words
    return heading.text.lower() in ROLES, fits, not is_energy, "hub" in words, -len(strange), bool(unit)
