"""How the published forecasts have lately done, at a few leads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from galecast_models.compiled import compiled
from galecast_models.interface import DAY_S, HOUR_S, Arrays, Floats, ModelSpec

LEADS_S = (HOUR_S, 4 * HOUR_S, 12 * HOUR_S, DAY_S)
HALF_LIFE_S = 7 * DAY_S
_TARGET, _PERSISTENCE, _QUANTILES = range(3)  # columns of a forecast that awaits its reading
_WEIGHT, _ERROR, _PERSISTENCE_ERROR, _COVERED = range(4)  # columns of the running sums


class LeadSkill(NamedTuple):
    """The recent errors at one lead, as shares of capacity."""

    lead_s: int
    cases: float
    """How many forecasts the figures rest on, after forgetting."""
    nmae: float
    persistence_nmae: float
    coverage: tuple[float, ...]
    """For each level, from the narrowest."""


class LiveSkill:
    """Scores published forecasts as their readings come, and forgets old ones."""

    def __init__(self, spec: ModelSpec) -> None:
        self._step_s = spec.step_s
        self.leads = np.array(sorted({1, *(n for n in map(spec.steps, LEADS_S) if n <= spec.horizon)}))
        self._decay = 0.5 ** (spec.step_s / HALF_LIFE_S)
        self._waiting = np.zeros((self.leads.sum(), _QUANTILES + len(spec.quantiles)))  # a ring for each lead
        self._sums = np.zeros((len(self.leads), _COVERED + len(spec.quantiles) // 2))
        self._medians = np.full((spec.steps(DAY_S) + 1, 1 + len(self.leads)), np.nan)  # a ring; column 0 is the step

    def expect(self, origin: int, power_kw: float, quantiles_kw: Floats) -> None:
        _expect(self._waiting, self.leads, origin, power_kw, quantiles_kw)

    def score(self, step: int, power_kw: float, capacity_kw: float) -> None:
        """Call at each new origin, before `expect`."""
        _score(self._waiting, self._sums, self._medians, self.leads, step, power_kw, capacity_kw, self._decay)

    def summary(self) -> list[LeadSkill]:
        """The leads that have been scored."""
        return [
            LeadSkill(lead * self._step_s, weight, error / weight, naive / weight, tuple(n / weight for n in covered))
            for lead, (weight, error, naive, *covered) in zip(self.leads.tolist(), self._sums.tolist(), strict=True)
            if weight > 0
        ]

    def past_medians_kw(self, origin: int) -> Floats:
        """What each lead said of each step in the day up to `origin`: shape (leads, steps), NaN where nothing."""
        steps = np.arange(origin + 1 - len(self._medians), origin + 1)
        rows = self._medians[steps % len(self._medians)]
        return np.where(rows[:, 0] == steps, rows[:, 1:].T, np.nan)

    def save(self) -> Arrays:
        return {"waiting": self._waiting.copy(), "sums": self._sums.copy(), "medians": self._medians.copy()}

    def restore(self, state: Arrays) -> None:
        self._waiting, self._sums, self._medians = (state[name].copy() for name in ("waiting", "sums", "medians"))


@compiled
def _expect(waiting: Floats, leads: NDArray[np.int64], origin: int, power_kw: float, quantiles_kw: Floats) -> None:
    start = 0
    for lead in leads:
        row = waiting[start + origin % lead]
        row[_TARGET], row[_PERSISTENCE] = origin + lead, power_kw
        for index in range(len(quantiles_kw)):
            row[_QUANTILES + index] = quantiles_kw[index, lead - 1]
        start += lead


@compiled
def _score(
    waiting: Floats,
    sums: Floats,
    medians: Floats,
    leads: NDArray[np.int64],
    step: int,
    power_kw: float,
    capacity_kw: float,
    decay: float,
) -> None:
    levels = sums.shape[1] - _COVERED
    middle = _QUANTILES + levels
    past = medians[step % len(medians)]
    past[0] = step
    start = 0
    for index, lead in enumerate(leads):
        row, total = waiting[start + step % lead], sums[index]
        start += lead
        past[1 + index] = row[middle] if row[_TARGET] == step else np.nan
        if np.isnan(past[1 + index] + power_kw + row[_PERSISTENCE]):
            continue
        for column in range(len(total)):
            total[column] *= decay
        total[_WEIGHT] += 1
        total[_ERROR] += abs(power_kw - row[middle]) / capacity_kw
        total[_PERSISTENCE_ERROR] += abs(power_kw - row[_PERSISTENCE]) / capacity_kw
        for level in range(levels):
            total[_COVERED + level] += row[middle - 1 - level] <= power_kw <= row[middle + 1 + level]
