"""From a model's prediction to the forecast that is published."""

import zlib

import numpy as np
from scipy.special import ndtri

from galecast.engine.forecast.delivery import allow_for_stop, restrict
from galecast.engine.forecast.kilowatts import power_places, to_kilowatts
from galecast.engine.forecast.risks import cut_out_chances, ramp_chances, wind_memory
from galecast.engine.nwp.runs import Runs
from galecast.engine.scada.conditions import Conditions
from galecast.engine.scada.recent import RecentReadings
from galecast.engine.scada.restrictions import Ceilings
from galecast.messages.forecast import Flag, Forecast, Interval, Possible, Ramps
from galecast.settings.site import SiteSettings
from galecast.times import from_epoch
from galecast_models.interface import HOUR_S, Floats, Prediction
from galecast_models.quantiles import at_scores, probability_masses

STALE_NWP_S = 30 * HOUR_S  # a daily run has been missed


class Publisher:
    """Makes the forecast from a prediction and the site's other parts, and changes none of them."""

    def __init__(
        self, site_id: str, settings: SiteSettings, runs: Runs, recent: RecentReadings, conditions: Conditions
    ) -> None:
        self._id, self._settings, self._spec = site_id, settings, settings.spec
        self._runs, self._recent, self._conditions = runs, recent, conditions
        self._capacity_kw, self._units_per_kw = settings.capacity_kw, 10.0 ** power_places(settings.capacity_kw)
        self._ramp_kw = round(settings.ramp_size * self._capacity_kw * self._units_per_kw) / self._units_per_kw
        self._probabilities = np.array(self._spec.quantiles)
        self._weights = probability_masses(self._probabilities)
        self._normal_scores = ndtri(self._probabilities)
        # The slope of the quantiles against their normal scores is a standard deviation, whatever the levels are.
        self._spread_scores = self._weights * self._normal_scores / (self._weights @ self._normal_scores**2)
        self._wind_memory = wind_memory(self._spec.step_s, self._spec.horizon)
        self._unknown = np.full(max(self._spec.horizon, recent.length), np.nan)

    def forecast(self, prediction: Prediction) -> tuple[Forecast, Floats]:
        """The forecast, and its quantiles in kW as one array."""
        origin, step_s = self._recent.origin, self._spec.step_s
        issued_s, whole = self._runs.cover(origin)
        ceilings = self._conditions.restrictions.ahead(origin)
        possible_kw = to_kilowatts(prediction.mean, prediction.quantiles, self._capacity_kw, self._units_per_kw)
        rows_kw = self._delivered_kw(prediction, ceilings, possible_kw)
        delivered = self._power(rows_kw)
        forecast = Forecast(
            site=self._id,
            origin=from_epoch(origin * step_s),
            step_s=step_s,
            capacity_kw=self._capacity_kw,
            model=self._settings.model,
            flags=self._flags(prediction, issued_s, whole),
            nwp_issued_at=from_epoch(issued_s) if issued_s else None,
            mean_kw=delivered.mean_kw,
            median_kw=delivered.median_kw,
            intervals=delivered.intervals,
            ramps=self._ramps(rows_kw),
            cut_out=self._cut_out(prediction),
            possible=None if rows_kw is possible_kw else self._power(possible_kw),
            scenarios_kw=self._scenarios_kw(rows_kw, ceilings) if self._settings.scenarios else None,
        )
        return forecast, rows_kw[1:]

    def _delivered_kw(self, prediction: Prediction, ceilings: Ceilings | None, possible_kw: Floats) -> Floats:
        """`possible_kw` itself, unless something holds the site under it."""
        stopped_s = self._conditions.sensors.stopped_steps * self._spec.step_s
        if ceilings is None and not stopped_s:
            return possible_kw
        mean, quantiles = prediction.mean, prediction.quantiles
        if ceilings is not None:
            mean, quantiles = restrict(mean, quantiles, self._weights, ceilings.available, ceilings.limit)
        if stopped_s:
            mean, quantiles = allow_for_stop(mean, quantiles, self._probabilities, stopped_s, self._spec.step_s)
        rows_kw = to_kilowatts(mean, quantiles, self._capacity_kw, self._units_per_kw)
        return possible_kw if np.array_equal(rows_kw, possible_kw) else rows_kw

    def _flags(self, prediction: Prediction, issued_s: int, whole: bool) -> tuple[Flag, ...]:
        flags = [Flag.WARMING_UP] if prediction.warming_up else []
        if not issued_s:
            flags.append(Flag.NO_NWP)
        elif not whole or self._recent.origin * self._spec.step_s - issued_s > STALE_NWP_S:
            flags.append(Flag.STALE_NWP)
        flags += self._conditions.flags
        return (*flags, Flag.FALLBACK) if prediction.fallback else tuple(flags)

    def _power(self, rows_kw: Floats) -> Possible:
        rows, median = list(rows_kw), len(rows_kw) // 2
        intervals = map(Interval, self._settings.levels, rows[median - 1 : 0 : -1], rows[median + 1 :])
        return Possible(rows[0], rows[median], tuple(intervals))

    def _ramps(self, rows_kw: Floats) -> Ramps:
        span, across_span = self._conditions.ramp_steps, self._conditions.dependence.across_span
        past_kw = self._unknown if self._conditions.frozen else self._recent.power_kw
        up, down = ramp_chances(
            rows_kw, self._spread_scores, across_span, past_kw, span, self._ramp_kw, self._capacity_kw
        )
        return Ramps(self._ramp_kw, span * self._spec.step_s, up, down)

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
        paths_kw = at_scores(rows_kw[1:], self._normal_scores, normal_paths).clip(0, ceiling_kw)
        rounded = np.rint(paths_kw * self._units_per_kw) / self._units_per_kw
        return np.ascontiguousarray(np.minimum(rounded, self._capacity_kw))
