"""A centre blended from many guesses, a spread around it, and quantiles in units of that spread."""

import numpy as np
from numpy.typing import NDArray

from galecast_models.compiled import compiled
from galecast_models.interface import Arrays, Floats
from galecast_models.state import AnchoredState, nest, part
from galecast_models.tlgp.blend import features
from galecast_models.tlgp.blend.anchors import Anchors
from galecast_models.tlgp.blend.distribution import PROBABILITIES, ErrorQuantiles, quantiles_of
from galecast_models.tlgp.blend.features import BLEND_PRIOR, SPREAD_PRIOR, BlendInputs, SpreadInputs
from galecast_models.tlgp.blend.history import READ_POWER, Present
from galecast_models.tlgp.blend.pending import (
    CENTRE,
    HAS_WEATHER,
    LAST_POWER,
    SPREAD,
    SUMMARY,
    BlendedForecast,
    Closed,
    PendingCases,
)
from galecast_models.tlgp.blend.ridge import Ridge, regress
from galecast_models.tlgp.weather.outlook import KNOWN, Rows

# All tuned, as are the settings of the two regressions.
HUBER = 2.0  # spreads, beyond which an error pulls no harder
WILDEST = 6.0  # spreads, beyond which an error widens the spread no more
LEAST_SPREAD, MOST_SPREAD = 0.0005, 0.5  # of capacity
LEAST_ERROR = 0.03  # of a typical one. Hours of perfect forecasts in a calm would drive the log of the spread to −∞
USUAL_SPREAD = 0.1  # of capacity: a case with about this spread has the weight 1
SPREAD_SOFTENING = 0.01  # of capacity, so that a case in a calm does not outweigh all others
_GROWTH_HOURS = (72, 240)  # over which the error with weather grows to that without. Assumed


class Blend:
    """Two regressions and the error's quantiles, which learn from their own forecasts as the outcomes come."""

    def __init__(self, anchors: Anchors) -> None:
        self._anchors = anchors
        self._typical_errors = typical_errors(anchors)
        centre_prior = dict.fromkeys(BlendInputs._fields, 0.0) | BLEND_PRIOR
        spread_prior = (
            dict.fromkeys(SpreadInputs._fields, 0.0) | SPREAD_PRIOR | {"constant": np.log(self._typical_errors)}
        )
        self._centre = Ridge(anchors, centre_prior, prior_cases=35, half_life_days=150, input_scale=0.1)
        self._spread = Ridge(anchors, spread_prior, prior_cases=18, half_life_days=120, input_scale=3.0)
        self._quantiles = ErrorQuantiles(anchors)
        self.pending = PendingCases(
            anchors,
            blend_inputs=BlendInputs._fields,
            spread_inputs=SpreadInputs._fields,
            summary=SUMMARY,
            quantiles=[f"{probability:g}" for probability in PROBABILITIES],
        )

    def predict(self, ahead: Rows, present: Present, residuals: Floats, curve: Floats, lead: int) -> BlendedForecast:
        """The forecast for these rows of the outlook, the first of which is `lead` steps after the newest reading."""
        anchors = self._anchors
        by_lead = anchors.positions, anchors.fading, anchors.staleness, anchors.far
        learnt = self._centre.coefficients, self._spread.coefficients, self._quantiles.shapes, self._quantiles.stretches
        return BlendedForecast._make(_predict(ahead, *present, residuals, curve, lead, by_lead, learnt))

    def learn(self, closed: Closed, power: float) -> None:
        """Learn from the forecasts that `power` is the outcome of."""
        self._learn_centre(*closed, power)
        self._learn_distribution(*closed, power)

    def save(self) -> Arrays:
        return nest(**{name: stage.save() for name, stage in self._stages().items()})

    def restore(self, state: Arrays) -> None:
        for name, stage in self._stages().items():
            stage.restore(part(state, name))

    def _stages(self) -> dict[str, AnchoredState]:
        return {"centre": self._centre, "spread": self._spread, "quantiles": self._quantiles, "pending": self.pending}

    def _learn_centre(self, anchors: NDArray[np.int64], cases: BlendedForecast, power: float) -> None:
        targets, weights = centre_targets(cases.summary, power)
        self._centre.learn(anchors, cases.summary[:, HAS_WEATHER], cases.blend_inputs, targets, weights)

    def _learn_distribution(self, anchors: NDArray[np.int64], cases: BlendedForecast, power: float) -> None:
        targets, weights = spread_targets(cases.summary, power, self._typical_errors, anchors)
        self._spread.learn(anchors, cases.summary[:, HAS_WEATHER], cases.spread_inputs, targets, weights)
        self._quantiles.learn(anchors, cases.summary, cases.quantiles, power)


def typical_errors(anchors: Anchors) -> Floats:
    """At each anchor, without weather and with it."""
    without_weather = _typical_error(anchors.hours, most=0.22, rise_hours=8)
    with_weather = _typical_error(anchors.hours, most=0.15, rise_hours=3)
    with_weather += np.interp(anchors.hours, _GROWTH_HOURS, (0, 1)) * (without_weather - with_weather)
    return np.stack((without_weather, with_weather), axis=1)


def _typical_error(hours: Floats, *, most: float, rise_hours: float) -> Floats:
    """A farm's mean absolute error at these leads, which levels off at `most` of capacity."""
    return np.asarray(most * np.sqrt(1 - np.exp(-hours / rise_hours)))


@compiled
def _predict(
    rows_ahead: Rows,
    row_now: Rows,
    readings: Floats,
    means: Floats,
    residuals: Floats,
    curve: Floats,
    lead: int,
    by_lead: tuple[Floats, Floats, Floats, int],
    learnt: tuple[Floats, Floats, Floats, Floats],
) -> tuple[Floats, Floats, Floats, Floats]:
    """One call for all the stages, since a call from Python costs as much as a small one."""
    (every_position, fading, staleness, far), (for_centre, for_spread, shapes, stretches) = by_lead, learnt
    ahead, now, power = rows_ahead.astype(np.float64), row_now.astype(np.float64), readings[READ_POWER, -1]
    # Far ahead the weather fades into the climate, and a change of regression where it ends would be a jump.
    positions, has_weather = every_position[lead:], np.ones(len(ahead))
    for row in range(min(far - lead, len(ahead))):
        has_weather[row] = ahead[row, KNOWN]
    blend_inputs = features.blend_inputs(
        ahead, now, residuals, readings, means, curve, has_weather, fading[lead:], staleness[lead:]
    )
    centres = regress(for_centre, blend_inputs, positions, has_weather)
    for row, change in enumerate(centres):
        centres[row] = min(max(power + change, 0.0), 1.0)
    spread_inputs = features.spread_inputs(ahead, now, centres, readings, means, has_weather)
    summary = _summarise(has_weather, power, centres, regress(for_spread, spread_inputs, positions, has_weather))
    return blend_inputs, spread_inputs, summary, quantiles_of(shapes, stretches, summary, positions)


@compiled
def _summarise(has_weather: Floats, power: float, centres: Floats, log_spreads: Floats) -> Floats:
    summary = np.empty((len(centres), len(SUMMARY)))
    for lead, row in enumerate(summary):
        row[HAS_WEATHER], row[LAST_POWER], row[CENTRE] = has_weather[lead], power, centres[lead]
        row[SPREAD] = min(max(np.exp(log_spreads[lead]), LEAST_SPREAD), MOST_SPREAD)
    return summary


@compiled
def centre_targets(summary: Floats, power: float) -> tuple[Floats, Floats]:
    """The changes in power, with Huber's weights over the spread: least squares then acts as least absolute error."""
    targets, weights = np.empty(len(summary)), np.empty(len(summary))
    for case, row in enumerate(summary):
        surprise = abs(power - row[CENTRE]) / row[SPREAD]
        targets[case] = power - row[LAST_POWER]
        weights[case] = HUBER / max(surprise, HUBER) * USUAL_SPREAD / (row[SPREAD] + SPREAD_SOFTENING)
    return targets, weights


@compiled
def spread_targets(
    summary: Floats, power: float, typical_by_anchor: Floats, anchors: NDArray[np.int64]
) -> tuple[Floats, Floats]:
    """The working response of Fisher scoring on a Laplace likelihood. Wide cases lose more, so they weigh more."""
    targets, weights = np.empty(len(summary)), np.empty(len(summary))
    for case, row in enumerate(summary):
        typical = typical_by_anchor[anchors[case], int(row[HAS_WEATHER])]
        surprise = max(abs(power - row[CENTRE]), LEAST_ERROR * typical) / row[SPREAD]
        targets[case] = np.log(row[SPREAD]) + min(surprise, WILDEST) - 1
        weights[case] = np.sqrt(row[SPREAD] / typical)
    return targets, weights
