"""The two-stage pipeline: correct the NWP speed against measured wind, then turn it into power."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from galecast_models.baselines.features import NWP_COLUMNS, ORIGIN_COLUMNS, Column, with_origin, with_speed
from galecast_models.baselines.regression.interface import Data, Predictor
from galecast_models.baselines.stages import FEWEST_CASES, Stage
from galecast_models.interface import Arrays, Floats
from galecast_models.state import nest, part

NEAR_HOURS = (1, 2, 3, 4)  # the leads at which the measured wind still says something
CALM = 0.002  # power at or below this counts as cut off at zero
RATED = 0.99  # and at or above this, at capacity: Chen et al. count readings within 1% of it
FEWEST_HOURS = 2 * FEWEST_CASES  # for a stage, so that the cases outside any one fold are enough for a model


@dataclass(frozen=True)
class Pipeline:
    """The regressors of a published system that corrects the NWP speed and then turns it into power."""

    correction: Stage | None
    power: Stage
    wind_corrects_speed: bool = False
    """Where the measured wind enters at the near leads: the correction (Chen et al.), or else the power stage."""
    near_leads_share_tuning: bool = False
    """That of the longest, for a regressor that is slow to tune."""


class Record(NamedTuple):
    """Consecutive hours of a site's past."""

    table: Floats
    wind: Floats
    power: Floats
    held_back: Floats
    """The power of a censored reading, which `power` leaves out."""


class Training:
    """One fit of a pipeline. A stage is tuned only if `tunings` has nothing under its name."""

    def __init__(self, pipeline: Pipeline, record: Record, tunings: Arrays) -> None:
        self._pipeline, self._record = pipeline, record
        self._tunings = dict(tunings)
        self._fits: dict[str, Arrays] = {}

    def run(self) -> tuple[Arrays, Arrays]:
        """The fits of the stages, and their tunings."""
        pipeline, table = self._pipeline, self._record.table
        if pipeline.correction and _enough(table[:, Column.SPEED], self._record.wind):
            table = self._correct("correction", pipeline.correction, table, NWP_COLUMNS, select=True)
        data = self._power_data(table)
        tuning = self._tuning("power", pipeline.power, data, NWP_COLUMNS, select=True)
        self._fits["power"] = pipeline.power.fit(data, tuning)
        for hours in reversed(NEAR_HOURS):
            self._fit_near(hours, table, list(tuning["columns"]))
        return nest(**self._fits), self._tunings

    def _fit_near(self, hours: int, table: Floats, columns: list[int]) -> None:
        pipeline, record = self._pipeline, self._record
        wind, speed = _delayed(record.wind, hours), _delayed(table[:, Column.SPEED], hours)
        table = with_origin(table, wind, speed)
        table[np.isnan(wind + speed), Column.SPEED] = np.nan
        if not _enough(table[:, Column.SPEED], record.wind, record.power):
            return
        if pipeline.correction and pipeline.wind_corrects_speed:
            stage = Stage(pipeline.correction.regressor)
            table = self._correct(f"correction+{hours}", stage, table, [Column.SPEED, *ORIGIN_COLUMNS], select=False)
        else:
            columns = [*columns, *ORIGIN_COLUMNS]
        name, stage, data = f"power+{hours}", Stage(pipeline.power.regressor), self._power_data(table)
        tuning = self._tuning("power+near" if pipeline.near_leads_share_tuning else name, stage, data, columns)
        self._fits[name] = stage.fit(data, tuning)

    def _correct(self, name: str, stage: Stage, table: Floats, columns: Sequence[int], *, select: bool) -> Floats:
        """Fit a correction, and return the table with its speed corrected."""
        speed = table[:, Column.SPEED].copy()
        covered = ~np.isnan(speed)
        data = Data.exact(table, self._record.wind - speed).take(covered)
        tuning = self._tuning(name, stage, data.known(), columns, select=select)
        self._fits[name] = stage.fit(data.known(), tuning)
        speed[covered] += stage.out_of_fold(data, tuning)
        return with_speed(table, np.maximum(speed, 0))

    def _power_data(self, table: Floats) -> Data:
        power, held_back = self._record.power, self._record.held_back
        sides = 1.0 * (power >= RATED) - (power <= CALM)
        if self._pipeline.power.regressor.censors:
            # A site held at zero tells nothing: its latent power may have been negative anyway.
            bounded = np.isnan(power) & (held_back > CALM)
            power, sides = np.where(bounded, held_back, power), np.where(bounded, 1.0, sides)
        return Data(table, power, sides).take(~np.isnan(table[:, Column.SPEED])).known()

    def _tuning(self, name: str, stage: Stage, data: Data, columns: Sequence[int], *, select: bool = False) -> Arrays:
        if not part(self._tunings, name):
            self._tunings |= nest(**{name: stage.tune(data, columns, select=select)})
        return part(self._tunings, name)


def _enough(*series: Floats) -> bool:
    return bool(np.count_nonzero(~np.isnan(series).any(axis=0)) >= FEWEST_HOURS)


def _delayed(series: Floats, hours: int) -> Floats:
    return np.append(np.full(hours, np.nan), series[:-hours])


class Chain(NamedTuple):
    """The fitted stages for one lead."""

    correction: Predictor | None
    power: Predictor

    def run(self, table: Floats) -> Floats:
        """A row for each of the table's: the corrected speed, and the centre and variance of power."""
        if self.correction:
            table = with_speed(table, np.maximum(table[:, Column.SPEED] + self.correction(table).centre, 0))
        return np.column_stack([table[:, Column.SPEED], *self.power(table)])


def load_chains(pipeline: Pipeline, fits: Arrays) -> dict[int, Chain]:
    """By lead in hours, with the chain that needs no measured wind under 0."""

    def predictor(stage: Stage | None, name: str, hours: int) -> Predictor | None:
        fit = part(fits, f"{name}+{hours}" if hours else name)
        if not stage or not fit:
            return None
        return (Stage(stage.regressor) if hours else stage).predictor(fit, noise_only=name == "correction")

    return {
        hours: Chain(predictor(pipeline.correction, "correction", hours), power)
        for hours in (0, *NEAR_HOURS)
        if (power := predictor(pipeline.power, "power", hours))
    }
