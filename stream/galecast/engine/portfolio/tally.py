"""The members added up at one origin, with an estimate for each that has no reading there."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from galecast.engine.forecast.contribution import (
    CEILING,
    DELIVERED,
    DELIVERED_MEAN,
    MEAN,
    MEDIAN,
    POSSIBLE,
    SPREAD,
    unpack_rows,
)
from galecast.engine.portfolio.roll import Roll
from galecast.messages.forecast import Flag
from galecast_models.fallback import CAPACITY_FACTOR
from galecast_models.interface import DAY_S, Floats
from galecast_models.tlgp.total.features import Sums

# All assumed.
NOTABLE_SHARE = 0.1  # of capacity. Members that make up more pass their flags on, and spoil a total by their absence
USABLE_S = DAY_S  # for how long a silent member's last forecast is the best that there is
UNKNOWN_SPREAD = 0.3  # of its capacity, for a member of which nothing is known


class Tally:
    """Power is a share of the total capacity, unless it is each member's own. It does not depend on their order."""

    def __init__(self, roll: Roll, capacities: Mapping[str, float], step_s: int, leads: int) -> None:
        self._shares = shares = np.array(list(capacities.values())) / sum(capacities.values())
        ages = {member: roll.origin - roll.step_of(each) for member, each in roll.latest.items()}
        usable = {
            member: roll.latest[member] for member in capacities if ages.get(member, math.inf) * step_s <= USABLE_S
        }
        known = np.array([member in usable for member in capacities])
        # From the origin itself, where a member's forecast stands in for a reading that it lacks.
        rows = np.empty((len(shares), CEILING + 1, 1 + leads))
        rows[known] = unpack_rows([(each.rows, each.leads, ages[name] - 1) for name, each in usable.items()], 1 + leads)
        rows[~known] = _like_the_rest(rows[known], shares[known])
        now = [usable[member] if ages.get(member) == 0 else None for member in capacities]
        power = np.array([each and each.power for each in now], float)
        possible = np.array([each and each.possible for each in now], float)
        missing = np.isnan(power)

        self.estimated = tuple(member for member, lacks in zip(capacities, missing, strict=True) if lacks)
        self.is_measured = shares @ missing <= NOTABLE_SHARE
        self.power = float(shares @ np.where(missing, rows[:, DELIVERED_MEAN, 0], power))
        self.each_possible: Floats = np.where(np.isnan(possible), np.fmax(rows[:, MEAN, 0], power), possible)
        self.possible_power = float(shares @ self.each_possible)
        self.possible = self.delivered = self._sums(rows[:, POSSIBLE, 1:])
        if not np.array_equal(rows[:, POSSIBLE], rows[:, DELIVERED]):
            self.delivered = self._sums(rows[:, DELIVERED, 1:])
        self.ceiling: Floats = shares @ rows[:, CEILING, 1:]
        weather_leads = np.array([each.weather_leads - ages[name] for name, each in usable.items()], int).clip(0, leads)
        self._weather = np.bincount(weather_leads, shares[known], 1 + leads)[::-1].cumsum()[::-1][1:]
        """At each lead, the share of capacity that NWP reaches."""
        self.has_weather: Floats = (self._weather > 0.5).astype(float)
        self.nwp_issued_at = max(filter(None, (each.nwp_issued_at for each in usable.values())), default=None)
        self._flagged: dict[str, float] = defaultdict(float)
        for share, each in zip(shares.tolist(), now, strict=True):
            for flag in each.flags if each else (Flag.SCADA_MISSING,):
                self._flagged[flag] += share

    def flags(self, leads: int) -> set[Flag]:
        """Of a forecast that wants weather for so many leads."""
        flags = {flag for flag in Flag if self._flagged[flag] > NOTABLE_SHARE}
        if self._weather[0] - self._weather[leads - 1] > NOTABLE_SHARE:
            flags.add(Flag.STALE_NWP)
        return flags | {Flag.MEMBERS_ESTIMATED} if self.estimated else flags

    def _sums(self, rows: Floats) -> Sums:
        mean, median, spread = np.tensordot(self._shares, rows, 1)
        return Sums(mean, median, spread, np.sqrt(self._shares**2 @ rows[:, SPREAD] ** 2))


def _like_the_rest(rows: Floats, shares: Floats) -> Floats:
    """The rows of a member that has no forecast: it makes the share of its capacity that the others could."""
    guess = np.ones(rows.shape[1:])
    guess[MEAN] = guess[MEDIAN] = shares @ rows[:, MEAN] / shares.sum() if len(shares) else CAPACITY_FACTOR
    guess[SPREAD] = UNKNOWN_SPREAD
    guess[DELIVERED] = guess[POSSIBLE]
    return guess
