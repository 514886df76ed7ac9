"""A sparse GP from one source's weather to the site's power and wind, kept as sufficient statistics."""

from functools import cache

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.special import expit

from galecast_models.interface import DAY_S, HOUR_S, Floats
from galecast_models.kernels import squared_exponential
from galecast_models.state import ArrayState
from galecast_models.tlgp.weather.inputs import LINEAR_INPUTS, WIDTHS, typical_inputs
from galecast_models.tlgp.weather.power_curve import generic_power

INDUCING_POINTS = 120
HALF_LIFE_S = 250 * DAY_S
INDEPENDENT_S = 6 * HOUR_S  # NWP errors last about this long, so this much data counts as one sample
SIGNAL_VARIANCE = 0.15  # of power about the generic curve. The noise's variance is learnt
FIRST_ERROR = 0.15  # what it starts from, as one sample
HUBER = 0.25  # of capacity: a larger error pulls no harder
_CURVE_SCALE, _LINEAR_SCALE = 2.0, 0.03  # the size of those terms' weights, against the kernel's
_SIGMOID_SPEEDS = np.array([3.0, 5, 7, 9, 11, 14])
_SIZE = INDUCING_POINTS + len(_SIGMOID_SPEEDS) + 2 + LINEAR_INPUTS
_UPPER = np.triu(np.ones((_SIZE, _SIZE), bool))

POWER, ROOT, SPEED = range(3)
"""What is predicted: power, its square root, and measured wind speed."""


class WeatherGp(ArrayState):
    """The subset-of-regressors approximation: a linear model in the kernel's values at fixed inducing points.

    Its mean is a generic power curve, and the NWP speed itself for the wind, so it is usable before any data.
    """

    _saved = ("_gram", "_moments", "_weights", "_errors")

    def __init__(self, step_s: int) -> None:
        self._step_s = step_s
        self._gram = np.zeros(_UPPER.sum())  # the upper triangle of ΦᵀΦ
        self._moments = np.zeros((_SIZE, 3))  # Φᵀ(y − mean)
        self._weights = np.zeros((_SIZE, 3))
        self._errors = np.array([FIRST_ERROR**2, 1.0])  # Σ e² in power, and the number of samples

    def predict(self, inputs: Floats) -> Floats:
        """Shape (points, 3)."""
        return _prior_mean(inputs) + _basis(inputs) @ self._weights

    def learn(self, inputs: Floats, targets: Floats, trust: Floats) -> Floats:
        """Take in (points, 3) targets, each point weighed by its trust, and return their errors beforehand.

        A missing wind speed is taken to be what was predicted, which lets all three targets share one solve.
        """
        basis, prior = _basis(inputs), _prior_mean(inputs)
        predicted = prior + basis @ self._weights
        targets = np.where(np.isnan(targets), predicted, targets)
        errors, samples = targets - predicted, trust * self._step_s / INDEPENDENT_S
        weighted = basis.T * (samples * HUBER / np.maximum(np.abs(errors[:, POWER]), HUBER))
        kept = 0.5 ** (trust.sum() * self._step_s / HALF_LIFE_S)
        self._gram = kept * self._gram + (weighted @ basis)[_UPPER]
        self._moments = kept * self._moments + weighted @ (targets - prior)
        self._errors = kept * self._errors + (samples @ errors[:, POWER] ** 2, samples.sum())
        precision = max(self._errors[0] / self._errors[1] / SIGNAL_VARIANCE, 0.01) * _prior_precision()
        precision[_UPPER] += self._gram
        factor = cho_factor(precision, overwrite_a=True, check_finite=False)
        self._weights = np.ascontiguousarray(cho_solve(factor, self._moments, check_finite=False))
        return errors


def _prior_mean(inputs: Floats) -> Floats:
    power = generic_power(inputs[:, 0])
    return np.stack((power, np.sqrt(power), inputs[:, 0]), axis=1)


def _basis(inputs: Floats) -> Floats:
    """The kernel's values, then the makings of any power curve, then linear terms that count where it is steep."""
    points, linear = inputs[:, : len(WIDTHS)], inputs[:, len(WIDTHS) :]
    speed = (inputs[:, :1] + inputs[:, 1:2]) / 2
    curve = np.hstack((expit((speed - _SIGMOID_SPEEDS) / 1.2), np.ones_like(speed), speed / 20))
    steepness = np.exp(-0.5 * ((speed - 7) / 3.5) ** 2)
    kernel = squared_exponential(points, _inducing_points(), WIDTHS)
    return np.hstack((kernel, _CURVE_SCALE * curve, _LINEAR_SCALE * steepness * linear))


@cache
def _inducing_points() -> Floats:
    """A Kronecker sequence: evenly spread, and the same for ever, as stored weights depend on it."""
    strides = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23])
    return typical_inputs(np.arange(1.0, INDUCING_POINTS + 1)[:, None] * strides % 1)


@cache
def _prior_precision() -> Floats:
    points = _inducing_points()
    kernel = squared_exponential(points, points, WIDTHS) + 1e-6 * np.eye(len(points))
    precision: Floats = block_diag(kernel, np.eye(_SIZE - len(points)))
    return precision
