"""Noticing power that has stopped moving, so that an outage or a dead meter is not learnt as the site's nature."""

import math

from galecast_models.interface import HOUR_S, Arrays, ModelSpec
from galecast_models.plateau import extend_plateau
from galecast_models.state import pack_scalars

# All assumed.
FLAT = 0.003  # of capacity
SURPRISING_ERROR = 0.25  # of capacity, between the power and what the weather expects
UNLIKELY_S = 3 * HOUR_S  # flat for this long, at a surprising level
IMPOSSIBLE_S = 18 * HOUR_S  # flat for this long, whatever the weather
FEWEST_REPEATS = 2  # readings, short of which a plateau is chance


class FlatWatch:
    """Decides whether the slow stages may learn a reading."""

    def __init__(self, spec: ModelSpec) -> None:
        self._unlikely, self._impossible = spec.steps(UNLIKELY_S), spec.steps(IMPOSSIBLE_S)
        self._level, self._repeats, self._surprising, self._suspect = math.nan, 0.0, False, False

    @property
    def doubtful_steps(self) -> int:
        """The length of the present plateau, if the weather has expected something else."""
        return int(self._repeats) + 1 if self._surprising and self._repeats >= FEWEST_REPEATS else 0

    def trusts(self, power: float, weather_error: float) -> bool:
        """Take in the next reading. Once distrusted, a plateau stays so until it ends."""
        self._level, self._repeats = extend_plateau(self._level, self._repeats, power, FLAT)
        if not self._repeats:
            self._surprising = self._suspect = False
        surprising = abs(weather_error) > SURPRISING_ERROR
        self._surprising |= surprising
        self._suspect |= self._repeats >= (self._unlikely if surprising else self._impossible)
        return not self._suspect

    def save(self) -> Arrays:
        repeats = float(self._repeats)
        return pack_scalars(level=self._level, repeats=repeats, surprising=self._surprising, suspect=self._suspect)

    def restore(self, state: Arrays) -> None:
        self._level, self._repeats = float(state["level"]), float(state["repeats"])
        self._surprising, self._suspect = bool(state["surprising"]), bool(state["suspect"])
