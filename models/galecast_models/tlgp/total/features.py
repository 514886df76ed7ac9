"""The sum of the members' forecasts, and the inputs that correct it. Power is a share of the total capacity."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from galecast_models.interface import HOUR_S, Arrays, Floats
from galecast_models.state import by_name, pack_names, unpack_names
from galecast_models.tlgp.weather.inputs import time_of_day

# All assumed.
LEADING_MEMBERS = 12  # the largest, whose own power is an input: wind that is at one farm now is at another later
PRIOR_CORRELATION = 0.3  # between two members' errors
_MEAN_DEVIATION = 0.75  # a heavy-tailed error's mean size, in standard deviations
_FLOOR = 0.002  # under a spread or an error, so that a calm does not send a log to −∞
_USUAL_SPREAD, _MIDDLING_VARIANCE, _CONSTANT = 0.1, 0.15, 0.1  # they bring an input to the size of the others
# Each running mean, with the hours over which a step's weight falls to 1/e.
_MEANS = {
    "surprise_of_2_h": 2,
    "surprise_of_12_h": 12,
    "size_of_2_h": 2,
    "size_of_24_h": 24,
    "usual_size": 45 * 24,
    "climate": 45 * 24,
}
_NEWEST = ("power", "trend", "surprise", "expected")


class Sums(NamedTuple):
    """The members' forecasts added up. Each has a value for each lead."""

    mean: Floats
    median: Floats
    spread: Floats
    """The standard deviation of the total, if the members erred in unison."""
    independent_spread: Floats
    """The same, if they erred independently."""

    @property
    def prior_spread(self) -> Floats:
        """The mean error to expect before any has been seen. It follows a change of members at once."""
        variance = PRIOR_CORRELATION * self.spread**2 + (1 - PRIOR_CORRELATION) * self.independent_spread**2
        return _MEAN_DEVIATION * np.sqrt(variance) + _FLOOR


class CentreInputs(NamedTuple):
    """Guesses at the error of the summed means. A surprise is that error one step ahead."""

    constant: float
    median: Floats
    change: Floats
    """Each member draws back toward its own climate, which is too fast for a total whose noise has cancelled."""
    slope: Floats
    curvature: Floats
    anomaly: Floats
    trend: float
    surprise: float
    surprise_of_2_h: float
    surprise_of_12_h: float


class SpreadInputs(NamedTuple):
    """They predict the log of the spread over `Sums.prior_spread`."""

    constant: float
    members_spread: Floats
    variance: Floats
    change: Floats
    surprises_of_2_h: float
    surprises_of_24_h: float
    day_sin: Floats
    day_cos: Floats


class TotalHistory:
    """Running means of the total and of its leading members. They are saved by name, so members may come and go."""

    def __init__(self, step_s: int, capacities: Mapping[str, float]) -> None:
        shares = np.array(list(capacities.values())) / sum(capacities.values())
        self._step_s, self._leading = step_s, np.argsort(-shares, kind="stable")[:LEADING_MEMBERS]
        self._shares, ids = shares[self._leading], list(capacities)
        members = [f"member/{ids[place]}" for place in self._leading]
        self.centre_names = (*CentreInputs._fields, *members)
        self._names = (*_MEANS, *members)
        hours = np.array([*_MEANS.values(), *[_MEANS["climate"]] * len(members)])
        self._kept = np.exp(-step_s / HOUR_S / hours)
        self._sums = np.zeros((2, len(self._names)))  # of the values, and of their weights
        self._origin, self._newest = 0, dict.fromkeys(_NEWEST, 0.0)
        self._members = np.zeros(len(members))

    def add(self, step: int, power: float, members: Floats, sums: Sums) -> None:
        """`members` has each one's power as a share of its own capacity."""
        follows = step == self._origin + 1
        trend, surprise = (follows * (power - self._newest[name]) for name in ("power", "expected"))
        self._origin, self._members = step, members[self._leading]
        self._newest = dict(zip(_NEWEST, (power, trend, surprise, sums.mean.item(0)), strict=True))
        self._sums *= self._kept
        self._sums[0] += (surprise, surprise, *[abs(surprise)] * 3, power, *self._members)
        self._sums[1] += 1

    def centre_inputs(self, sums: Sums) -> Floats:
        means, power = self._means(), self._newest["power"]
        before, after = np.append(power, sums.mean[:-1]), np.append(sums.mean[1:], sums.mean[-1])
        inputs = CentreInputs(
            constant=_CONSTANT,
            median=sums.median - sums.mean,
            change=sums.mean - power,
            slope=after - before,
            curvature=after + before - 2 * sums.mean,
            anomaly=sums.mean - means["climate"],
            trend=self._newest["trend"],
            surprise=self._newest["surprise"],
            surprise_of_2_h=means["surprise_of_2_h"],
            surprise_of_12_h=means["surprise_of_12_h"],
        )
        anomalies = self._shares * (self._members - list(means.values())[len(_MEANS) :])
        return _table((*inputs, *anomalies), len(sums.mean))

    def spread_inputs(self, sums: Sums, centres: Floats) -> Floats:
        means = self._means()
        day_sin, day_cos = time_of_day(self._origin + 1 + np.arange(len(centres)), self._step_s)
        inputs = SpreadInputs(
            constant=1.0,
            members_spread=np.log((sums.spread + _FLOOR) / _USUAL_SPREAD),
            variance=np.log((centres * (1 - centres) + 5 * _FLOOR) / _MIDDLING_VARIANCE),
            change=np.abs(centres - self._newest["power"]) / _USUAL_SPREAD,
            surprises_of_2_h=np.log((means["size_of_2_h"] + _FLOOR) / (means["usual_size"] + _FLOOR)),
            surprises_of_24_h=np.log((means["size_of_24_h"] + _FLOOR) / (means["usual_size"] + _FLOOR)),
            day_sin=day_sin,
            day_cos=day_cos,
        )
        return _table(inputs, len(centres))

    def save(self) -> Arrays:
        newest = {name: np.array(value) for name, value in {"origin": self._origin, **self._newest}.items()}
        return newest | {"names": pack_names(self._names), "sums": self._sums.copy(), "members": self._members.copy()}

    def restore(self, state: Arrays) -> None:
        saved, members = unpack_names(state["names"]), self.centre_names[len(CentreInputs._fields) :]
        self._sums[:] = by_name(state["sums"], saved, self._names, new=0)
        self._members[:] = by_name(state["members"], saved[-len(state["members"]) :], members, new=0)
        self._origin, self._newest = int(state["origin"]), {name: float(state[name]) for name in _NEWEST}

    def _means(self) -> dict[str, float]:
        return dict(zip(self._names, (self._sums[0] / np.maximum(self._sums[1], 1)).tolist(), strict=True))


def _table(columns: tuple[Floats | float, ...], leads: int) -> Floats:
    table = np.empty((leads, len(columns)))
    for place, column in enumerate(columns):
        table[:, place] = column
    return table
