"""A site's model around a pipeline: it keeps an hourly record, and spreads hourly forecasts over the site's steps."""

from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from galecast_models.baselines.bands import censored_mean, gaussian_quantiles
from galecast_models.baselines.features import Column, hourly_table, with_origin, with_speed
from galecast_models.baselines.history import History
from galecast_models.baselines.pipeline import NEAR_HOURS, Chain, Pipeline, Record, Training, load_chains
from galecast_models.baselines.refitted import FIRST_FIT_S, RefittedModel
from galecast_models.interface import (
    DAY_S,
    HOUR_S,
    NO_WEATHER,
    Arrays,
    Floats,
    ModelSpec,
    Observation,
    Prediction,
    Weather,
)
from galecast_models.state import nest, part

STUCK_S = 2 * HOUR_S  # an anemometer that reads the same for so long is frozen or broken
RETUNE_S = 90 * DAY_S  # the longest that a tuning serves. It is also renewed whenever the record has doubled
_MEASURED = len(Record._fields) - 1

_Steps: TypeAlias = NDArray[np.integer[Any]]


class WeatherModel(RefittedModel):
    """A published system that forecasts power from NWP by its `pipeline`."""

    pipeline: ClassVar[Pipeline]
    history_s: ClassVar[int] = 180 * DAY_S
    smoothing_s: ClassVar[int] = 4 * HOUR_S
    """Either side. NWP often has the right wind at the wrong hour."""
    refit_every_s = 7 * DAY_S

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self._stride = spec.steps(HOUR_S)
        self._hours = History(spec.steps(self.history_s) // self._stride, len(Column) + _MEASURED)
        self._wind = History(spec.steps(DAY_S + STUCK_S) + 2)
        self._chains: dict[int, Chain] = {}
        # The rest follows from the weather and the fit alone, and is kept only to save time.
        self._weather = NO_WEATHER
        self._first_hour, self._table = 0, np.empty((0, len(Column)))
        self._outlook: Floats | None = None

    def learn(self, observation: Observation, weather: Weather) -> None:
        super().learn(observation, weather)
        self._wind.record(observation.step, observation.wind_speed)
        hour, past_the_hour = divmod(observation.step, self._stride)
        self._hours.advance(hour)
        self._read(weather)
        if not past_the_hour:
            row = hour - self._first_hour
            features = self._table[row] if 0 <= row < len(self._table) else np.full(len(Column), np.nan)
            wind = self._measured_wind(age=self._wind.newest - observation.step)
            power = (np.nan, observation.power) if observation.censored else (observation.power, np.nan)
            self._hours.record(hour, np.append(features, (wind, *power)))

    def save(self) -> Arrays:
        return {**super().save(), **nest(hours=self._hours.save(), wind=self._wind.save())}

    def restore(self, state: Arrays, saved: ModelSpec) -> list[str]:
        self._hours.restore(part(state, "hours"))
        self._wind.restore(part(state, "wind"))
        return super().restore(state, saved)

    def _examples(self) -> Arrays | None:
        rows = self._hours.latest(self._hours.length)
        record = _record(rows)
        usable = ~np.isnan(record.table[:, Column.SPEED] + record.power)
        if "wind_speed" in self.needs:
            usable &= ~np.isnan(record.wind)
        if usable.sum() * self._stride < self.spec.steps(FIRST_FIT_S):
            return None
        return {"rows": rows[usable.argmax() :], "step": np.array([self.power.newest])}

    def _train(self, examples: Arrays, previous: Arrays) -> Arrays:
        if not previous or examples["step"] >= previous["expires"]:
            serves = min(len(examples["rows"]) * self._stride, self.spec.steps(RETUNE_S))
            previous = {"expires": examples["step"] + serves}
        fits, tunings = Training(self.pipeline, _record(examples["rows"]), previous).run()
        return nest(stages=fits, tuning=tunings)

    def _use(self, fit: Arrays) -> None:
        super()._use(fit)
        self._chains, self._outlook = load_chains(self.pipeline, part(self.fit, "stages")), None

    def _read(self, weather: Weather) -> None:
        if weather is not self._weather:
            self._weather, self._outlook = weather, None
            self._first_hour, self._table = hourly_table(weather, self.spec, self.smoothing_s)

    def _measured_wind(self, age: int = 0) -> float:
        recent = self._wind.latest(self.spec.steps(STUCK_S) + 1, age=age)[:, 0]
        return np.nan if (recent == recent[-1]).all() else float(recent[-1])

    def _predict(self, weather: Weather) -> Prediction | None:
        self._read(weather)
        origin, known = self.power.newest, ~np.isnan(self._table[:, Column.SPEED])
        if not self._chains or not known.any():
            return None
        if self._outlook is None:
            self._outlook = self._chains[0].run(self._table[known])
        leads = (self._first_hour + np.flatnonzero(known)) * self._stride - origin
        steps = np.arange(1, self.spec.horizon + 1)
        if not (covered := self._within_an_hour(leads, steps)).any():
            return None
        knots, rows = self._knots(leads, self._table[known], self._outlook)
        speed, centre, variance = (np.interp(steps, knots, column) for column in rows.T)
        mean = censored_mean(centre, variance) if self.pipeline.power.regressor.censors else np.clip(centre, 0, 1)
        quantiles = gaussian_quantiles(self.spec, centre, variance)
        if not covered.all():
            fallback = self._fallback()
            mean, quantiles = np.where(covered, mean, fallback.mean), np.where(covered, quantiles, fallback.quantiles)
        corrected = np.where(covered, speed, np.nan) if self._chains[0].correction else None
        return Prediction(mean, quantiles, wind_speed=corrected)

    def _knots(self, leads: _Steps, table: Floats, outlook: Floats) -> tuple[_Steps, Floats]:
        """Leads and their rows: the present, the near hours if the wind is measured, then the outlook's whole hours."""
        wind, power = self._measured_wind(), self.power.latest(1).item()
        near_leads = self._stride * np.array((0, *NEAR_HOURS))
        near_table = _interpolated(near_leads, leads, with_speed(table, outlook[:, 0]))
        speed_now = near_table[0, Column.SPEED]
        found = {} if np.isnan(power) else {0: np.array([speed_now if np.isnan(wind) else wind, power, 0])}
        if not np.isnan(wind) and self._within_an_hour(leads, near_leads).all():
            near_table = with_origin(near_table, wind, speed_now)
            for hours in sorted(self._chains.keys() - {0}):
                found[hours * self._stride] = self._chains[hours].run(near_table[hours : hours + 1])[0]
        if not found:
            return leads, outlook
        later = leads >= max(found) + self._stride / 2
        return np.append(list(found), leads[later]), np.vstack([*found.values(), outlook[later]])

    def _within_an_hour(self, leads: _Steps, steps: _Steps) -> NDArray[np.bool]:
        """Whether each step has one of `leads` less than an hour away."""
        return np.searchsorted(leads, steps + self._stride) > np.searchsorted(leads, steps - self._stride, "right")


def _record(rows: Floats) -> Record:
    return Record(rows[:, :-_MEASURED], *rows[:, -_MEASURED:].T)


def _interpolated(places: _Steps, knots: _Steps, rows: Floats) -> Floats:
    position = np.interp(places, knots, np.arange(len(knots)))
    before, after, share = np.floor(position).astype(int), np.ceil(position).astype(int), (position % 1)[:, None]
    between: Floats = (1 - share) * rows[before] + share * rows[after]
    return between
