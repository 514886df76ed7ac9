"""The last stages: a centre blended from many guesses, a spread around it, and quantiles in units of that spread."""

import numpy as np
from numpy.typing import NDArray

from galecast_models.compiled import compiled
from galecast_models.interface import Arrays, Floats
from galecast_models.state import AnchoredState, nest, part
from galecast_models.tlgp.blend import features
from galecast_models.tlgp.blend.anchors import Leads
from galecast_models.tlgp.blend.distribution import PROBABILITIES, Quantiles
from galecast_models.tlgp.blend.history import READ_POWER, Present
from galecast_models.tlgp.blend.pending import CENTRE, HAS_WEATHER, SPREAD, START, Cases, Sheet
from galecast_models.tlgp.blend.ridge import TARGET, WEIGHT, Ridge
from galecast_models.tlgp.weather.outlook import KNOWN

BLEND_PRIOR_CASES, BLEND_HALF_LIFE_DAYS = 25.0, 200.0
SPREAD_PRIOR_CASES, SPREAD_HALF_LIFE_DAYS = 25.0, 120.0
HUBER = 1.5  # spreads, beyond which an error pulls no harder
WILDEST = 6.0  # spreads, beyond which an error widens the spread no more
LEAST_SPREAD, MOST_SPREAD = 0.0005, 0.5
LEAST_ERROR = 0.05  # of a typical one. Hours of perfect forecasts in a calm would drive the log of the spread to −∞


class Blend:
    def __init__(self, leads: Leads) -> None:
        self._leads = leads
        centre_prior = np.zeros((len(leads.anchors), 2, features.BLEND_INPUTS))
        centre_prior[..., features.LOCAL_GP] = 1
        spread_prior = np.tile(features.SPREAD_PRIOR, (len(leads.anchors), 2, 1))
        self._typical = _typical_errors(leads.hours)
        spread_prior[..., 0] = np.log(self._typical)
        self._centre = Ridge(leads, centre_prior, BLEND_PRIOR_CASES * leads.overlaps, BLEND_HALF_LIFE_DAYS, 0.1)
        self._spread = Ridge(leads, spread_prior, SPREAD_PRIOR_CASES * leads.overlaps, SPREAD_HALF_LIFE_DAYS, 3.0)
        self._quantiles = Quantiles(leads)
        self.cases = Cases(leads, (features.BLEND_INPUTS, features.SPREAD_INPUTS, SPREAD + 1, len(PROBABILITIES)))

    def predict(self, ahead: Floats, present: Present, residuals: Floats, curve: Floats, lead: int) -> Sheet:
        """The forecast for these rows of the outlook, the first of which is `lead` steps after the newest reading."""
        now, readings, means = present
        places, power = self._leads.places[lead : lead + len(ahead)], readings[READ_POWER, -1]
        has_weather = ahead[:, KNOWN]
        blend_inputs = features.blend_inputs(ahead, now, residuals, readings, means, curve)
        centres = _centres(power, self._centre.predict(blend_inputs, places, has_weather))
        spread_inputs = features.spread_inputs(ahead, now, centres, readings, means)
        summary = _summarise(has_weather, power, centres, self._spread.predict(spread_inputs, places, has_weather))
        return Sheet(blend_inputs, spread_inputs, summary, self._quantiles.predict(summary, places))

    def learn(self, step: int, power: float) -> None:
        """Learn from the forecasts that were made for this step."""
        cells, sheet = self.cases.close(step)
        self._learn_centre(cells, sheet, power)
        self._learn_distribution(cells, sheet, power)

    def save(self) -> Arrays:
        return nest(**{name: stage.save() for name, stage in self._stages().items()})

    def restore(self, state: Arrays) -> None:
        for name, stage in self._stages().items():
            stage.restore(part(state, name))

    def _stages(self) -> dict[str, AnchoredState]:
        return {"centre": self._centre, "spread": self._spread, "quantiles": self._quantiles, "cases": self.cases}

    def _learn_centre(self, cells: NDArray[np.int64], sheet: Sheet, power: float) -> None:
        self._centre.learn(cells, sheet.blend_inputs, _centre_lessons(sheet.summary, power))

    def _learn_distribution(self, cells: NDArray[np.int64], sheet: Sheet, power: float) -> None:
        self._spread.learn(cells, sheet.spread_inputs, _spread_lessons(sheet.summary, power, self._typical, cells))
        self._quantiles.learn(cells, sheet.summary, sheet.quantiles, power)


def _typical_errors(hours: Floats) -> Floats:
    """A farm's mean absolute error at these leads, without weather and with it."""
    return np.stack([most * np.sqrt(1 - np.exp(-hours / after)) for most, after in ((0.22, 8), (0.15, 3))], axis=1)


@compiled
def _centres(power: float, changes: Floats) -> Floats:
    for lead, change in enumerate(changes):
        changes[lead] = min(max(power + change, 0.0), 1.0)
    return changes


@compiled
def _summarise(has_weather: Floats, power: float, centres: Floats, log_spreads: Floats) -> Floats:
    summary = np.empty((len(centres), SPREAD + 1))
    for lead, row in enumerate(summary):
        row[HAS_WEATHER], row[START], row[CENTRE] = has_weather[lead], power, centres[lead]
        row[SPREAD] = min(max(np.exp(log_spreads[lead]), LEAST_SPREAD), MOST_SPREAD)
    return summary


@compiled
def _centre_lessons(summary: Floats, power: float) -> Floats:
    """Huber's weights over the spread, which make least squares behave like least absolute error."""
    lessons = np.empty((len(summary), 2))
    for case, row in enumerate(summary):
        surprise = abs(power - row[CENTRE]) / row[SPREAD]
        lessons[case, TARGET] = power - row[START]
        lessons[case, WEIGHT] = HUBER / max(surprise, HUBER) * 0.1 / (row[SPREAD] + 0.01)
    return lessons


@compiled
def _spread_lessons(summary: Floats, power: float, typical_errors: Floats, cells: NDArray[np.int64]) -> Floats:
    """The working response of Fisher scoring on a Laplace likelihood. Wide cases lose more, so they weigh more."""
    lessons = np.empty((len(summary), 2))
    for case, row in enumerate(summary):
        typical = typical_errors[cells[case, 0], cells[case, 1]]
        surprise = max(abs(power - row[CENTRE]), LEAST_ERROR * typical) / row[SPREAD]
        lessons[case, TARGET] = np.log(row[SPREAD]) + min(surprise, WILDEST) - 1
        lessons[case, WEIGHT] = np.sqrt(row[SPREAD] / typical)
    return lessons
