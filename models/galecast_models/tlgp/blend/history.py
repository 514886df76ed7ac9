"""The last day's readings, and running means of them over spans from half an hour to 45 days."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from galecast_models.compiled import compiled
from galecast_models.interface import DAY_S, HOUR_S, Arrays, Floats, ModelSpec
from galecast_models.state import ArrayState, by_name, pack_names, unpack_names
from galecast_models.tlgp.weather import outlook
from galecast_models.tlgp.weather.outlook import Rows

# All tuned.
_SPANS_S = np.array([0.5, 1.5, 12, 36, 7 * 24, 45 * 24]) * HOUR_S  # over which a reading's weight falls to 1/e
OVER_30_MIN, OVER_90_MIN, OVER_12_H, OVER_36_H, OVER_7_DAYS, OVER_45_DAYS = range(len(_SPANS_S))
_TYPICAL_WEIGHT = 0.03  # of a full span's readings, which the typical values are worth at a new site
LEAST_VARIANCE = 0.01  # added to p(1 − p), since power near a bound still moves
_LEAST_DECAY = 1e-9  # so that no gap leaves a mean with no weight at all


class Quantities(NamedTuple):
    """What is averaged. The defaults are a typical farm's means."""

    power: float = 0.3
    root: float = 0.48
    wind: float = 6.5
    """m/s, as are the other quantities of the wind."""
    error: float = 0.0
    """Power less the outlook's."""
    wind_error: float = 0.0
    absolute_error: float = 0.12
    jump: float = 0.03
    """The size of the change since the step before."""
    scaled_jump: float = 0.08
    """The same, over what is usual at that level of power."""
    wind_jump: float = 0.4
    error_day_sin: float = 0.0
    """This and the rest are the error's first two daily harmonics."""
    error_day_cos: float = 0.0
    error_half_day_sin: float = 0.0
    error_half_day_cos: float = 0.0


TYPICAL = np.array(Quantities())
_row = Quantities._fields.index
POWER, ROOT, WIND = _row("power"), _row("root"), _row("wind")
ERROR, WIND_ERROR, ABSOLUTE_ERROR = _row("error"), _row("wind_error"), _row("absolute_error")
JUMP, SCALED_JUMP, WIND_JUMP = _row("jump"), _row("scaled_jump"), _row("wind_jump")
ERROR_DAY_SIN, ERROR_DAY_COS = _row("error_day_sin"), _row("error_day_cos")
ERROR_HALF_DAY_SIN, ERROR_HALF_DAY_COS = _row("error_half_day_sin"), _row("error_half_day_cos")
_NEVER_NEGATIVE = [POWER, ROOT, WIND, ABSOLUTE_ERROR, JUMP, SCALED_JUMP, WIND_JUMP]

_SERIES = ("power", "wind", "queued", "power_drift", "wind_drift")
READ_POWER, READ_WIND, QUEUED, POWER_DRIFT, WIND_DRIFT = range(len(_SERIES))
"""The rows of `History.readings`. `QUEUED` is 1 for a reading that the weather stage has yet to learn."""


class Present(NamedTuple):
    """Where a forecast starts from."""

    outlook: Rows
    """The row of the outlook at the newest reading."""
    readings: Floats
    means: Floats
    """Shape (quantities, spans)."""


class History(ArrayState):
    """What the blend knows of the past, and the queue of readings for the weather stage."""

    _saved = ("readings", "_sums", "_weights")

    def __init__(self, spec: ModelSpec) -> None:
        self.readings = np.full((len(_SERIES), spec.steps(DAY_S) + 1), np.nan)
        """Up to the newest step with power."""
        self._kept = np.exp(-spec.step_s / _SPANS_S)
        self._weights = np.tile(_TYPICAL_WEIGHT / (1 - self._kept), (len(TYPICAL), 1))
        self._sums = TYPICAL[:, None] * self._weights

    def present(self, expected: Rows) -> Present:
        return Present(expected, self.readings, self._sums / self._weights)

    def climate(self) -> Floats:
        """The season's power, its root, and wind."""
        means: Floats = (self._sums / self._weights)[[POWER, ROOT, WIND], OVER_45_DAYS]
        return means

    def insert(self, age: int, power: float, wind_speed: float) -> None:
        """Fill in a late reading. The running means go without it."""
        reading = self.readings[:, -1 - age]
        reading[READ_POWER], reading[READ_WIND], reading[QUEUED] = power, wind_speed, 1

    def correct(self, age: int, power: float, wind_speed: float, expected: Rows) -> None:
        """Replace a reading, and its part in the running means. `expected` is the outlook at it and at the next."""
        ages = [later for later in (age, age - 1) if 0 <= later < self.readings.shape[1] - 1]

        def parts() -> list[Floats]:
            bias = self._sums[ERROR, OVER_36_H] / self._weights[ERROR, OVER_36_H]
            return [np.array(_quantities(self.readings, -1 - own, expected[age - own], bias)) for own in ages]

        before = parts()
        self.insert(age, power, wind_speed)
        self.readings[[POWER_DRIFT, WIND_DRIFT], -1 - age] = 0
        for own, old, new in zip(ages, before, parts(), strict=True):
            self._sums += np.outer(np.nan_to_num(new - old), self._kept**own)
        # A late or distrusted reading had no part in some of them, so too much may have been taken out.
        self._sums[_NEVER_NEGATIVE] = np.maximum(self._sums[_NEVER_NEGATIVE], 0)

    def power_before(self, age: int, otherwise: float) -> float:
        earlier = self.readings[READ_POWER, : -1 - age]
        return float(np.append(otherwise, earlier[~np.isnan(earlier)])[-1])

    def note_drift(self, power_drift: float, wind_drift: float) -> None:
        """Of the newest reading."""
        self.readings[POWER_DRIFT, -1], self.readings[WIND_DRIFT, -1] = power_drift, wind_drift

    def withdraw(self, count: int) -> None:
        """Keep the newest readings from the weather stage, if it has not had them yet."""
        self.readings[QUEUED, max(self.readings.shape[1] - count, 0) :] = 0

    def queued(self, oldest: int) -> tuple[NDArray[np.int64], Floats, Floats]:
        """The ages, power and wind of the readings for the weather stage, up to an age."""
        ages = np.arange(self.readings.shape[1])[::-1]
        new = (self.readings[QUEUED] == 1) & (ages <= oldest)
        return ages[new], self.readings[READ_POWER, new], self.readings[READ_WIND, new]

    def clear_queue(self) -> None:
        self.readings[QUEUED] = 0

    def add(self, gap: int, power: float, wind_speed: float, expected: Rows, trusted: bool) -> None:
        """Append a reading `gap` steps after the last. The means over 36 h and more take only a trusted one."""
        _add(self.readings, self._sums, self._weights, self._kept, gap, power, wind_speed, expected, trusted)

    def save(self) -> Arrays:
        return super().save() | {"series": pack_names(_SERIES), "quantities": pack_names(Quantities._fields)}

    def restore(self, state: Arrays) -> None:
        series, quantities = unpack_names(state["series"]), unpack_names(state["quantities"])
        self.readings[:] = by_name(state["readings"], series, _SERIES, new=np.nan, axis=0)
        self._sums[:] = by_name(state["sums"], quantities, Quantities._fields, new=self._sums, axis=0)
        self._weights[:] = by_name(state["weights"], quantities, Quantities._fields, new=self._weights, axis=0)


@compiled
def _add(
    readings: Floats,
    sums: Floats,
    weights: Floats,
    kept: Floats,
    gap: int,
    power: float,
    wind: float,
    expected: Rows,
    trusted: bool,
) -> None:
    last = readings.shape[1] - 1
    gap = min(gap, last + 1)
    for row in range(len(readings)):
        for i in range(last):
            readings[row, i] = readings[row, i + gap] if i + gap <= last else np.nan
    readings[READ_POWER, last], readings[READ_WIND, last], readings[QUEUED, last] = power, wind, trusted

    values = _quantities(readings, last, expected, sums[ERROR, OVER_36_H] / weights[ERROR, OVER_36_H])
    for span in range(len(kept) if trusted else OVER_36_H):
        decay = max(kept[span] ** gap, _LEAST_DECAY)
        for quantity, value in enumerate(values):
            if not np.isnan(value):
                sums[quantity, span] = decay * sums[quantity, span] + value
                weights[quantity, span] = decay * weights[quantity, span] + 1


@compiled
def _quantities(readings: Floats, place: int, expected: Rows, bias: float) -> Quantities:
    """What one reading adds to the means. `bias` is the outlook's error of late."""
    power, wind = readings[READ_POWER, place], readings[READ_WIND, place]
    before = readings[READ_POWER, place - 1]
    error, jump, level = power - expected[outlook.POWER], abs(power - before), (power + before) / 2
    swing = error - bias
    return Quantities(
        power=power,
        root=np.sqrt(power),
        wind=wind,
        error=error,
        wind_error=wind - expected[outlook.WIND],
        absolute_error=abs(error),
        jump=jump,
        scaled_jump=jump / np.sqrt(level * (1 - level) + LEAST_VARIANCE),
        wind_jump=abs(wind - readings[READ_WIND, place - 1]),
        error_day_sin=swing * expected[outlook.DAY_SIN],
        error_day_cos=swing * expected[outlook.DAY_COS],
        error_half_day_sin=swing * expected[outlook.HALF_DAY_SIN],
        error_half_day_cos=swing * expected[outlook.HALF_DAY_COS],
    )
