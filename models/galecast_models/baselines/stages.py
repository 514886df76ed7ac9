"""One step of the pipeline from weather to power: it selects its inputs, and may split its cases among models."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from galecast_models.baselines.features import Column, raw_speed
from galecast_models.baselines.regression.gaussian import GaussianProcess, Hyperparameters
from galecast_models.baselines.regression.interface import (
    FOLDS,
    LEAST_DEVIATION,
    Data,
    Gaussians,
    Predictor,
    Regressor,
    evenly,
    fold_of,
    scaling,
    standardised,
)
from galecast_models.interface import Arrays, Floats
from galecast_models.kernels import RATIONAL_QUADRATIC
from galecast_models.state import nest, part

HOURS = 24
FEWEST_CASES = 60  # for any one model
TUNING_CASES = 720
TUNING_SPACING = 17  # hours: errors so far apart are nearly independent, and every hour of the day gets its turn
LEAST_PRESENT = 0.8  # the share of cases in which an input must be known
LEAST_RELEVANCE = 0.02  # 1/width², as a share of the most relevant input's
HIGH_WIND_SHARE = 0.05


@dataclass(frozen=True)
class Stage:
    """Its data has the columns of `Column` as inputs. Its models share one tuning."""

    regressor: Regressor
    per_hour: bool = False
    """A model for each hour of the day, which is the papers' horizon: they forecast once a day."""
    fewest_cases: int = FEWEST_CASES
    """An hour that has fewer borrows from the hours beside it."""
    tuning_cases: int = TUNING_CASES

    def tune(self, data: Data, candidates: Sequence[int], *, select: bool) -> Arrays:
        """With `select`, automatic relevance determination (ARD) narrows the candidates. The first always stays."""
        groups = self._tuning_groups(data)
        columns = np.array([candidates[0], *(column for column in candidates[1:] if _informs(groups, column))])
        if select:
            relevance = _relevance(self._independent_groups(data), columns, scaling(data.inputs[:, columns]))
            columns = columns[(relevance >= LEAST_RELEVANCE * relevance.max()) | (columns == columns[0])]
        scale = scaling(data.inputs[:, columns])
        tuning = self.regressor.tune([_prepared(group, columns, scale) for group in groups])
        return {"columns": columns, "scale": scale, **nest(regressor=tuning)}

    def fit(self, data: Data, tuning: Arrays) -> Arrays:
        fits = {}
        for number, group in enumerate(self._groups(data)):
            group = _prepared(group.thinned(self.regressor.most_cases), tuning["columns"], tuning["scale"])
            fits[str(number)] = self.regressor.fit(group, part(tuning, "regressor"))
        return {"columns": tuning["columns"], "scale": tuning["scale"], **nest(**fits)}

    def predictor(self, fit: Arrays, *, noise_only: bool = False) -> Predictor:
        count = HOURS if self.per_hour else 1
        models = [self.regressor.predictor(part(fit, str(number)), noise_only=noise_only) for number in range(count)]

        def predict(table: Floats) -> Gaussians:
            inputs = standardised(table[:, fit["columns"]], fit["scale"])
            if not self.per_hour:
                return models[0](inputs)
            centre, variance = np.empty((2, len(table)))
            for hour in np.unique(table[:, Column.HOUR]):
                rows = table[:, Column.HOUR] == hour
                centre[rows], variance[rows] = models[int(hour)](inputs[rows])
            return Gaussians(centre, variance)

        return predict

    def out_of_fold(self, data: Data, tuning: Arrays) -> Floats:
        """Each case as predicted without its stretch of time, so that the next stage learns from honest errors.

        A case whose target is unknown is predicted too.
        """
        known = ~np.isnan(data.targets)
        folds = fold_of(known.sum() + 1)[np.cumsum(known)]
        centre = np.empty(data.cases)
        for fold in range(FOLDS):
            predict = self.predictor(self.fit(data.take(known & (folds != fold)), tuning), noise_only=True)
            centre[folds == fold] = predict(data.inputs[folds == fold]).centre
        return centre

    def _groups(self, data: Data) -> list[Data]:
        """The cases of each model."""
        return [_around_hour(data, hour, self.fewest_cases) for hour in range(HOURS)] if self.per_hour else [data]

    def _tuning_groups(self, data: Data) -> list[Data]:
        return _a_few(self._groups(data), min(self.tuning_cases, data.cases)) if self.per_hour else _spaced_groups(data)

    def _independent_groups(self, data: Data) -> list[Data]:
        """For ARD. Neighbouring hours share their errors, which makes any slow input look relevant as a calendar."""
        borrows = self.per_hour and self.fewest_cases > FEWEST_CASES
        return _spaced_groups(data) if borrows else self._tuning_groups(data)


class HighWindStage(Stage):
    """Hands the strongest NWP winds to one more model, with inputs of its own, once there are enough of them."""

    def tune(self, data: Data, candidates: Sequence[int], *, select: bool) -> Arrays:
        tuning = super().tune(data, candidates, select=select)
        threshold = np.quantile(raw_speed(data.inputs), [1 - HIGH_WIND_SHARE])
        if (high := _above(data, threshold)).cases < FEWEST_CASES:
            return tuning
        return {**tuning, "threshold": threshold, **nest(high=self._pooled.tune(high, candidates, select=select))}

    def fit(self, data: Data, tuning: Arrays) -> Arrays:
        fit = super().fit(data, tuning)
        if "threshold" not in tuning or (high := _above(data, tuning["threshold"])).cases < FEWEST_CASES // 2:
            return fit
        return {**fit, "threshold": tuning["threshold"], **nest(high=self._pooled.fit(high, part(tuning, "high")))}

    def predictor(self, fit: Arrays, *, noise_only: bool = False) -> Predictor:
        usual = super().predictor(fit, noise_only=noise_only)
        if "threshold" not in fit:
            return usual
        high = self._pooled.predictor(part(fit, "high"), noise_only=noise_only)

        def predict(table: Floats) -> Gaussians:
            centre, variance = usual(table)
            rows = raw_speed(table) > fit["threshold"]
            centre[rows], variance[rows] = high(table[rows])
            return Gaussians(centre, variance)

        return predict

    @property
    def _pooled(self) -> Stage:
        return Stage(self.regressor)


def _spaced_groups(data: Data) -> list[Data]:
    spacing = min(TUNING_SPACING, max(1, data.cases // FEWEST_CASES))
    groups = [data.take(slice(first, None, spacing)) for first in range(spacing)]
    return _a_few(groups, min(TUNING_CASES, data.cases))


def _a_few(groups: Sequence[Data], cases: int) -> list[Data]:
    """Groups from all over the list, with about so many cases among them."""
    return [groups[number] for number in evenly(len(groups), max(1, cases // groups[0].cases))]


def _above(data: Data, threshold: Floats) -> Data:
    return data.take(raw_speed(data.inputs) > threshold)


def _around_hour(data: Data, hour: int, fewest: int) -> Data:
    apart = np.abs((data.inputs[:, Column.HOUR] - hour + HOURS // 2) % HOURS - HOURS // 2)
    enough = min(fewest, data.cases) - 1
    return data.take(apart <= np.partition(apart, enough)[enough])


def _informs(groups: Sequence[Data], column: int) -> bool:
    """Whether an input is there, and varies within a model's cases."""
    values = [group.inputs[~np.isnan(group.inputs[:, column]), column] for group in groups]
    present = sum(map(len, values)) >= LEAST_PRESENT * sum(group.cases for group in groups)
    return present and any(len(known) and np.ptp(known) > LEAST_DEVIATION for known in values)


def _relevance(groups: Sequence[Data], columns: NDArray[np.int64], scale: Floats) -> Floats:
    tuning = GaussianProcess(RATIONAL_QUADRATIC).tune([_prepared(group, columns, scale) for group in groups])
    return Hyperparameters.from_logs(tuning["logs"]).widths ** -2


def _prepared(data: Data, columns: NDArray[np.int64], scale: Floats) -> Data:
    return data._replace(inputs=standardised(data.inputs[:, columns], scale))
