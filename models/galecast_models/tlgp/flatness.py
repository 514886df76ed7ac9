"""Noticing power that has stopped moving, so that an outage or a dead meter is not learnt as the site's nature."""

import numpy as np

from galecast_models.interface import HOUR_S, Arrays, ModelSpec

FLAT = 0.003  # of capacity
UNLIKELY_S, UNLIKELY_ERROR = 3 * HOUR_S, 0.25  # flat for this long while the weather expects something else
IMPOSSIBLE_S = 18 * HOUR_S  # flat for this long, whatever the weather


class FlatWatch:
    def __init__(self, spec: ModelSpec) -> None:
        self._unlikely, self._impossible = spec.steps(UNLIKELY_S), spec.steps(IMPOSSIBLE_S)
        self._level, self._steps, self._surprising, self._suspect = -1.0, 0, False, False

    @property
    def doubtful_steps(self) -> int:
        """The length of the present run, if it is flat where the weather has expected something else."""
        return self._steps if self._surprising and self._steps > 2 else 0

    def trusts(self, power: float, weather_error: float) -> bool:
        """Take in the next reading. Once distrusted, a flat run stays so until it ends."""
        if abs(power - self._level) > FLAT:
            self._level, self._steps, self._surprising, self._suspect = power, 0, False, False
        surprising = abs(weather_error) > UNLIKELY_ERROR
        self._steps += 1
        self._surprising |= surprising
        self._suspect |= self._steps > (self._unlikely if surprising else self._impossible)
        return not self._suspect

    def save(self) -> Arrays:
        return {"run": np.array([self._level, self._steps, self._surprising, self._suspect], float)}

    def restore(self, state: Arrays) -> None:
        self._level, steps, surprising, suspect = state["run"].tolist()
        self._steps, self._surprising, self._suspect = int(steps), bool(surprising), bool(suspect)
