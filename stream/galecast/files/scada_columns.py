"""Which columns of a SCADA export hold what."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from galecast.errors import InputError
from galecast.files.account import listed
from galecast.files.numbers import is_number
from galecast.files.spellings import is_clock, is_stamp
from galecast.files.table import Heading, Table, words_of
from galecast.settings.site import SiteSettings

SECTION = "scada_file"


class _Role(NamedTuple):
    setting: str
    quantities: tuple[str, ...]
    """That its unit may measure, the best first."""
    names: str
    """A pattern for its words, joined by spaces."""
    never: str = ""
    only_exact: bool = False


_NOT_MEASURED = (
    "min minimum max maximum std stddev stdev sd dev deviation var variance count counts counter status flag quality "
    "forecast forecasted predicted prediction pre pred prognose prevision prevista nwp expected estimated theoretical "
    "theoretisch theorique ref reference 预测 理论"
)
_ROLES = {
    "power_kw": _Role(
        "power",
        ("power", "energy"),
        r"(act|active|real)?power(out|output)?|pwr|(wirk)?leistung|puissance|poten[cz]i?a|vermogen|effekt|moc|gucu?|p|"
        r"pavg|patv|kw|mw|generation|output|production|prod|energy|energie|energia|ertrag|erzeugung|\w*功率|мощность",
        "reactive react re blindleistung reactiva apparent potential possible available avail limit limitation setpoint "
        "set sp demand curve factor rated nominal capacity installed lost loss losses curtailed curtailment cumulative "
        "import consumption budget target solar pv price 无功功率 预测功率 理论功率",
    ),
    "wind_speed": _Role(
        "wind_speed",
        ("speed",),
        r"wi?nd ?(speed|spd|sp)|ws|wspd|wind|v ?wind|windgeschw\w*|vent|viento|vento|windsnelheid|vind\w*|hizi|\w*风速",
        "direction dir gust gusts turbulence rotor generator power richtung 预测风速",
    ),
    "wind_direction": _Role(
        "wind_direction",
        ("angle",),
        r"wi?nd ?(direction|dir)|wd|wdir|wa|direction|direccion|windrichtung|windrichting|\w*风向",
        "relative rel nacelle yaw vane error 预测风向",
    ),
    # A wrong guess at these two would change what the model learns, so only plain names count.
    "available_kw": _Role("available", ("power",), r"available( capacity)?", only_exact=True),
    "limit_kw": _Role("limit", ("power",), r"((power|export|curtailment) )?limit", only_exact=True),
}
SETTING_OF = {field: role.setting for field, role in _ROLES.items()}
_PLAIN_WORDS = set(
    [
        "active",
        "act",
        "actual",
        "measured",
        "meas",
        "real",
        "avg",
        "average",
        "mean",
        "total",
        "tot",
        "sum",
        "net",
        "wind",
        "farm",
        "park",
        "plant",
        "site",
        "grid",
        "lv",
        "electrical",
        "export",
        "value",
        "absolute",
        "hub",
        "of",
        "de",
        "du",
        "del",
        "speed",
    ]
)
_TURBINE_COLUMN = re.compile(
    r"((wind )?turbine|wtg|wt|wec|wea|turb|station|unit|asset|device|anlage|eolienne)( ?(id|name|no|nr|number|code))?"
)
_TURBINE_NAME = re.compile(r"(wtg|wt|wec|wea|t|e|turbine|turb) \d+")


class Channel(NamedTuple):
    """The columns of the whole site, or of one turbine in a file with a column for each."""

    turbine: str | None
    headings: dict[str, Heading]
    """By the field of `Reading`."""


def find_channels(table: Table, site: SiteSettings, taken: Collection[Heading]) -> list[Channel]:
    free = [heading for heading in table.headings if heading not in taken]
    named = {
        field: [table.find(column, f"{SECTION}.{role.setting}") for column in getattr(site.scada_file, role.setting)]
        for field, role in _ROLES.items()
    }
    power = named.pop("power_kw") or _find_power(table, free, site.turbines)
    free = [heading for heading in free if heading not in power]
    channels = [
        Channel(
            (listed_turbine(h.text, site.turbines) or h.text or str(h)) if len(power) > 1 else None, {"power_kw": h}
        )
        for h in power
    ]
    for field, given in named.items():
        if len(given) not in (0, 1, len(power)):
            raise InputError(f"{SECTION}.{SETTING_OF[field]} must name one column, or as many as there are of power")
        found = given or _ranked(free, _ROLES[field])
        for place, channel in enumerate(channels if found else ()):
            own = [heading for heading in found if channel.turbine and _same_turbine(heading, power[place], site)]
            channel.headings[field] = given[place] if len(given) > 1 else (own or found)[0]
    return channels


def find_turbine_column(table: Table, site: SiteSettings, taken: Collection[Heading]) -> Heading | None:
    """By its name, by the site's list, or by short labels with a number in them."""
    if site.scada_file.turbine is not None:
        return table.find(site.scada_file.turbine, f"{SECTION}.turbine")
    free = [heading for heading in table.headings if heading not in taken and heading.sample]
    named = [h for h in free if _TURBINE_COLUMN.fullmatch(" ".join(h.words)) and h.text.lower() != "unit"]
    known = [h for h in free if h.holds(lambda cell: cell.strip() in site.turbines and not is_number(cell))]
    return next(iter(known + named), None)


def labelled_columns(table: Table, taken: Collection[Heading]) -> list[Heading]:
    """Columns that might name turbines, should the times turn out to repeat."""

    def is_label(cell: str) -> bool:
        return bool(re.fullmatch(r"\D.{0,30}\d\w?", cell.strip())) and not (
            is_number(cell) or is_stamp(cell) or is_clock(cell)
        )

    return [heading for heading in table.headings if heading not in taken and heading.holds(is_label)][:3]


def listed_turbine(text: str, turbines: Iterable[str]) -> str | None:
    """The turbine that a column or a file is named after."""
    words = f" {' '.join(words_of(text))} "
    return max((name for name in turbines if f" {' '.join(words_of(name))} " in words), key=len, default=None)


def _find_power(table: Table, free: list[Heading], turbines: Collection[str]) -> list[Heading]:
    role = _ROLES["power_kw"]
    ranked = _ranked(free, role)
    bare = [h for h in free if h.unit is None and (h.text in turbines or _TURBINE_NAME.fullmatch(" ".join(h.words)))]
    own = [heading for heading in ranked if listed_turbine(heading.text, turbines)]
    if len(each := _alike(own, turbines) or [h for h in bare if h.text in turbines]) > 1:
        return each
    if len(each := _alike(ranked, ()) or bare) > 1 and all(map(_digits, each)):
        return each
    tied = [heading for heading in ranked if _merit(heading, role) == _merit(ranked[0], role)]
    unnamed = [heading for heading in free if not heading.text and heading.holds(is_number)]
    if len(found := tied or unnamed) == 1:
        return found
    if tied:
        places = listed(f"{heading.place + 1}: {heading.text}" for heading in tied)
        advice = f"set {SECTION}.power to one name or position, or to a list with one for each turbine"
        raise InputError(f"{table.path}: power may be in any of the columns {places}: {advice}")
    raise InputError(f"{table.path} has no column that looks like power: set {SECTION}.power. {table.inventory()}")


def _alike(ranked: Sequence[Heading], turbines: Collection[str]) -> list[Heading]:
    """The columns whose names differ from the best one's by a turbine alone, unless a name is repeated."""

    def template(heading: Heading) -> tuple[object, ...]:
        name = words_of(listed_turbine(heading.text, turbines) or "")
        return bool(name or _digits(heading)), *(w for w in heading.words if not w.isdecimal() and w not in name)

    found = sorted((h for h in ranked if template(h) == template(ranked[0])), key=lambda heading: heading.place)
    return found if len({heading.words for heading in found}) == len(found) else found[:1]


def _digits(heading: Heading) -> list[str]:
    return [word for word in _words(heading) if word.isdecimal()]


def _same_turbine(heading: Heading, power: Heading, site: SiteSettings) -> bool:
    name = listed_turbine(power.text, site.turbines)
    return listed_turbine(heading.text, site.turbines) == name if name else _digits(heading) == _digits(power)


def _words(heading: Heading) -> list[str]:
    """Without an averaging time such as `10 min`, which is neither a minimum nor a turbine's number."""
    return re.sub(r"\b(1|5|10|15|30|60) min\b", "", " ".join(heading.words)).split()


def _ranked(headings: Iterable[Heading], role: _Role) -> list[Heading]:
    merits = [(merit, heading) for heading in headings if (merit := _merit(heading, role))]
    return [heading for _, heading in sorted(merits, key=lambda pair: pair[0], reverse=True)]


def _merit(heading: Heading, role: _Role) -> tuple[int, ...] | None:
    """None for a column that cannot be the one. A fitting unit is enough where no name fits."""
    words, unit = _words(heading), heading.unit
    if set(words) & {*_NOT_MEASURED.split(), *role.never.split()} or (unit and unit.quantity not in role.quantities):
        return None
    rest, hits = re.subn(rf"\b(?:{role.names})\b", "", " ".join(words))
    strange = [word for word in rest.split() if word not in _PLAIN_WORDS]
    by_unit = unit is not None and unit.quantity != "angle"
    if not (hits or by_unit) or (role.only_exact and (strange or not hits)):
        return None
    plain_name = heading.text.lower() in _ROLES
    return plain_name, -role.quantities.index(unit.quantity) if unit else 0, bool(hits), -len(strange), bool(unit)
