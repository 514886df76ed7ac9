"""The last day's readings, and running means of them over spans from half an hour to two months."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from galecast_models.compiled import compiled
from galecast_models.interface import DAY_S, HOUR_S, Floats, ModelSpec
from galecast_models.state import ArrayState
from galecast_models.tlgp.weather import outlook

SPANS_S = np.array([0.5, 1.5, 12, 36, 7 * 24, 45 * 24]) * HOUR_S
HALF_HOUR, HOURS_2, HALF_DAY, DAY, WEEK, SEASON = range(len(SPANS_S))

# What is averaged.
(
    POWER,
    ROOT,
    WIND,
    ERROR,  # power minus the outlook's
    WIND_ERROR,
    MISS,  # the size of the error
    JUMP,  # the size of the change since the step before
    EVEN_JUMP,  # the same, over what is usual at that level
    WIND_JUMP,
    CYCLE,  # and three more columns: the error's first two daily harmonics
) = range(10)
_QUANTITIES = CYCLE + 4
TYPICAL = np.array([0.3, 0.48, 6.5, 0, 0, 0.12, 0.03, 0.08, 0.4, 0, 0, 0, 0])
_TYPICAL_WEIGHT = 0.03  # of a full span's readings

# The rows of `History.readings`.
READ_POWER, READ_WIND, UNTAUGHT = range(3)


class Present(NamedTuple):
    """Where a forecast starts from."""

    outlook: Floats
    """The row of the outlook at the newest reading."""
    readings: Floats
    means: Floats
    """Shape (quantities, spans)."""


class History(ArrayState):
    _saved = ("readings", "_sums", "_weights")

    def __init__(self, spec: ModelSpec) -> None:
        self.readings = np.full((3, spec.steps(DAY_S) + 1), np.nan)
        """Up to the newest step with power. `UNTAUGHT` is 1 for a reading that the weather stage has yet to learn."""
        self._kept = np.exp(-spec.step_s / SPANS_S)
        self._weights = np.tile(_TYPICAL_WEIGHT / (1 - self._kept), (_QUANTITIES, 1))
        self._sums = TYPICAL[:, None] * self._weights

    def present(self, expected: Floats) -> Present:
        return Present(expected, self.readings, self._sums / self._weights)

    def climate(self) -> Floats:
        """The season's power, its root, and wind."""
        means: Floats = self._sums[: WIND + 1, SEASON] / self._weights[: WIND + 1, SEASON]
        return means

    def insert(self, age: int, power: float, wind_speed: float) -> None:
        """Fill in a late reading. The running means go without it."""
        self.readings[:, -1 - age] = power, wind_speed, 1

    def withdraw(self, count: int) -> None:
        """Keep the newest readings from the weather stage, if it has not had them yet."""
        self.readings[UNTAUGHT, max(self.readings.shape[1] - count, 0) :] = 0

    def take_untaught(self, oldest: int) -> tuple[NDArray[np.int64], Floats, Floats]:
        """The ages, power and wind of the readings for the weather stage, up to an age. Each is given once."""
        ages = np.arange(self.readings.shape[1])[::-1]
        new = (self.readings[UNTAUGHT] == 1) & (ages <= oldest)
        self.readings[UNTAUGHT] = 0
        return ages[new], self.readings[READ_POWER, new], self.readings[READ_WIND, new]

    def add(self, gap: int, power: float, wind_speed: float, expected: Floats, trusted: bool) -> None:
        """Append a reading `gap` steps after the last. The longer means take only a trusted one."""
        _add(self.readings, self._sums, self._weights, self._kept, gap, power, wind_speed, expected, trusted)


@compiled
def _add(
    readings: Floats,
    sums: Floats,
    weights: Floats,
    kept: Floats,
    gap: int,
    power: float,
    wind: float,
    expected: Floats,
    trusted: bool,
) -> None:
    last = readings.shape[1] - 1
    gap = min(gap, last + 1)
    for row in range(len(readings)):
        for i in range(last):
            readings[row, i] = readings[row, i + gap] if i + gap <= last else np.nan
    readings[READ_POWER, last], readings[READ_WIND, last], readings[UNTAUGHT, last] = power, wind, trusted

    before = readings[READ_POWER, last - 1]
    error, jump, level = power - expected[outlook.POWER], abs(power - before), (power + before) / 2
    swing = error - sums[ERROR, DAY] / weights[ERROR, DAY]
    values = (
        power,
        np.sqrt(power),
        wind,
        error,
        wind - expected[outlook.WIND],
        abs(error),
        jump,
        jump / np.sqrt(level * (1 - level) + 0.01),
        abs(wind - readings[READ_WIND, last - 1]),
        swing * expected[outlook.DAY_SIN],
        swing * expected[outlook.DAY_COS],
        swing * expected[outlook.HALF_DAY_SIN],
        swing * expected[outlook.HALF_DAY_COS],
    )
    for span in range(len(kept) if trusted else DAY):
        decay = max(kept[span] ** gap, 1e-9)
        for quantity, value in enumerate(values):
            if not np.isnan(value):
                sums[quantity, span] = decay * sums[quantity, span] + value
                weights[quantity, span] = decay * weights[quantity, span] + 1
