"""The weather variables, each declared once.

The NWP message and its schema, the file readers, a site's held runs and the models' `Weather` all follow from this.
"""

from collections.abc import Container
from typing import NamedTuple


class Variable(NamedTuple):
    """A series that an NWP run may carry."""

    name: str
    unit: str
    low: float
    high: float
    """A value outside `low` to `high` is an error."""
    description: str
    aliases: str
    """A regular expression for its usual names in files, in lower case with underscores between words."""
    other_unit: tuple[str, float] | None = None
    """A unit that files use without saying so, and the value above which no other unit is possible."""


VARIABLES: tuple[Variable, ...] = (
    Variable("wind_speed", "m/s", 0, 150, "m/s", r"wind_?speed|ws|wspd|si|speed|ff|wind(?=_\d)|windgeschwindigkeit"),
    Variable(
        "wind_direction", "°", -360, 720, "Degrees that the wind blows from.",
        r"wind_?dir(?:ection)?|wd|wdir|direction|dd|windrichtung",
    ),
    Variable(
        "wind_u", "m/s", -150, 150, "m/s toward the east",
        r"wind_u(?:_component)?|u_component_of_wind|u_?wind|eastward_wind|ugrd|u",
    ),
    Variable(
        "wind_v", "m/s", -150, 150, "m/s toward the north",
        r"wind_v(?:_component)?|v_component_of_wind|v_?wind|northward_wind|vgrd|v",
    ),
    Variable(
        "wind_speed_spread", "m/s", 0, 150, "m/s: the standard deviation of the speeds of an ensemble's members",
        r"wind_speed(?:_\d+m)?_spread",
    ),
    Variable("temperature", "°C", -100, 70, "°C", r"(?:air_)?temperature|temperatur|temp|tmp|t", ("K", 150)),
    Variable(
        "pressure", "hPa", 300, 1200, "hPa",
        r"(?:surface_)?(?:air_)?pressure(?:_msl)?|pres|sp|msl|prmsl|luftdruck", ("Pa", 20_000),
    ),
    # Weather models report supersaturation.
    Variable("humidity", "%", 0, 150, "% relative humidity", r"(?:relative_?)?humidity|rh|r"),
    Variable(
        "power_kw", "kW", -1e10, 1e10, "Someone else's forecast of the site's power.",
        r"(?:forecast_)?(?:wind_)?power(?:_forecast)?(?:_[kmg]w)?",
    ),
)  # fmt: skip

WIND = ("wind_speed", "wind_direction", "wind_u", "wind_v")
"""Two ways to give one vector. Every other variable is a plain number, and needs no code of its own."""


def scalar_names() -> tuple[str, ...]:
    return tuple(variable.name for variable in VARIABLES if variable.name not in WIND)


def has_wind(names: Container[str]) -> bool:
    return "wind_speed" in names or ("wind_u" in names and "wind_v" in names)


def is_forecast(names: Container[str]) -> bool:
    """Whether these variables are enough for a run."""
    return has_wind(names) or "power_kw" in names
