"""Which columns of a SCADA export hold what, by their names."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from galecast.errors import InputError
from galecast.files.cells import fuels, vocabulary
from galecast.files.cells.numbers import is_number
from galecast.files.cells.vocabulary import ROLES, words_of
from galecast.files.formats.table import Heading, Table
from galecast.files.scada.fuel_columns import WIND_AS_FUEL, is_generation, is_no_speed, other_fuels
from galecast.files.scada.merit import merit_of, plain_words, rank, strange_words, unbeaten
from galecast.settings.site import SiteSettings

SECTION = "scada_file"

_POWER, _SPEED = ROLES["power_kw"], ROLES["wind_speed"]
_TURBINE_NUMBER = re.compile(r"(?:\b[a-z]{1,2} )?\d+")  # with the letters of its row, as in A01 and B01
_SAYS_SPEED = re.compile(r"speed|spd|\bws\b|geschw|vitesse|veloci|snelheid|hastig|hizi|风速")


class Channel(NamedTuple):
    """The columns of the whole site, or of one turbine in a file with a column for each."""

    turbine: str | None
    headings: dict[str, Heading]
    """By the field of `Reading`."""


def find_channels(table: Table, site: SiteSettings, free: list[Heading], power: Sequence[Heading]) -> list[Channel]:
    """The other columns that go with each column of power."""
    free = [heading for heading in free if heading not in power]
    turbines = _turbine_names(power, site.turbines) if len(power) > 1 else [None] * len(power)
    channels = [Channel(turbine, {"power_kw": heading}) for turbine, heading in zip(turbines, power, strict=True)]
    for field, role in ROLES.items():
        if field == "power_kw":
            continue
        given = named_columns(table, site, field)
        if len(given) not in (0, 1, len(power)):
            raise InputError(f"{SECTION}.{role.setting} must name one column, or as many as there are of power")
        found = given or (speed_columns(free, power, site) if role is _SPEED else rank(free, role, site))
        for place, channel in enumerate(channels if found else ()):
            if len(given) > 1:
                channel.headings[field] = given[place]
            else:
                channel.headings[field] = _own_column(found, power[place], site) if channel.turbine else found[0]
    return channels


def named_columns(table: Table, site: SiteSettings, field: str) -> list[Heading]:
    setting = ROLES[field].setting
    return [table.find(column, f"{SECTION}.{setting}") for column in getattr(site.scada_file, setting)]


def find_turbine_column(table: Table, site: SiteSettings, taken: Collection[Heading]) -> Heading | None:
    """By the site's list, or by its name."""
    if site.scada_file.turbine is not None:
        return table.find(site.scada_file.turbine, f"{SECTION}.turbine")
    free = [heading for heading in table.headings if heading not in taken and heading.sample]
    named = [h for h in free if vocabulary.TURBINE_COLUMN.fullmatch(" ".join(h.words)) and h.text.lower() != "unit"]
    known = [h for h in free if h.holds(lambda cell: cell.strip() in site.turbines and not is_number(cell))]
    return next(iter(known + named), None)


def power_columns(free: list[Heading], site: SiteSettings, row_a_turbine: bool) -> list[list[Heading]]:
    """The choices that the names leave open. Each is one column, or one for each turbine."""
    others = other_fuels(free)
    fuel_count, fuels_have_units = len(others), any(heading.unit for heading in others)
    ranked = rank([heading for heading in free if not fuels.names_other_fuel(heading.name)], _POWER, site)
    winds = rank([heading for heading in free if fuels.names_wind(heading.name)], WIND_AS_FUEL, site)
    winds = [h for h in winds if fuel_count > 1 or len(strange_words(h, WIND_AS_FUEL)) <= 2]
    named = [heading for heading in ranked if (merit := merit_of(heading, _POWER)) and merit.fits]
    if fuel_count == 1 and fuels_have_units:  # it may be a farm's name, such as Sun Valley, beside its wind speed
        winds = [heading for heading in winds if is_no_speed(heading) or heading in named]
    if winds and fuel_count:
        # Beside a plain Power, a Wind that stays low may be its speed.
        plain = [h for h in named[:1] if h not in winds and not strange_words(h, _POWER) and not is_no_speed(winds[0])]
        return [[heading] for heading in (*unbeaten(winds, WIND_AS_FUEL), *plain)]
    if fuel_count > 1 and (fuels_have_units or not rank(free, _SPEED, site)):  # a turbine logs the sun's angles too
        return []
    if not row_a_turbine and len(each := _column_a_turbine(free, ranked, site.turbines)) > 1:
        return [each]
    beside_totals = all("total" in heading.words and heading not in winds for heading in named)
    if winds and (is_no_speed(winds[0]) if beside_totals else is_generation(winds[0]) and winds[0] not in named):
        return [[heading] for heading in (*unbeaten(winds, WIND_AS_FUEL), *named[:1])]
    return [[heading] for heading in unbeaten(ranked, _POWER) or _lone_values(free, winds, site)]


def speed_columns(free: list[Heading], power: Sequence[Heading], site: SiteSettings) -> list[Heading]:
    """The best first. Beside wind as a fuel, a name must say more than wind."""
    is_of_fuels = any(fuels.names_wind(heading.name) for heading in power) and other_fuels(free)

    def says_speed(heading: Heading) -> bool:
        return bool(heading.unit or _SAYS_SPEED.search(" ".join(heading.words)))

    ranked = rank(free, _SPEED, site)
    return [heading for heading in ranked if says_speed(heading) or not (is_of_fuels or is_no_speed(heading))]


def could_be_power(heading: Heading) -> bool:
    """Whether nothing in its name is against it."""
    name = " ".join(heading.words)
    is_other = vocabulary.OTHER_SIGNAL.search(name) or any(
        merit_of(heading, ROLES[f]) for f in ROLES if f != "power_kw"
    )
    is_ruled_out = set(heading.words) & (vocabulary.NOT_MEASURED | _POWER.never) or fuels.names_other_fuel(name)
    return not (is_other or is_ruled_out) and (heading.unit is None or heading.unit.quantity in _POWER.quantities)


def doubtful_power(free: list[Heading]) -> list[Heading]:
    """Those in a unit of power that only a fuel or a load in the name rules out, as in Sun Valley or Generator load."""
    never = vocabulary.NOT_MEASURED | (_POWER.never - {"load"})
    return [h for h in free if h.unit and h.unit.quantity in _POWER.quantities and not never & set(h.words)]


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


def _lone_values(free: list[Heading], winds: list[Heading], site: SiteSettings) -> list[Heading]:
    """Where no name says power: a column with no name, one called value, or Wind with nothing else that it could be."""
    numbers = [heading for heading in free if heading.holds(is_number)]
    if not any(heading.text for heading in free):
        return numbers
    values = [h for h in numbers if vocabulary.VALUE_COLUMN.fullmatch(" ".join(h.words)) and h.unit is None]
    is_power = site.scada_file.power_unit or not any(merit_of(heading, _SPEED) for heading in winds)
    return values or (winds if is_power and set(numbers) == set(winds) else [])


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
    return [word for word in plain_words(heading) if word.isdecimal()]


def _same_turbine(heading: Heading, power: Heading, site: SiteSettings) -> bool:
    name = listed_turbine(power.text, site.turbines)
    return listed_turbine(heading.text, site.turbines) == name if name else _digits(heading) == _digits(power)


def _own_column(found: Sequence[Heading], power: Heading, site: SiteSettings) -> Heading:
    """Of the turbine that `power` is of. A01 and B01 share a number, so the letters decide between them."""
    own = [heading for heading in found if _same_turbine(heading, power, site)]
    number = _TURBINE_NUMBER.findall(" ".join(power.words))
    return next((h for h in own if _TURBINE_NUMBER.findall(" ".join(h.words)) == number), (own or found)[0])
