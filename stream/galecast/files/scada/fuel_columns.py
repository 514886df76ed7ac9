"""Tables with a column for each fuel, in which Wind is power and not a speed."""

from collections.abc import Iterable

from galecast.files.cells import fuels
from galecast.files.cells.codes import OVERFLOW, is_suspect
from galecast.files.cells.numbers import numbers_in
from galecast.files.cells.vocabulary import ROLES
from galecast.files.formats.table import Heading

FASTEST_WIND = 75
"""m/s. No mean over minutes reaches it."""

_POWER = ROLES["power_kw"]
WIND_AS_FUEL = _POWER._replace(
    names=f"{_POWER.names}|{fuels.WIND}",
    never=_POWER.never | {"speed", "spd", "direction", "dir", "gust", "hizi", "yonu", "richtung"},
)
_NOT_GENERATION = WIND_AS_FUEL.never - {"solar", "pv"} | {"radiation", "irradiance", "irradiation", "pressure"}


def other_fuels(headings: Iterable[Heading]) -> list[Heading]:
    """The columns of what other sources of power generate."""
    return [
        heading
        for heading in headings
        if fuels.names_other_fuel(heading.name)
        and not _NOT_GENERATION & set(heading.words)
        and (heading.unit is None or heading.unit.quantity in _POWER.quantities)
    ]


def is_no_speed(heading: Heading) -> bool:
    """Of a column that is named after wind: by its unit, or else by its first values."""
    if heading.unit:
        return heading.unit.quantity != "speed"
    return _often_exceeds(heading, 2 * FASTEST_WIND)  # its unit may be km/h


def is_generation(heading: Heading) -> bool:
    """Of a column that is named after wind: it can be neither its speed nor its direction."""
    return heading.unit.quantity in _POWER.quantities if heading.unit else _often_exceeds(heading, 360)


def _often_exceeds(heading: Heading, limit: float) -> bool:
    values = [value for value in numbers_in(heading.sample).tolist() if value < OVERFLOW and not is_suspect(value)]
    return sum(value > limit for value in values) > len(values) / 10
