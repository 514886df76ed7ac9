"""The last day of a site's readings: what tells a repeat from a late reading, and what the fallback runs on."""

import math

import numpy as np

from galecast_models.interface import DAY_S, Arrays, Floats, ModelSpec


class RecentReadings:
    """One value a step, oldest first, ending at the origin. NaN where there is none."""

    def __init__(self, spec: ModelSpec) -> None:
        self.origin = 0
        self.length = spec.steps(DAY_S) + 1
        self._rows = np.full((self.length, 2), np.nan)

    @property
    def power_kw(self) -> Floats:
        return self._rows[:, 0]

    @property
    def wind_speed(self) -> Floats:
        return self._rows[:, 1]

    def holds(self, step: int) -> bool:
        return self.origin - self.length < step <= self.origin

    def power_at(self, step: int) -> float | None:
        power = float(self._rows[step - self.origin - 1, 0])
        return None if math.isnan(power) else power

    def record(self, step: int, power_kw: float, wind_speed: float) -> None:
        if step > self.origin:
            shift = min(step - self.origin, self.length)
            self._rows[:-shift] = self._rows[shift:]
            self._rows[-shift:] = np.nan
            self.origin = step
        self._rows[step - self.origin - 1] = power_kw, wind_speed

    def save(self) -> Arrays:
        return {"origin": np.array(self.origin), "rows": self._rows.copy()}

    def restore(self, state: Arrays) -> None:
        self.origin, self._rows = int(state["origin"]), state["rows"].copy()
