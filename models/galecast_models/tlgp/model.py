"""The chain: weather GP, local GP on its errors, blend, distribution."""

import math
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from galecast_models.interface import (
    DAY_S,
    HOUR_S,
    Arrays,
    Floats,
    Model,
    ModelSpec,
    Observation,
    Prediction,
    SourceRecord,
    Weather,
)
from galecast_models.state import ArrayState, nest, pack_scalars, part, unpack_scalars
from galecast_models.tlgp.blend.anchors import anchors_of
from galecast_models.tlgp.blend.distribution import PROBABILITIES, Resampler, mean_above
from galecast_models.tlgp.blend.history import QUEUED, READ_POWER, History
from galecast_models.tlgp.blend.pending import BlendedForecast, Closed
from galecast_models.tlgp.blend.stage import Blend
from galecast_models.tlgp.blend.weather_only import WeatherOnly
from galecast_models.tlgp.flatness import FlatWatch
from galecast_models.tlgp.residual import tuning
from galecast_models.tlgp.residual.kernel import Hyperparameters
from galecast_models.tlgp.residual.local_gp import LocalGp
from galecast_models.tlgp.weather.outlook import KNOWN, POWER, ROOT, Outlook, Rows, build_outlook
from galecast_models.tlgp.weather.stage import WeatherSpan, WeatherStage

BLOCK_S = 12 * HOUR_S  # how often the weather stage learns. Tuned
WARM_UP_S = 7 * DAY_S  # of readings, for which forecasts are flagged. Assumed
REFACTOR_EVERY = 2048  # readings, to bound the drift of the window's factor
_MARGIN_S = 12 * HOUR_S  # the weather beyond a step that still bears on it
_NO_QUANTILES = np.zeros((0, len(PROBABILITIES)))


class _Turn(NamedTuple):
    """What changes at a step before its reading is looked at."""

    step: int
    weather: Weather
    stage: WeatherStage
    climate: Floats
    outlook: Outlook


class _Lesson(NamedTuple):
    """What the local GP and the blend have yet to learn from the newest reading."""

    expected: Rows
    residual: float
    power: float
    closed: Closed | None
    """None if the reading is not trusted."""


class Tlgp(Model):
    """It keeps two clocks: the origin, and the newest step with power, from which leads are counted.

    In a silence they part, and the forecast widens by itself. After a day it rests on the weather alone.

    A reading is forecast from first, and learnt afterwards: in an idle moment, or else by whatever needs that next.
    """

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__(spec)
        self._day, self._block, self._margin = spec.steps(DAY_S), spec.steps(BLOCK_S), spec.steps(_MARGIN_S)
        self._anchors = anchors_of(spec)
        self._weather_stage = WeatherStage(spec)
        self._local = LocalGp(spec, self._anchors.farthest + 1)
        self._log = tuning.ResidualLog(spec)
        self._history = History(spec)
        self._watch = FlatWatch(spec)
        self._blend = Blend(self._anchors)
        self._weather_only = WeatherOnly(spec.step_s, self._anchors)
        self._resample = Resampler(spec.quantiles)
        self._origin = self._newest = self._readings = 0
        self._climate = self._history.climate()
        self._newest_root = 0.0  # the outlook's at the newest reading, which tells when the outlook has changed
        self._fresh = _NO_QUANTILES  # the blend's from the newest reading, which stand until anything else is learnt
        self._lesson: _Lesson | None = None
        # These follow from the rest, and are not saved.
        self._cached: tuple[Weather, Outlook] | None = None
        self._prepared: _Turn | None = None

    def prepare(self, step: int, weather: Weather) -> None:
        """The outlook that it replaces is let go, since that can be made again."""
        self._catch_up()
        if self._begins_block(step):
            self._prepared, self._cached = self._turn(step, weather, deepcopy(self._weather_stage)), None
        else:
            self._local.foresee(self._outlook(weather), step, self._anchors.reach)

    def learn(self, observation: Observation, weather: Weather) -> None:
        step, power = observation.step, observation.power
        self._catch_up()
        if self._begins_block(step):
            self._begin_block(step, weather)
        self._prepared = None
        self._origin, self._fresh = max(step, self._origin), _NO_QUANTILES
        outlook = self._outlook(weather)
        if math.isnan(power):
            self._history.withdraw(self._watch.doubtful_steps)  # they were the start of the fault
            return
        self._revise(outlook)
        power = min(max(power, 0.0), 1.0)
        if step <= self._newest:
            if not observation.censored:
                self._insert(step, power, observation.wind_speed, outlook)
            return
        if observation.censored:
            power = mean_above(self._predict(outlook, step, 1)[0], power)
        self._lesson = lesson = self._append(step, power, observation.wind_speed, outlook.at(step))
        self._history.note_drift(observation.power_drift, observation.wind_drift)
        if step == self._origin:
            residuals = self._local.foresee(outlook, step, self._anchors.reach).given(lesson.residual)
            blended = self._blended(lesson.expected, outlook.span(step + 1, len(residuals)), residuals, 1)
            self._fresh = blended.quantiles
            if lesson.closed is not None and not observation.censored:
                self._blend.pending.open(step, blended)

    def correct(self, observation: Observation, weather: Weather) -> None:
        """The blend's regressions and the weather stage keep what they have already learnt from the old value."""
        step, age, outlook = observation.step, self._newest - observation.step, self._outlook(weather)
        self._catch_up()
        self._prepared = None
        if age < 0:
            self.learn(observation, weather)
            return
        self._revise(outlook)
        power, is_measured = observation.power, not (math.isnan(observation.power) or observation.censored)
        if not is_measured:  # the reading before stands in, because the blend cannot do without the newest
            power = float(np.fmax(power, self._history.power_before(age, otherwise=outlook.at(step).item(POWER))))
        self._history.correct(age, power, observation.wind_speed, outlook.span(step, 2))
        self._history.readings[QUEUED, -1 - age] = is_measured
        self._local.insert(age, math.sqrt(power) - outlook.at(step).item(ROOT), outlook.at(step))
        self._fresh = _NO_QUANTILES

    def forecast(self, weather: Weather) -> Prediction:
        outlook, horizon = self._outlook(weather), self.spec.horizon
        fresh = self._fresh[:horizon]
        quantiles = self._weather_only.temper(fresh, outlook.span(self._origin + 1, len(fresh)), 1)
        if len(fresh) < horizon:  # there are none, or the horizon has been lengthened
            self._catch_up()
            quantiles = np.vstack((quantiles, self._predict(outlook, self._origin + 1, horizon)[len(fresh) :]))
        warming_up = self._readings * self.spec.step_s < WARM_UP_S
        return Prediction(*self._resample(quantiles), warming_up, wind_speed=outlook.wind(self._origin + 1, horizon))

    def source_records(self, weather: Weather) -> list[SourceRecord]:
        return self._weather_stage.records(weather, self._origin - self._block, self._block + self.spec.horizon)

    def begin_refit(self) -> Arrays | None:
        if not self._log.is_refit_due:
            return None
        self._catch_up()
        return self._log.begin_refit(self._local)

    def refit(self, inputs: Arrays) -> Arrays:
        return pack_scalars(**tuning.refit(inputs, self.spec)._asdict())

    def adopt(self, fitted: Arrays) -> None:
        self._catch_up()
        self._local.adopt(Hyperparameters(**unpack_scalars(fitted)))
        self._fresh = _NO_QUANTILES

    def save(self) -> Arrays:
        self._catch_up()
        return {
            **pack_scalars(origin=self._origin, newest=self._newest, readings=self._readings),
            "climate": self._climate.copy(),
            "fresh": self._fresh.copy(),
            "newest_root": np.array(self._newest_root),
            **nest(**{name: stage.save() for name, stage in self._stages().items()}),
        }

    def restore(self, state: Arrays, saved: ModelSpec) -> list[str]:
        self._origin, self._newest, self._readings = (int(state[name]) for name in ("origin", "newest", "readings"))
        self._climate, self._newest_root = state["climate"].copy(), float(state["newest_root"])
        self._fresh = state["fresh"].copy()
        for name, stage in self._stages().items():
            stage.restore(part(state, name))
        if anchors_of(saved).reach <= self._anchors.reach:
            return []
        return ["what was learnt about leads beyond the new horizon"]

    def _stages(self) -> dict[str, WeatherStage | LocalGp | tuning.ResidualLog | FlatWatch | Blend | ArrayState]:
        return {
            "weather": self._weather_stage,
            "local": self._local,
            "log": self._log,
            "history": self._history,
            "watch": self._watch,
            "blend": self._blend,
            "weather_only": self._weather_only,
        }

    def _describe(self, weather: Weather, origin: int) -> WeatherSpan:
        """The weather from a day before any origin in this one's block to the reach of the last."""
        first = origin // self._block * self._block - self._day
        return WeatherSpan(
            weather, first, self._day + self._block + self._anchors.reach + self._margin, self.spec.step_s
        )

    def _begins_block(self, step: int) -> bool:
        return step // self._block > self._origin // self._block

    def _begin_block(self, step: int, weather: Weather) -> None:
        turn = self._prepared
        if turn is None or turn.step != step or turn.weather is not weather:
            turn = self._turn(step, weather, self._weather_stage)
        self._history.clear_queue()
        self._weather_stage, self._climate, self._cached = turn.stage, turn.climate, (weather, turn.outlook)

    def _turn(self, step: int, weather: Weather, stage: WeatherStage) -> _Turn:
        """`stage` learns the last block's readings. Nothing else changes."""
        described, climate = self._describe(weather, step), self._history.climate()
        ages, power, wind_speed = self._history.queued(oldest=self._newest - described.first)
        if len(ages):
            stage.learn(described, self._newest - ages, power, wind_speed)
        return _Turn(step, weather, stage, climate, self._build_outlook(described, stage, climate))

    def _outlook(self, weather: Weather) -> Outlook:
        if self._cached is None or self._cached[0] is not weather:
            self._cached = (
                weather,
                self._build_outlook(self._describe(weather, self._origin), self._weather_stage, self._climate),
            )
        return self._cached[1]

    def _build_outlook(self, weather: WeatherSpan, stage: WeatherStage, climate: Floats) -> Outlook:
        return build_outlook(weather.first, stage.expect(weather), climate, self.spec.step_s)

    def _revise(self, outlook: Outlook) -> None:
        """Measure the local GP's residuals from this outlook, if they were measured from another."""
        end = self._newest + 1 - outlook.first
        count = min(end, self._history.readings.shape[1])
        if count > 0 and outlook.table.item(end - 1, ROOT) != self._newest_root:
            roots = np.sqrt(self._history.readings[READ_POWER, -count:])
            self._local.revise(roots - outlook.table[end - count : end, ROOT])
            self._newest_root = outlook.table.item(end - 1, ROOT)

    def _append(self, step: int, power: float, wind_speed: float, expected: Rows) -> _Lesson:
        """Take in as much of the newest reading as its own forecast needs."""
        known, expected_power, expected_root = expected.item(KNOWN), expected.item(POWER), expected.item(ROOT)
        trusted = self._watch.trusts(power, known * (power - expected_power))
        residual, gap = math.sqrt(power) - expected_root, step - self._newest
        for _ in range(min(gap - 1, self._local.size) if self._readings else 0):
            self._local.slide(math.nan, expected)
            self._log.add(math.nan)
        self._log.add(residual if trusted else math.nan)
        self._history.add(gap, power, wind_speed, expected, trusted)
        self._newest, self._readings, self._newest_root = step, self._readings + 1, expected_root
        if self._readings % REFACTOR_EVERY == 0:
            self._local.refactor()
        if not trusted:
            self._history.withdraw(self._watch.doubtful_steps)
            return _Lesson(expected, residual, power, None)
        self._weather_only.learn(expected, power)
        return _Lesson(expected, residual, power, self._blend.pending.close(step))

    def _catch_up(self) -> None:
        if self._lesson is not None:
            (expected, residual, power, closed), self._lesson = self._lesson, None
            self._local.slide(residual, expected)
            if closed is not None:
                self._blend.learn(closed, power)

    def _insert(self, step: int, power: float, wind_speed: float, outlook: Outlook) -> None:
        age, expected = self._newest - step, outlook.at(step)
        self._history.insert(age, power, wind_speed)
        self._local.insert(age, math.sqrt(power) - expected.item(ROOT), expected)

    def _predict(self, outlook: Outlook, first: int, count: int) -> Floats:
        """The quantiles for `count` steps from `first`."""
        ahead, lead = outlook.span(first, count), first - self._newest
        if self._newest >= outlook.first and lead <= self._day:
            blended = self._blended(outlook.at(self._newest), ahead, self._local.predict(ahead, lead), lead)
            return self._weather_only.temper(blended.quantiles, ahead, lead)
        return self._weather_only.predict(ahead)

    def _blended(self, now: Rows, ahead: Rows, residuals: Floats, lead: int) -> BlendedForecast:
        """From the outlook's rows at the newest reading, and from `lead` steps after it."""
        return self._blend.predict(ahead, self._history.present(now), residuals, self._weather_stage.curve.power, lead)
