"""The conditions that a site operates under, and what they make of each reading."""

import math

import numpy as np

from galecast.engine.nwp.runs import Runs
from galecast.engine.scada.dependence import Dependence
from galecast.engine.scada.measurement import Measurement
from galecast.engine.scada.recent import RecentReadings
from galecast.engine.scada.restrictions import Restrictions
from galecast.engine.scada.sensors import Sensors, Verdict
from galecast.messages.forecast import Flag
from galecast.settings.site import SiteSettings
from galecast_models.interface import Arrays, ModelSpec, Observation
from galecast_models.state import nest, pack_names, part, unpack_names

_STUCK = (Verdict.FROZEN, Verdict.STOPPED)


class Conditions:
    """Judges each reading against the declared restrictions and the signs of a fault."""

    def __init__(self, settings: SiteSettings) -> None:
        self._spec = spec = settings.spec
        self._capacity_kw = settings.capacity_kw
        self.restrictions = Restrictions(settings)
        self.sensors = Sensors(spec)
        self.dependence = Dependence(spec, spec.steps(settings.ramp_span.total_seconds()))
        self.flags: list[Flag] = []
        """What the origin's reading gave cause for."""

    @property
    def frozen(self) -> bool:
        """The origin's power is not what the site delivered."""
        return Flag.SCADA_STUCK in self.flags and not self.sensors.stopped_steps

    def observe(self, seen: Measurement, nwp_speed: float, late: bool) -> Observation:
        """What the model is to learn: possible power, and nothing from a sensor at fault."""
        share, censored = self.restrictions.possible(seen)
        verdict, wind_speed = self.sensors.judge(seen, share, censored, nwp_speed, late)
        stuck = verdict in _STUCK
        self.restrictions.declare(seen)
        if not late:
            causes = (
                (Flag.SCADA_MISSING, math.isnan(seen.power_kw)),
                (Flag.SCADA_STUCK, stuck),
                (Flag.CURTAILED, censored or verdict is Verdict.HELD_BACK),
                (Flag.TURBINES_MISSING, seen.turbines_missing),
            )
            self.flags = [flag for flag, has_cause in causes if has_cause]
        return self._observation(seen, math.nan if stuck else share, wind_speed, censored)

    def observe_again(self, seen: Measurement) -> Observation:
        """A corrected reading has been vouched for, so the signs of a fault are not looked for."""
        share, censored = self.restrictions.possible(seen)
        self.restrictions.declare(seen)
        return self._observation(seen, share, seen.wind_speed, censored)

    def _observation(self, seen: Measurement, share: float, wind_speed: float, censored: bool) -> Observation:
        power_drift = 0.0 if censored else seen.power_drift_kw / self._capacity_kw
        wind_drift = 0.0 if math.isnan(wind_speed) else seen.wind_drift
        return Observation(seen.step, share, wind_speed, seen.wind_direction, censored, power_drift, wind_drift)

    def learn_day(self, recent: RecentReadings, runs: Runs) -> None:
        explained = self.sensors.nwp_curve.levels(runs.speeds(recent.origin + 1 - recent.length, recent.length))
        self.dependence.learn_day(recent.uncensored() - (explained if np.isfinite(explained).any() else 0))

    def save(self) -> Arrays:
        parts = nest(
            restrictions=self.restrictions.save(), sensors=self.sensors.save(), dependence=self.dependence.save()
        )
        return {"flags": pack_names(self.flags), **parts}

    def restore(self, state: Arrays, saved: ModelSpec) -> None:
        self.flags = list(map(Flag, unpack_names(state["flags"])))
        self.restrictions.restore(part(state, "restrictions"))
        self.sensors.restore(part(state, "sensors"))
        if saved.step_s == self._spec.step_s:
            self.dependence.restore(part(state, "dependence"))
