"""Scores of point and probabilistic forecasts: arrays in, numbers out.

`outcome` and `forecast` have one value a case and no NaN. `quantiles` has shape (len(probabilities), cases).
With no cases, a score is NaN.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from galecast_models.interface import Floats

SKILL_PROBABILITIES = (0.0013, 0.0228, 0.1587, 0.5, 0.8413, 0.9772, 0.9987)
"""Where the skill score reads a distribution: a Gaussian's mean, and one, two and three deviations either side."""


class GridLimit(NamedTuple):
    """A rule of the Chinese grid: over these leads, NMAPE may be at most `tolerance` of capacity."""

    first_hour: int
    last_hour: int
    tolerance: float

    def is_met(self, outcome: Floats, forecast: Floats, capacity: float) -> bool:
        return mae(outcome, forecast) <= self.tolerance * capacity


GRID_LIMITS = (GridLimit(1, 4, 0.1), GridLimit(5, 24, 0.2))


CLEAR_OF_BOUNDS = 0.01
"""Of capacity. Power ties with a quantile nearer than this to either bound, where any share below it is right."""


class QuantileMiss(NamedTuple):
    cases: int
    points: float
    """Positive when the quantile is too high."""


class Comparison(NamedTuple):
    """The result of a Diebold–Mariano test."""

    statistic: float
    """Negative when the first forecaster has the lower loss."""
    p_value: float
    """Two-sided."""


def mae(outcome: Floats, forecast: Floats) -> float:
    return _mean(np.abs(forecast - outcome))


def rmse(outcome: Floats, forecast: Floats) -> float:
    return math.sqrt(_mean((forecast - outcome) ** 2))


def bias(outcome: Floats, forecast: Floats) -> float:
    """Positive when the forecast is too high."""
    return _mean(forecast - outcome)


def sde(outcome: Floats, forecast: Floats) -> float:
    """The standard deviation of the error, so that RMSE² = bias² + SDE²."""
    return rmse(outcome, forecast - bias(outcome, forecast))


def nrmse(outcome: Floats, forecast: Floats, capacity: float) -> float:
    """RMSE in % of capacity."""
    return 100 * rmse(outcome, forecast) / capacity


def nmape(outcome: Floats, forecast: Floats, capacity: float) -> float:
    """MAE in % of capacity."""
    return 100 * mae(outcome, forecast) / capacity


def mape(outcome: Floats, forecast: Floats, floor: float = 0.0) -> float:
    """The error in % of the outcome, over outcomes above `floor`: in a calm it has no bound."""
    counted = outcome > floor
    return 100 * _mean(np.abs(forecast[counted] / outcome[counted] - 1))


def improvement(error: float, reference_error: float) -> float:
    """By how many % an error is below that of a reference, such as persistence."""
    return 100 * (1 - error / reference_error) if reference_error > 0 else math.nan


def share_within(outcome: Floats, forecast: Floats, capacity: float, tolerance: float) -> float:
    """P0.1 and P0.2: the % of errors that are at most `tolerance` of capacity. `GRID_LIMITS` has their leads."""
    return 100 * _mean(np.abs(forecast - outcome) <= tolerance * capacity)


def reliability(outcome: Floats, lower: Floats, upper: Floats, level: float) -> float:
    """RE: the share of outcomes within an interval, bounds included, less its level, in points."""
    return 100 * (_mean((lower <= outcome) & (outcome <= upper)) - level)


def quantile_miss(outcome: Floats, quantile: Floats, probability: float, capacity: float) -> QuantileMiss:
    """The share of outcomes at or below a quantile less its probability, in the cases where it is clear of both bounds.

    The forecast picks those cases and the outcome does not, so a calibrated quantile has no miss in them.
    """
    clear = (quantile > CLEAR_OF_BOUNDS * capacity) & (quantile < (1 - CLEAR_OF_BOUNDS) * capacity)
    return QuantileMiss(int(clear.sum()), 100 * (_mean(outcome[clear] <= quantile[clear]) - probability))


def sharpness(lower: Floats, upper: Floats) -> float:
    """An interval's mean width."""
    return _mean(upper - lower)


def pinball(outcome: Floats, quantiles: Floats, probabilities: Sequence[float]) -> float:
    """The pinball loss, averaged over cases and quantiles."""
    return _mean(_pinball_losses(outcome, quantiles, probabilities))


def skill_score(outcome: Floats, quantiles: Floats, probabilities: Sequence[float] = SKILL_PROBABILITIES) -> float:
    """SC: the negative of the pinball loss summed over quantiles. Nearer zero is better."""
    return -len(probabilities) * pinball(outcome, quantiles, probabilities)


def crps(outcome: Floats, quantiles: Floats, probabilities: Sequence[float]) -> float:
    """The exact CRPS of the distribution that runs straight between the quantiles and ends at the outermost.

    It is twice the integral of the pinball loss over all probabilities, which need not be evenly spaced.
    """
    knots = np.array([0.0, *probabilities, 1.0])[:, None]
    excess = np.concatenate([quantiles[:1], quantiles, quantiles[-1:]]) - outcome
    low, high, first, last = knots[:-1], knots[1:], excess[:-1], excess[1:]
    # The loss is max(excess, 0) − probability · excess. Both parts integrate exactly over a straight piece.
    rise = np.maximum(last, 0) - np.maximum(first, 0)
    share_above = np.divide(rise, last - first, out=(last > 0).astype(float), where=last != first)
    above = share_above * (np.maximum(first, 0) + np.maximum(last, 0)) / 2
    weighted = (first * (2 * low + high) + last * (low + 2 * high)) / 6
    return 2 * _mean(((high - low) * (above - weighted)).sum(axis=0))


def diebold_mariano(first_losses: Floats, second_losses: Floats, overlap: int = 1) -> Comparison:
    """Test whether two forecasters' losses, in time order, have the same mean.

    `overlap` is the lead in origins: forecasts that close together share their errors. The variance sums
    autocovariances to lag `overlap − 1`, with the small-sample correction of Harvey, Leybourne and Newbold.
    """
    cases = len(first_losses)
    if cases <= overlap:
        return Comparison(math.nan, math.nan)
    differences = first_losses - second_losses
    mean = float(differences.mean())
    centred = differences - mean
    covariances = np.array([centred[lag:] @ centred[: cases - lag] for lag in range(overlap)]) / cases
    variance = 2 * covariances.sum() - covariances[0]
    if variance <= 0:  # Bartlett's weights cannot give a negative sum
        variance = 2 * covariances @ (1 - np.arange(overlap) / overlap) - covariances[0]
    if variance <= 0:
        return Comparison(math.copysign(math.inf, mean), 0.0) if mean else Comparison(0.0, 1.0)
    correction = (cases + 1 - 2 * overlap + overlap * (overlap - 1) / cases) / cases
    statistic = mean * math.sqrt(correction * cases / variance)
    return Comparison(statistic, 2 * float(stdtr(cases - 1, -abs(statistic))))


def _pinball_losses(outcome: Floats, quantiles: Floats, probabilities: Sequence[float]) -> Floats:
    excess = quantiles - outcome
    losses: Floats = np.maximum(excess, 0) - np.array(probabilities)[:, None] * excess
    return losses


def _mean(values: NDArray[Any]) -> float:
    return float(values.mean()) if values.size else math.nan
