"""Replay a site's files through a model, refits included, and keep what it forecast on the hour.

The engine's watch for curtailment and frozen sensors is left out, so that the figures are the model's own.
"""

import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.sites import read_site
from galecast.engine.forecast.guard import REFIT_DELAY_S
from galecast.engine.nwp.runs import Runs
from galecast.engine.scada.measurement import HIGHEST_POWER, LOWEST_POWER
from galecast.messages.inputs import Reading, WeatherRun
from galecast_models.baselines.weather import STUCK_S
from galecast_models.interface import DAY_S, FIELD, HOUR_S, Arrays, Floats, Model, ModelSpec, Observation, Weather

WARM_UP_DAYS = 90
QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
HOURS = 24


@dataclass(frozen=True)
class Farm:
    spec: ModelSpec
    steps: list[tuple[Observation, Weather]]

    @property
    def first(self) -> int:
        return self.steps[0][0].step

    @property
    def leads(self) -> np.ndarray:
        """In steps: one step, then each hour, so that an hour's number is its place."""
        return np.array([1, *self.spec.steps(HOUR_S) * np.arange(1, HOURS + 1)])

    def series(self) -> Arrays:
        """Power, measured wind and NWP speed, from the first step to a day past the last."""
        power, wind, nwp = np.full((3, self.steps[-1][0].step - self.first + 1 + self.spec.horizon), np.nan)
        for observation, weather in self.steps:
            place, speeds = observation.step - self.first, weather.span(observation.step, 1)[:, 0, FIELD["wind_speed"]]
            power[place], wind[place] = observation.power, observation.wind_speed
            nwp[place] = speeds.mean() if len(speeds) else np.nan
        frozen_for = self.spec.steps(STUCK_S)
        wind[frozen_for:][np.ptp(sliding_window_view(wind, frozen_for + 1), axis=1) == 0] = np.nan
        return {"power": power, "wind": wind, "nwp": nwp}


class Span(NamedTuple):
    """Days from a site's first reading."""

    scored: tuple[float, float] = (WARM_UP_DAYS, np.inf)
    refits: tuple[float, float] = (0, np.inf)


@cache
def load_farm(folder: Path) -> Farm:
    files = read_site(folder)
    site = files.site
    spec = ModelSpec(site.step_s, site.spec.horizon, QUANTILES)
    runs, steps = Runs(spec, site.capacity_kw), []
    for message in files.messages():
        if isinstance(message, WeatherRun):
            runs.add(message)
        elif isinstance(message, Reading):
            step = round(message.time.timestamp() / spec.step_s)
            share = np.nan if message.power_kw is None else message.power_kw / site.capacity_kw
            power = min(max(share, 0.0), 1.0) if LOWEST_POWER <= share <= HIGHEST_POWER else np.nan
            runs.advance(step)
            wind = np.nan if message.wind_speed is None else message.wind_speed
            steps.append((Observation(step, power, wind), runs.weather))
    return Farm(spec, steps)


def replay(model: Model, farm: Farm, span: Span) -> Arrays:
    """Forecasts and what happened, with the scored origins and `farm.leads` as the last axes, and the CPU time."""
    spec, leads = farm.spec, farm.leads
    origins, rows = [], []
    fitted, due, fits, fitting_s, forecasting_s = None, 0, 0, 0.0, 0.0
    for observation, weather in farm.steps:
        day = (observation.step - farm.first) * spec.step_s / DAY_S
        if day >= span.scored[1]:
            break
        if fitted is not None and observation.step >= due:
            model.adopt(fitted)
            fitted = None
        model.learn(observation, weather)
        if fitted is None and span.refits[0] <= day < span.refits[1] and (inputs := model.begin_refit()) is not None:
            started = time.process_time()
            fitted, due = model.refit(inputs), observation.step + spec.steps(REFIT_DELAY_S)
            fits, fitting_s = fits + 1, fitting_s + time.process_time() - started
        if day >= span.scored[0] and observation.step * spec.step_s % HOUR_S == 0 and not np.isnan(observation.power):
            started = time.process_time()
            prediction = model.forecast(weather)
            forecasting_s += time.process_time() - started
            speed = np.full(spec.horizon, np.nan) if prediction.wind_speed is None else prediction.wind_speed
            rows.append(np.vstack([prediction.quantiles, speed])[:, leads - 1])
            origins.append(observation.step - farm.first)
    forecasts: Floats = np.stack(rows, axis=1)
    truth = {name: series[np.array(origins)[:, None] + leads] for name, series in farm.series().items()}
    costs = {"fit_s": np.array(fitting_s / max(fits, 1)), "forecast_s": np.array(forecasting_s / len(origins))}
    return {"quantiles": forecasts[:-1], "speed": forecasts[-1], **truth, **costs}
