"""Telling from the readings themselves what nobody declared: frozen sensors, a stop in good wind, curtailment."""

import math
from dataclasses import astuple, dataclass, fields
from enum import IntEnum

import numpy as np

from galecast.engine.scada.measurement import Measurement
from galecast.engine.scada.rough_curve import RoughCurve
from galecast_models.generic_curve import STORM_MARGIN
from galecast_models.interface import HOUR_S, Arrays, ModelSpec
from galecast_models.plateau import extend_plateau
from galecast_models.state import by_name, nest, pack_names, part, unpack_names

# Powers are shares of the capacity in service.
# The constants are assumed, and `benchmarks.conditions` measures what they find.
IDLE = 0.02
RATED = 0.9
# What the wind must promise for idling to be a fault. NWP errs far more than an anemometer, but few calms last a day,
# and a frozen anemometer beside idle power points to a dead logger.
STRONG, STRONG_NWP, STRONG_IF_FROZEN = 0.25, 0.6, 0.1
LONG_IDLE_S = 24 * HOUR_S
SHORTFALL_SCATTERS = 3.0  # how far under the curve, in its own scatter, power is suspect
LEAST_SHORTFALL, SURE_SHORTFALL = 0.15, 0.3  # frequent curtailment widens the scatter, so that needs a ceiling
PLATEAU = 0.004  # how far a controller lets power wander from its set-point
LEAST_REPEATS = 5  # readings
CHANCE_OF_REPEATS = 1e-4  # a coarse meter repeats itself, so a freeze is a run less likely than this
REPEAT_MEMORY = 200  # readings
ANEMOMETER_REPEATS = 7  # they read to 0.1 m/s, and real wind holds that for up to six readings
DOUBTFUL_WEIGHT = 0.1  # so that a lasting derating becomes the site's normal in the end
MEASURED_PATIENCE_S, NWP_PATIENCE_S = HOUR_S / 2, 2 * HOUR_S  # how long a symptom must last, by the wind that shows it
LONGEST_GAP_S = 6 * HOUR_S  # after which the readings before it say nothing about those after


class Verdict(IntEnum):
    """What a reading's power is taken to show."""

    SOUND = 0
    FROZEN = 1
    STOPPED = 2
    """No power in good wind: an outage that nobody declared, or a dead meter."""
    HELD_BACK = 3
    """Less power than the wind should give. Only a suspicion, so the model still learns the reading."""


@dataclass(slots=True)
class _Streaks:
    """The last reading of a series, and how many readings in a row have shown each symptom."""

    step: float = 0
    power_kw: float = math.nan
    wind_speed: float = math.nan
    plateau_level: float = math.nan
    power_repeats: float = 0
    wind_repeats: float = 0
    on_plateau: float = 0
    idle: float = 0
    idle_in_wind: float = 0
    short: float = 0
    frozen: float = 0
    stopped: float = 0


_STREAKS = tuple(field.name for field in fields(_Streaks))


class Sensors:
    """Judges each reading against the wind and against the readings before it."""

    def __init__(self, spec: ModelSpec) -> None:
        self._storm_speed = spec.cut_out_speed - STORM_MARGIN  # from which a stop is no fault
        self._measured_patience = max(2, spec.steps(MEASURED_PATIENCE_S))
        self._nwp_patience = max(3, spec.steps(NWP_PATIENCE_S))
        self._long_idle = spec.steps(LONG_IDLE_S)
        self._longest_gap = spec.steps(LONGEST_GAP_S)
        self.measured_curve, self.nwp_curve = RoughCurve(), RoughCurve()
        self._repeat_rate = 0.0
        self._live, self._late = _Streaks(), _Streaks()  # a backlog is a series of its own

    @property
    def stopped_steps(self) -> float:
        """For how long the site has been idle, if that has been judged a stop; else 0."""
        return self._live.idle if self._live.stopped else 0

    def judge(
        self, seen: Measurement, share: float, censored: bool, nwp_speed: float, late: bool
    ) -> tuple[Verdict, float]:
        """The verdict on a reading's power, and its wind speed, which is NaN if the anemometer is frozen."""
        streaks = self._streaks(seen.step, late)
        wind_speed = _unless_frozen(streaks, seen.wind_speed)
        if math.isnan(share):
            return Verdict.SOUND, wind_speed
        streaks.step = seen.step
        if censored:
            streaks.power_repeats = streaks.on_plateau = streaks.idle = streaks.idle_in_wind = 0
            streaks.short = streaks.frozen = streaks.stopped = 0
            return Verdict.SOUND, wind_speed
        measured, scatter = self.measured_curve.at(wind_speed)
        forecast = self.nwp_curve.at(nwp_speed)[0]
        has_anemometer = not math.isnan(wind_speed)
        promised = measured if has_anemometer else forecast
        if (wind_speed if has_anemometer else nwp_speed) >= self._storm_speed:
            promised = math.nan

        stopped = self._is_stopped(streaks, share, promised, has_anemometer)
        frozen = self._is_frozen(streaks, seen.power_kw, share, promised)
        shortfall = promised - share
        held_back = self._is_held_back(streaks, share, shortfall, scatter)
        if stopped or frozen:
            return Verdict.STOPPED if stopped else Verdict.FROZEN, wind_speed
        # A fault must not teach the curves to expect it before it has lasted long enough to be called one.
        doubtful = has_anemometer and shortfall > LEAST_SHORTFALL
        for curve, speed, error in (
            (self.measured_curve, wind_speed, share - measured),
            (self.nwp_curve, nwp_speed, share - forecast),
        ):
            flat_and_far = streaks.on_plateau and abs(error) > LEAST_SHORTFALL
            curve.learn(speed, error, DOUBTFUL_WEIGHT if doubtful or flat_and_far else 1.0)
        return Verdict.HELD_BACK if held_back else Verdict.SOUND, wind_speed

    def save(self) -> Arrays:
        return {
            **nest(measured_curve=self.measured_curve.save(), nwp_curve=self.nwp_curve.save()),
            "repeat_rate": np.array(self._repeat_rate),
            "streaks": np.array([astuple(self._live), astuple(self._late)], float),
            "streak_names": pack_names(_STREAKS),
        }

    def restore(self, state: Arrays) -> None:
        """Under another step the streaks are far from any new reading, and so lapse."""
        self.measured_curve.restore(part(state, "measured_curve"))
        self.nwp_curve.restore(part(state, "nwp_curve"))
        self._repeat_rate = float(state["repeat_rate"])
        streaks = by_name(state["streaks"], unpack_names(state["streak_names"]), _STREAKS, new=astuple(_Streaks()))
        self._live, self._late = (_Streaks(*row) for row in streaks.tolist())

    def _streaks(self, step: int, late: bool) -> _Streaks:
        late = late and step <= self._live.step  # a site whose readings all trail the ticks is still live
        streaks = self._late if late else self._live
        if abs(step - streaks.step) > self._longest_gap:
            streaks = _Streaks()
            self._live, self._late = (self._live, streaks) if late else (streaks, self._late)
        return streaks

    def _is_stopped(self, streaks: _Streaks, share: float, promised: float, has_anemometer: bool) -> bool:
        """A stop lasts until power returns: a calm in the meantime does not show that it is over."""
        if share >= IDLE:
            streaks.idle = streaks.idle_in_wind = streaks.stopped = 0
            return False
        if streaks.wind_repeats >= ANEMOMETER_REPEATS:
            strong = STRONG_IF_FROZEN
        else:
            strong = STRONG if has_anemometer or streaks.idle >= self._long_idle else STRONG_NWP
        streaks.idle += 1
        streaks.idle_in_wind = streaks.idle_in_wind + 1 if promised >= strong else 0
        if streaks.idle_in_wind >= (self._measured_patience if has_anemometer else self._nwp_patience):
            streaks.stopped = 1
        return bool(streaks.stopped)

    def _is_frozen(self, streaks: _Streaks, power_kw: float, share: float, promised: float) -> bool:
        """Power may stay the same in a calm, and at rated power for as long as the wind bears that out."""
        repeated = power_kw == streaks.power_kw
        streaks.power_kw = power_kw
        if IDLE <= share < RATED and not streaks.frozen:
            self._repeat_rate += (repeated - self._repeat_rate) / REPEAT_MEMORY
        if not repeated or share < IDLE:
            streaks.power_repeats = streaks.frozen = 0
            return False
        streaks.power_repeats = streaks.power_repeats + 1 if share < RATED or promised < STRONG else 0
        if streaks.power_repeats >= LEAST_REPEATS and self._repeat_rate**streaks.power_repeats < CHANCE_OF_REPEATS:
            streaks.frozen = 1
        return bool(streaks.frozen)

    def _is_held_back(self, streaks: _Streaks, share: float, shortfall: float, scatter: float) -> bool:
        """Well under the measured wind's curve for a while, or under any curve and flatter than wind ever is."""
        streaks.plateau_level, streaks.on_plateau = extend_plateau(
            streaks.plateau_level, streaks.on_plateau, share, PLATEAU
        )
        is_short = shortfall > LEAST_SHORTFALL and share >= IDLE
        is_flat = streaks.on_plateau >= self._nwp_patience and share >= LEAST_SHORTFALL
        is_far = not math.isnan(scatter) and shortfall > min(SHORTFALL_SCATTERS * scatter, SURE_SHORTFALL)
        streaks.short = streaks.short + 1 if is_short and (is_flat or is_far) else 0
        return streaks.short >= self._measured_patience


def _unless_frozen(streaks: _Streaks, wind_speed: float) -> float:
    if math.isnan(wind_speed):
        return wind_speed
    streaks.wind_repeats = streaks.wind_repeats + 1 if wind_speed == streaks.wind_speed else 0
    streaks.wind_speed = wind_speed
    return math.nan if streaks.wind_repeats >= ANEMOMETER_REPEATS else wind_speed
