"""How well a column's name suits a field of a reading."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from galecast.files.cells import vocabulary
from galecast.files.cells.vocabulary import ROLES, Role
from galecast.files.formats.table import Heading
from galecast.settings.site import SiteSettings

_HEIGHT = re.compile(r"(?i)(\d+(?:\.\d+)?) ?m(?![a-z/])")
_OF_A_SHARE = {"capacity", "rated", "nominal", "installed"}


class Merit(NamedTuple):
    """How well a name suits a field. The greater is the better."""

    is_exact: bool
    fits: bool
    """By more than its unit."""
    is_direct: bool
    """Neither energy nor a share."""
    at_hub: bool
    plainness: int
    has_unit: bool


def merit_of(heading: Heading, role: Role) -> Merit | None:
    """None for a column that cannot be the one. A fitting unit is enough where no name fits."""
    unit, name = heading.unit, " ".join(plain_words(heading))
    is_named = bool(re.search(rf"\b(?:{role.names})\b", name))
    in_percent = role is ROLES["power_kw"] and is_named and unit is not None and unit.quantity == "share"
    in_shares = in_percent or (role.setting == "power" and is_share(heading))
    words = set(vocabulary.SHARE_NAME.sub("", name).split()) - _OF_A_SHARE if in_shares else set(name.split())
    has_other_unit = unit is not None and unit.quantity not in role.quantities and not in_shares
    if has_other_unit or words & (vocabulary.NOT_MEASURED | role.never):
        return None
    strange, is_named = strange_words(heading, role), is_named or in_shares
    by_unit = unit is not None and unit.quantity != "angle"
    if not (is_named or by_unit) or (role.only_exact and (strange or not is_named)):
        return None
    is_energy = unit.quantity == "energy" if unit else bool(vocabulary.ENERGY & words)
    return Merit(
        is_exact=heading.text.lower() in ROLES,
        fits=is_named or not strange or "wind" in words,
        is_direct=not (is_energy or in_shares),
        at_hub="hub" in words,
        plainness=-len(strange),
        has_unit=bool(unit),
    )


def unbeaten(ranked: list[Heading], role: Role) -> list[Heading]:
    """A name beats another that only adds words to it. Between two that differ otherwise, names cannot decide."""
    merits = {heading: merit for heading in ranked if (merit := merit_of(heading, role))}
    rivals = [heading for heading in ranked if merits[heading][:4] == merits[ranked[0]][:4]]
    words = {heading: set(strange_words(heading, role)) for heading in rivals}

    def beats(one: Heading, other: Heading) -> bool:
        return words[one] < words[other] or (words[one] == words[other] and merits[one] > merits[other])

    return sorted((h for h in rivals if not any(beats(other, h) for other in rivals)), key=lambda h: h.place)


def is_share(heading: Heading) -> bool:
    """Whether its name says that it is a share of capacity."""
    return bool(vocabulary.SHARE_NAME.search(" ".join(heading.words)))


def plain_words(heading: Heading) -> list[str]:
    """Without an averaging time such as `10 min`, which is neither a minimum nor a turbine's number."""
    return re.sub(r"\b(1|5|10|15|30|60) min(utes?)?\b", "", " ".join(heading.words)).split()


def rank(headings: Iterable[Heading], role: Role, site: SiteSettings) -> list[Heading]:
    def from_hub_m(heading: Heading) -> float:
        height = _HEIGHT.search(heading.name)
        return abs(float(height[1]) - site.hub_height_m) if height else 0

    merits = [(merit, heading) for heading in sorted(headings, key=from_hub_m) if (merit := merit_of(heading, role))]
    return [heading for _, heading in sorted(merits, key=lambda pair: pair[0], reverse=True)]


def strange_words(heading: Heading, role: Role) -> list[str]:
    """The words of its name that the field does not explain."""
    rest = re.sub(rf"\b(?:{role.names})\b", "", vocabulary.SHARE_NAME.sub("", " ".join(plain_words(heading))))
    return [word for word in rest.split() if word not in vocabulary.PLAIN]
