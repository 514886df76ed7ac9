"""Units as headers and settings write them, and how each converts to those of the messages."""

import re
from typing import NamedTuple

from galecast_models.interface import Floats


class Unit(NamedTuple):
    """A value times `scale`, plus `shift`, is in the unit that messages use."""

    name: str
    quantity: str
    scale: float = 1.0
    shift: float = 0.0

    def convert(self, values: Floats) -> Floats:
        # Rounding removes the binary noise of the conversion, and nothing that was measured.
        return values if (self.scale, self.shift) == (1, 0) else (values * self.scale + self.shift).round(6)

    def convert_one(self, value: float) -> float:
        return value if (self.scale, self.shift) == (1, 0) else round(value * self.scale + self.shift, 6)


_OTHER = Unit("other", "other")
_SPELLINGS = {
    Unit("W", "power", 1e-3): "w watt watts вт",
    Unit("kW", "power"): "kw kilowatt kilowatts квт",
    Unit("MW", "power", 1e3): "mw megawatt megawatts мвт mwh/h",
    Unit("GW", "power", 1e6): "gw",
    Unit("Wh", "energy", 1e-3): "wh",
    Unit("kWh", "energy"): "kwh kilowatthours",
    Unit("MWh", "energy", 1e3): "mwh megawatthours",
    Unit("GWh", "energy", 1e6): "gwh",
    Unit("m/s", "speed"): "m/s ms ms-1 mps m/sec м/с meter/second meterspersecond metrespersecond",
    Unit("km/h", "speed", 1 / 3.6): "km/h kmh kph kmh-1 kmph km/hr",
    Unit("kn", "speed", 1852 / 3600): "kn kt kts knot knots",
    Unit("mph", "speed", 0.44704): "mph mp/h mi/h",
    Unit("°", "angle"): "° º deg degree degrees grad degreetrue degreestrue",
    Unit("rad", "angle", 57.29577951308232): "rad radians",
    Unit("°C", "temperature"): "°c ºc ℃ c degc celsius",
    Unit("K", "temperature", 1, -273.15): "k kelvin",
    Unit("°F", "temperature", 5 / 9, -160 / 9): "°f ºf ℉ f degf degreesf fahrenheit",
    Unit("hPa", "pressure"): "hpa mbar mb",
    Unit("Pa", "pressure", 0.01): "pa",
    Unit("kPa", "pressure", 10): "kpa",
    Unit("atm", "pressure", 1013.25): "atm",
    Unit("inHg", "pressure", 33.8639): "inhg",
    Unit("%", "share"): "% percent pct perc %ofcapacity %ofinstalledcapacity %ofrated %ofratedpower %ofnominal",
    Unit("pu", "share", 100): "pu perunit",
    _OTHER: "kvar mvar var kva mva kvarh rpm v kv a hz h s w/m2",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_BRACKETED = re.compile(r"[(\[{（]([^()\[\]{}（）]*)[)\]}）]")
_PRICE = re.compile(r"(\W|[a-z]{2,3})/[kmg]wh")
# Something for each MWh, as a price is, or power for each of something else.
_RATE = re.compile(
    r"(?i)(?:[(\[][^()\[\]]+|[€$£¥₺]|\b(?:eur|usd|gbp))\s*(?:/|\bper\b)\s*[kmg]wh?\b|\b[kmg]?wh?\s*/\s*(?:m2|m²|min|hz)"
)
_LAST_WORD = re.compile(r"(?:^|[\s_,/.-]|(?<=[a-z])(?=[A-Z]))((?:k?m[/_ ][sh])|[°%]?[A-Za-z]*)$")


def find_unit(text: str) -> Unit | None:
    plain = re.sub(r"[\s()\[\]*^_.]", "", text.lower())
    return _OTHER if _PRICE.fullmatch(plain) else _UNITS.get(plain)


def unit_named(name: str) -> Unit:
    return _UNITS[name.lower()]


def split_unit(name: str) -> tuple[str, Unit | None]:
    """A column's name without its unit, and that unit: from `Power [MW]`, `power_mw` or `kW`."""
    if _RATE.search(name):
        return name, _OTHER
    for match in _BRACKETED.finditer(name):
        if unit := find_unit(match[1]):
            return name[: match.start()] + " " + name[match.end() :], unit
    for start in range(len(name)):
        last = _LAST_WORD.match(name, start)
        # One letter is more often a label, as in `Turbine A`, than a unit.
        if last and (len(last[1]) > 1 or last[1] in ("W", "w", "%", "°")) and (unit := find_unit(last[1])):
            return name[:start], unit
    for match in re.finditer(r"(?i)(?<![a-z])[kmg]wh?(?![a-z])", name):
        return name[: match.start()] + " " + name[match.end() :], find_unit(match[0])
    return name, None
