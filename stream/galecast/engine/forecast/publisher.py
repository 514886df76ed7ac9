"""From a model's prediction to the forecast that is published."""

import zlib
from typing import NamedTuple

import numpy as np

from galecast.engine.forecast.delivery import allow_for_stop, restrict
from galecast.engine.forecast.risks import cut_out_chances, wind_memory
from galecast.engine.forecast.shaping import Shaper
from galecast.engine.nwp.runs import Runs
from galecast.engine.scada.conditions import Conditions
from galecast.engine.scada.recent import RecentReadings
from galecast.engine.scada.restrictions import Ceilings
from galecast.messages.forecast import Flag, Forecast
from galecast.settings.site import SiteSettings
from galecast.times import from_epoch
from galecast_models.interface import HOUR_S, Floats, Prediction
from galecast_models.quantiles import at_scores

STALE_NWP_S = 30 * HOUR_S  # a daily run has been missed


class Ahead(NamedTuple):
    """A prediction in kW at all of the model's leads, which may go beyond the horizon."""

    prediction: Prediction
    ceilings: Ceilings | None
    possible_kw: Floats
    """The mean and then the quantiles, as is the next."""
    rows_kw: Floats
    """What will be delivered: `possible_kw` itself, unless something holds the site under it."""


class Publisher:
    """Makes the forecast from a prediction and the site's other parts, and changes none of them."""

    def __init__(
        self, site_id: str, settings: SiteSettings, runs: Runs, recent: RecentReadings, conditions: Conditions
    ) -> None:
        self._id, self._settings, self._spec = site_id, settings, settings.spec
        self._runs, self._recent, self._conditions = runs, recent, conditions
        self._capacity_kw, self.shaper = settings.capacity_kw, Shaper(settings)
        self._wind_memory = wind_memory(self._spec.step_s, self._spec.horizon)
        self._unknown = np.full(max(self._spec.horizon, recent.length), np.nan)

    def ahead(self, prediction: Prediction) -> Ahead:
        ceilings = self._conditions.restrictions.ahead(self._recent.origin)
        possible_kw = self.shaper.kilowatts(prediction.mean, prediction.quantiles)
        return Ahead(prediction, ceilings, possible_kw, self._delivered_kw(prediction, ceilings, possible_kw))

    def forecast(self, ahead: Ahead) -> Forecast:
        origin, step_s = self._recent.origin, self._spec.step_s
        prediction, ceilings, possible_kw, rows_kw = self._within_horizon(ahead)
        issued_s, _ = self._runs.cover(origin)
        delivered = self.shaper.power(rows_kw)
        past_kw = self._unknown if self._conditions.frozen else self._recent.power_kw
        return Forecast(
            site=self._id,
            origin=from_epoch(origin * step_s),
            step_s=step_s,
            capacity_kw=self._capacity_kw,
            model=self._settings.model,
            flags=self.flags(ahead, self._spec.horizon),
            nwp_issued_at=from_epoch(issued_s) if issued_s else None,
            mean_kw=delivered.mean_kw,
            median_kw=delivered.median_kw,
            intervals=delivered.intervals,
            ramps=self.shaper.ramps(rows_kw, self._conditions.dependence, past_kw),
            cut_out=self._cut_out(prediction),
            possible=None if rows_kw is possible_kw else self.shaper.power(possible_kw),
            scenarios_kw=self._scenarios_kw(rows_kw, ceilings) if self._settings.scenarios else None,
        )

    def flags(self, ahead: Ahead, leads: int) -> tuple[Flag, ...]:
        """Of a forecast that goes so many leads ahead."""
        issued_s, whole = self._runs.cover(self._recent.origin, leads)
        flags = [Flag.WARMING_UP] if ahead.prediction.warming_up else []
        if not issued_s:
            flags.append(Flag.NO_NWP)
        elif not whole or self._recent.origin * self._spec.step_s - issued_s > STALE_NWP_S:
            flags.append(Flag.STALE_NWP)
        flags += self._conditions.flags
        return (*flags, Flag.FALLBACK) if ahead.prediction.fallback else tuple(flags)

    def _delivered_kw(self, prediction: Prediction, ceilings: Ceilings | None, possible_kw: Floats) -> Floats:
        stopped_s = self._conditions.sensors.stopped_steps * self._spec.step_s
        if ceilings is None and not stopped_s:
            return possible_kw
        mean, quantiles = prediction.mean, prediction.quantiles
        if ceilings is not None:
            mean, quantiles = restrict(mean, quantiles, self.shaper.weights, ceilings.available, ceilings.limit)
        if stopped_s:
            mean, quantiles = allow_for_stop(mean, quantiles, self.shaper.probabilities, stopped_s, self._spec.step_s)
        rows_kw = self.shaper.kilowatts(mean, quantiles)
        return possible_kw if np.array_equal(rows_kw, possible_kw) else rows_kw

    def _within_horizon(self, ahead: Ahead) -> Ahead:
        if ahead.rows_kw.shape[1] == (horizon := self._spec.horizon):
            return ahead
        possible_kw, rows_kw = (np.ascontiguousarray(rows[:, :horizon]) for rows in (ahead.possible_kw, ahead.rows_kw))
        ceilings = ahead.ceilings and Ceilings._make(each[:horizon] for each in ahead.ceilings)
        return Ahead(
            ahead.prediction, ceilings, possible_kw, possible_kw if np.array_equal(rows_kw, possible_kw) else rows_kw
        )

    def _cut_out(self, prediction: Prediction) -> Floats | None:
        chances = np.empty(self._spec.horizon)
        known = cut_out_chances(
            chances,
            self._unknown if prediction.wind_speed is None else prediction.wind_speed,
            self._runs.speeds(self._recent.origin, self._spec.horizon + 1),
            self._recent.wind_speed,
            self._wind_memory,
            self._spec.cut_out_speed,
        )
        return chances if known else None

    def _scenarios_kw(self, rows_kw: Floats, ceilings: Ceilings | None) -> Floats:
        seed = [self._recent.origin, zlib.crc32(self._id.encode())]
        normal_paths = self._conditions.dependence.normal_paths(self._settings.scenarios, seed)
        ceiling_kw = self._capacity_kw * (1.0 if ceilings is None else np.minimum(*ceilings))
        paths_kw = at_scores(rows_kw[1:], self.shaper.normal_scores, normal_paths).clip(0, ceiling_kw)
        rounded = np.rint(paths_kw * self.shaper.units_per_kw) / self.shaper.units_per_kw
        return np.ascontiguousarray(np.minimum(rounded, self._capacity_kw))
