"""How a site's forecast errors hang together across leads: what ramps and scenarios need beyond each lead's spread."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, toeplitz

from galecast_models.compiled import compiled
from galecast_models.interface import HOUR_S, Arrays, Floats, ModelSpec

# All assumed.
LONG_LAG_S = 4 * HOUR_S  # the second of the two lags that are fitted. The first is one step
DAILY_DECAY = 0.98  # the weight that the record keeps from one day to the next
PRIOR_DAYS = 2  # of readings, which a typical onshore farm's figures are worth
PRIOR_VARIANCE = 0.03  # capacity²
PRIOR_MEMORY_S, PRIOR_SMOOTHNESS = 5 * HOUR_S, 0.9
LEAST_SMOOTHNESS, MOST_SMOOTHNESS = 0.4, 1.8  # beyond 2, the formula is no correlation
LEAST_CORRELATION, MOST_CORRELATION = 0.02, 0.9995
_JITTER = 1e-9


class Dependence:
    """The part of power that NWP does not explain is taken to have the correlation exp(-(lag / memory)^smoothness).

    Both numbers are fitted once a day, to the readings alone, so they do not depend on which forecasts were made.
    """

    def __init__(self, spec: ModelSpec, span: int) -> None:
        self._spec, self.span = spec, span
        self._long_lag = spec.steps(LONG_LAG_S)
        self._lags = np.array([1, self._long_lag])
        prior = _correlation(self._lags, PRIOR_MEMORY_S / spec.step_s, PRIOR_SMOOTHNESS)
        # Totals and then counts of: the residual, its square, and half the squared change over each lag.
        moments = [0, PRIOR_VARIANCE, *(PRIOR_VARIANCE * (1 - prior))]
        self._counts = np.full(len(moments), PRIOR_DAYS * 24.0 * spec.steps(HOUR_S))
        self._totals = self._counts * moments
        self._fit()

    def learn_day(self, residuals: Floats) -> None:
        totals, counts = _day_sums(residuals, self._lags)
        if counts[0]:
            self._totals, self._counts = DAILY_DECAY * self._totals + totals, DAILY_DECAY * self._counts + counts
            self._fit()

    def normal_paths(self, count: int, seed: list[int]) -> Floats:
        """Shape (count, horizon): standard normal at each lead, and correlated across leads."""
        shocks = np.random.default_rng(seed).standard_normal((count, self._spec.horizon))
        return shocks @ _factor(self._spec.horizon, self._memory, self._smoothness)

    def save(self) -> Arrays:
        return {"totals": self._totals.copy(), "counts": self._counts.copy()}

    def restore(self, state: Arrays) -> None:
        self._totals[:], self._counts[:] = state["totals"], state["counts"]
        self._fit()

    def _fit(self) -> None:
        mean, square, *halves = (self._totals / self._counts).tolist()
        variance = max(square - mean**2, _JITTER)
        correlations = (min(max(1 - half / variance, LEAST_CORRELATION), MOST_CORRELATION) for half in halves)
        short, long = (-math.log(correlation) for correlation in correlations)
        # Rounded, so that sites and days share what follows from them.
        self._smoothness = round(min(max(math.log(long / short, self._long_lag), LEAST_SMOOTHNESS), MOST_SMOOTHNESS), 1)
        self._memory = float(f"{self._long_lag / long ** (1 / self._smoothness):.2g}")
        self.across_span = _across_span(self._spec.horizon, self.span, self._memory, self._smoothness)
        """The correlation of each lead's error with that of the lead one span before it."""


@compiled
def _day_sums(residuals: Floats, lags: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """It is compiled because a whole fleet's day ends at the same step."""
    totals, counts, terms = np.zeros(2 + len(lags)), np.zeros(2 + len(lags)), np.empty(2 + len(lags))
    for place, residual in enumerate(residuals):
        terms[0], terms[1] = residual, residual**2
        for index, lag in enumerate(lags):
            terms[2 + index] = (residual - residuals[place - lag]) ** 2 / 2 if place >= lag else np.nan
        for index, term in enumerate(terms):
            if np.isfinite(term):
                totals[index] += term
                counts[index] += 1
    return totals, counts


def _correlation(lags: Floats, memory: float, smoothness: float) -> Floats:
    return np.exp(-((lags / memory) ** smoothness))


def _given_origin(between: Floats, one: Floats, other: Floats) -> Floats:
    """The partial correlation of two leads, from each one's correlation with the origin, which is known."""
    return (between - one * other) / np.sqrt((1 - one**2) * (1 - other**2))


@lru_cache(maxsize=1024)
def _across_span(horizon: int, span: int, memory: float, smoothness: float) -> Floats:
    leads = np.arange(1, horizon + 1, dtype=float)
    lags = leads, np.maximum(leads - span, 1), np.array(span)
    ends, starts, across = (_correlation(lag, memory, smoothness) for lag in lags)
    return _given_origin(across, ends, starts) * (leads > span)


@lru_cache(maxsize=16)
def _factor(horizon: int, memory: float, smoothness: float) -> Floats:
    by_lag = _correlation(np.arange(horizon + 1.0), memory, smoothness)
    correlation = _given_origin(toeplitz(by_lag[:-1]), by_lag[1:, None], by_lag[1:])
    upper: Floats = cholesky(correlation + _JITTER * np.eye(horizon))
    return upper
