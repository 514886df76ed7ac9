"""Keeping within Open-Meteo's limits on calls."""

from collections import deque
from collections.abc import Mapping

from galecast_models.interface import DAY_S, HOUR_S

MINUTE_S = 60
FREE_CALLS = {MINUTE_S: 600, HOUR_S: 5000, DAY_S: 10_000}
"""In each span of seconds, for one IP address. From Open-Meteo's source."""


class Allowance:
    """Counts this process's calls, and remembers a server's word that it has had enough. It has no clock."""

    def __init__(self, limits: Mapping[int, float]) -> None:
        self._limits = limits
        self._spent: dict[int, deque[tuple[float, float]]] = {span_s: deque() for span_s in limits}
        self._totals = dict.fromkeys(limits, 0.0)
        self._closed_until_s = 0.0

    def opens_at_s(self, calls: float, now_s: float) -> float:
        """When so many calls may next be made, which is `now_s` if they may be now."""
        opens_s = max(now_s, self._closed_until_s)
        for span_s, spent in self._spent.items():
            while spent and spent[0][0] + span_s <= now_s:
                self._totals[span_s] -= spent.popleft()[1]
            excess = self._totals[span_s] + calls - self._limits[span_s]
            for time_s, freed in spent:
                if excess <= 0:
                    break
                excess, opens_s = excess - freed, max(opens_s, time_s + span_s)
        return opens_s

    def spend(self, calls: float, now_s: float) -> None:
        for span_s, spent in self._spent.items():
            spent.append((now_s, calls))
            self._totals[span_s] += calls

    def close_until(self, until_s: float) -> None:
        self._closed_until_s = max(self._closed_until_s, until_s)
