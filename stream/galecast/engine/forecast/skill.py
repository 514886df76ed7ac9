"""How the published forecasts have lately done, at a few leads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from galecast_models.compiled import compiled
from galecast_models.interface import DAY_S, HOUR_S, Floats, ModelSpec
from galecast_models.state import ArrayState

LEADS_S = (HOUR_S, 4 * HOUR_S, 12 * HOUR_S, DAY_S)
HALF_LIFE_S = 7 * DAY_S
_LEAST_WEIGHT = 1e-9  # what rounding leaves of a lone case that was withdrawn
_TARGET, _PERSISTENCE, _QUANTILES = range(3)  # columns of a forecast that awaits its reading
_CASE, _OUTCOME = _TARGET, -1  # where a forecast that has been scored differs from that: its number, and its reading
_WRAP = 2**24  # at which steps and cases are numbered from 0 again, as single precision holds no more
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


class LiveSkill(ArrayState):
    """Scores published forecasts as their readings come, and forgets old ones."""

    _saved = ("_waiting", "_sums", "_medians", "_scored", "_cases")

    def __init__(self, spec: ModelSpec) -> None:
        self._step_s = spec.step_s
        self.leads = np.array(sorted({1, *(n for n in map(spec.steps, LEADS_S) if n <= spec.horizon)}))
        self._decay = 0.5 ** (spec.step_s / HALF_LIFE_S)
        self._waiting = np.zeros((self.leads.sum(), _QUANTILES + len(spec.quantiles)), np.float32)  # a ring a lead
        self._sums = np.zeros((len(self.leads), _COVERED + len(spec.quantiles) // 2))
        self._medians = np.full((spec.steps(DAY_S) + 1, 1 + len(self.leads)), np.nan)  # a ring; column 0 is the step
        self._scored = np.full((len(self._medians), len(self.leads), self._waiting.shape[1] + 1), np.nan, np.float32)
        self._cases = np.zeros(len(self.leads), np.int64)

    def expect(self, origin: int, power_kw: float, quantiles_kw: Floats) -> None:
        _expect(self._waiting, self.leads, origin, power_kw, quantiles_kw)

    def score(self, step: int, power_kw: float, capacity_kw: float) -> None:
        """Call at each new origin, before `expect`."""
        past = self._medians[step % len(self._medians)], self._scored[step % len(self._medians)]
        _score(self._waiting, self._sums, self._cases, *past, self.leads, step, power_kw, capacity_kw, self._decay)

    def rescore(self, step: int, power_kw: float, capacity_kw: float) -> None:
        """Score a step of the last day against another reading, or with NaN against none."""
        if self._medians[step % len(self._medians), 0] != step:
            return
        for total, cases, row in zip(self._sums, self._cases, self._scored[step % len(self._medians)], strict=True):
            if not np.isnan(row[_CASE]):
                weight = self._decay ** ((cases - int(row[_CASE])) % _WRAP)
                _count(total, row, capacity_kw, -weight)
                row[_OUTCOME] = power_kw
                _count(total, row, capacity_kw, weight)

    def summary(self) -> list[LeadSkill]:
        """The leads that have been scored."""
        return [
            LeadSkill(lead * self._step_s, weight, error / weight, naive / weight, tuple(n / weight for n in covered))
            for lead, (weight, error, naive, *covered) in zip(self.leads.tolist(), self._sums.tolist(), strict=True)
            if weight > _LEAST_WEIGHT
        ]

    def past_medians_kw(self, origin: int) -> Floats:
        """What each lead said of each step in the day up to `origin`: shape (leads, steps), NaN where nothing."""
        steps = np.arange(origin + 1 - len(self._medians), origin + 1)
        rows = self._medians[steps % len(self._medians)]
        return np.where(rows[:, 0] == steps, rows[:, 1:].T, np.nan)


@compiled
def _expect(
    waiting: NDArray[np.float32], leads: NDArray[np.int64], origin: int, power_kw: float, quantiles_kw: Floats
) -> None:
    start = 0
    for lead in leads:
        row = waiting[start + origin % lead]
        row[_TARGET], row[_PERSISTENCE] = (origin + lead) % _WRAP, power_kw
        for index in range(len(quantiles_kw)):
            row[_QUANTILES + index] = quantiles_kw[index, lead - 1]
        start += lead


@compiled
def _score(
    waiting: NDArray[np.float32],
    sums: Floats,
    cases: NDArray[np.int64],
    medians: Floats,
    scored: NDArray[np.float32],
    leads: NDArray[np.int64],
    step: int,
    power_kw: float,
    capacity_kw: float,
    decay: float,
) -> None:
    """`medians` and `scored` are the step's own rows."""
    middle = _QUANTILES + sums.shape[1] - _COVERED
    medians[0] = step
    start = 0
    for index, lead in enumerate(leads):
        row, total, kept = waiting[start + step % lead], sums[index], scored[index]
        start += lead
        medians[1 + index] = row[middle] if row[_TARGET] == step % _WRAP else np.nan
        kept[:] = np.nan
        if np.isnan(medians[1 + index] + power_kw + row[_PERSISTENCE]):
            continue
        for column in range(len(total)):
            total[column] *= decay
        cases[index] = (cases[index] + 1) % _WRAP
        for column in range(len(row)):
            kept[column] = row[column]
        kept[_CASE], kept[_OUTCOME] = cases[index], power_kw
        _count(total, kept, capacity_kw, 1.0)


@compiled
def _count(total: Floats, row: NDArray[np.float32], capacity_kw: float, weight: float) -> None:
    power_kw = row[_OUTCOME]
    if np.isnan(power_kw):
        return
    levels = len(total) - _COVERED
    middle = _QUANTILES + levels
    total[_WEIGHT] += weight
    total[_ERROR] += weight * abs(power_kw - row[middle]) / capacity_kw
    total[_PERSISTENCE_ERROR] += weight * abs(power_kw - row[_PERSISTENCE]) / capacity_kw
    for level in range(levels):
        total[_COVERED + level] += weight * (row[middle - 1 - level] <= power_kw <= row[middle + 1 + level])
