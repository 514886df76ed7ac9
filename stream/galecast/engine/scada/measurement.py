"""A reading once it has been checked and put on the site's grid."""

import math
from datetime import datetime
from typing import NamedTuple

from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Average, Reading
from galecast.times import format_duration, format_time, from_epoch

# All assumed.
LOWEST_POWER, HIGHEST_POWER = -0.15, 1.2  # of capacity: idle turbines draw power, and gusts overshoot the nameplate
HIGHEST_WIND_SPEED = 100.0  # m/s
SNAP_STEPS = 0.25  # how far a time may lie from the step that it is taken for
LEAST_AVAILABLE = 0.1  # of capacity: what less than this makes says too little about the whole site
# Of capacity. A controller holds power just under its set-point, and takes time to bring it down there.
UNDER_LIMIT, OVER_LIMIT = 0.02, 0.1


class Measurement(NamedTuple):
    """One step of a site or of a turbine. NaN means missing."""

    step: int
    power_kw: float = math.nan
    wind_speed: float = math.nan
    wind_direction: float = math.nan
    available_kw: float = math.nan
    limit_kw: float = math.nan
    publish: bool = True
    turbine_at_limit: bool = False
    turbines_missing: bool = False
    corrected: bool = False
    power_drift_kw: float = 0.0
    wind_drift: float = 0.0


def measure(reading: Reading, step: int, rated_kw: float) -> Measurement:
    """Raises `Rejected`. A wind that cannot be counts as missing, so that the power is still used."""
    power_kw, speed, direction = reading.power_kw, reading.wind_speed, reading.wind_direction
    if power_kw is not None and not LOWEST_POWER <= power_kw / rated_kw <= HIGHEST_POWER:
        raise Rejected(Reason.POWER_OUT_OF_RANGE, f"{power_kw:g} kW from a capacity of {rated_kw:g} kW")
    return Measurement(
        step,
        math.nan if power_kw is None else power_kw,
        speed if speed is not None and 0 <= speed <= HIGHEST_WIND_SPEED else math.nan,
        direction % 360 if direction is not None and abs(direction) <= 360 else math.nan,
        math.nan if reading.available_kw is None else reading.available_kw,
        math.nan if reading.limit_kw is None else reading.limit_kw,
        not reading.backfill,
        corrected=reading.corrected,
        power_drift_kw=reading.power_drift_kw if isinstance(reading, Average) else 0.0,
        wind_drift=reading.wind_drift if isinstance(reading, Average) else 0.0,
    )


def step_of(time: datetime, step_s: int) -> int:
    steps = time.timestamp() / step_s
    nearest = round(steps)
    if abs(steps - nearest) > SNAP_STEPS:
        grid = format_duration(step_s)
        advice = "if readings come more often than that, set sample_every"
        raise Rejected(Reason.OFF_GRID, f"{format_time(time)} is too far from the site's {grid} steps: {advice}")
    return nearest


def in_service_kw(power_kw: float, available_kw: float, rated_kw: float) -> float:
    """Power well above the declared availability shows that the outage is not happening."""
    if available_kw < rated_kw and not power_kw > HIGHEST_POWER * max(available_kw, LEAST_AVAILABLE * rated_kw):
        return available_kw
    return rated_kw


def is_at_limit(power_kw: float, limit_kw: float, available_kw: float) -> bool:
    """A limit holds nothing back if the wind does not reach it, the machines could not, or it is not obeyed."""
    return limit_kw < available_kw and -UNDER_LIMIT * available_kw <= power_kw - limit_kw <= OVER_LIMIT * available_kw


def too_late(step: int, step_s: int) -> Rejected:
    return Rejected(Reason.TOO_LATE, f"{format_time(from_epoch(step * step_s))} is over a day before the newest step")


def conflict(step: int, step_s: int, held_kw: float) -> Rejected:
    time = format_time(from_epoch(step * step_s))
    return Rejected(Reason.CONFLICT, f'{time} already has a reading, of {held_kw:g} kW: "corrected": true replaces it')


def unknown_turbine(name: str | None) -> Rejected:
    return Rejected(Reason.UNKNOWN_TURBINE, f"{name!r} is not among the site's turbines")
