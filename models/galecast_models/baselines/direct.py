"""Models on lagged power that fit a separate regressor for each of a few leads."""

from typing import ClassVar

import numpy as np

from galecast_models.baselines.lagged import LaggedModel, Leads
from galecast_models.baselines.regression.interface import Data, Gaussians, Predictor, Regressor, scaling, standardised
from galecast_models.baselines.regression.neighbours import GeneralRegression
from galecast_models.baselines.stages import FEWEST_CASES
from galecast_models.interface import Arrays, Floats
from galecast_models.state import nest, part

LEAD_HOURS = (1, 2, 3, 4, 6, 12, 24, 48, 72)  # ever wider apart, as the forecast changes ever more slowly
LAGS = 6


class DirectModel(LaggedModel):
    """A regression for each lead, from the latest hours of power."""

    regressor: ClassVar[Regressor]
    window = LAGS

    def _choose_inputs(self, series: Floats) -> Arrays:
        """What `_inputs` needs, which becomes part of the fit."""
        return {}

    def _inputs(self, fit: Arrays, windows: Floats) -> Floats:
        return windows

    def _leads(self) -> Leads:
        last = super()._leads()[-1]
        return np.array([*(lead for lead in LEAD_HOURS if lead < last), last])

    def _estimate(self, series: Floats, leads: Leads, previous: Arrays) -> Arrays:
        fit = self._choose_inputs(series)
        windows, outcomes = self._cases(series, leads, most=self.regressor.most_cases)
        inputs = self._inputs(fit, windows)
        fit["scale"] = scaling(inputs)
        by_lead: list[Arrays] = []
        for targets in outcomes.T:
            data = Data.exact(standardised(inputs, fit["scale"]), targets).known()
            # Readings may come in stretches that are shorter than the lead.
            too_few = by_lead and data.cases < FEWEST_CASES
            by_lead.append(by_lead[-1] if too_few else self.regressor.fit(data, self.regressor.tune([data])))
        return fit | nest(**{f"+{lead}": one for lead, one in zip(leads, by_lead, strict=True)})

    def _use(self, fit: Arrays) -> None:
        super()._use(fit)
        self._predictors = self._load(self.fit)

    def _load(self, fit: Arrays) -> list[Predictor]:
        return [self.regressor.predictor(part(fit, f"+{lead}"), noise_only=True) for lead in fit["leads"]]

    def _paths(self, fit: Arrays, windows: Floats) -> Gaussians:
        centre = self._centres(fit, self._load(fit), windows)
        return Gaussians(centre, np.ones_like(centre))

    def _path_now(self, fit: Arrays, window: Floats) -> Gaussians:
        centre = self._centres(fit, self._predictors, window[None])[0]
        return Gaussians(centre, np.ones_like(centre))

    def _centres(self, fit: Arrays, predictors: list[Predictor], windows: Floats) -> Floats:
        inputs = standardised(self._inputs(fit, windows), fit["scale"])
        return np.column_stack([predict(inputs).centre for predict in predictors])


class Grnn(DirectModel):
    regressor = GeneralRegression()
