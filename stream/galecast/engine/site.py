"""One site: messages in, forecasts out."""

import math
from datetime import datetime
from typing import Any, Self

import numpy as np

from galecast.engine import snapshot
from galecast.engine.guard import GuardedModel
from galecast.engine.kilowatts import resolution, to_kilowatts
from galecast.engine.recent import RecentReadings
from galecast.engine.runs import Runs
from galecast.engine.skill import LiveSkill
from galecast.errors import Reason, Rejected, SnapshotError
from galecast.messages.forecast import Flag, Forecast, Interval
from galecast.messages.inputs import Message, Reading, Tick, WeatherRun
from galecast.settings.site import SiteSettings
from galecast.times import format_duration, format_time, from_epoch
from galecast_models.fallback import fallback_prediction
from galecast_models.interface import HOUR_S, Arrays, Floats, ModelSpec, Observation
from galecast_models.state import nest, part

POWER_RANGE = (-0.15, 1.2)  # of capacity: idle turbines draw power, and gusts overshoot the nameplate
HIGHEST_WIND_SPEED = 100.0
SNAP_STEPS = 0.25
STALE_NWP_S = 30 * HOUR_S  # a daily run has been missed


class Site:
    """The same messages in the same order always give the same forecasts."""

    def __init__(self, site_id: str, settings: SiteSettings) -> None:
        self.id = site_id
        self.settings = settings
        self.spec = settings.spec
        self.runs = Runs(self.spec)
        self.recent = RecentReadings(self.spec)
        self.model = GuardedModel(settings.model, self.spec)
        self.skill = LiveSkill(self.spec)
        self.resets: list[str] = []
        """What `restore` could not keep under changed settings, in words."""
        self.latest: Forecast | None = None
        """The last forecast that `apply` returned. It is not saved."""
        self._last_reading = 0
        self._units_per_kw = resolution(settings.capacity_kw)

    @property
    def origin(self) -> datetime | None:
        return from_epoch(self.recent.origin * self.spec.step_s) if self.recent.origin else None

    @property
    def last_reading(self) -> datetime | None:
        """The time of the newest reading, with or without power. Ticks do not move it."""
        return from_epoch(self._last_reading * self.spec.step_s) if self._last_reading else None

    def missing_inputs(self) -> tuple[str, ...]:
        """What the model needs and the site now lacks: NWP ahead, or measured wind in the last day."""
        present = {"nwp": self.runs.cover(self.recent.origin)[0], "wind_speed": (self.recent.wind_speed >= 0).any()}
        return tuple(name for name in self.model.needs if not present[name])

    def apply(self, message: Message) -> list[Forecast]:
        """Take in a message and return the forecasts to publish, or raise `Rejected` and change nothing."""
        if message.site != self.id:
            raise Rejected(Reason.UNKNOWN_SITE, f"the message is for {message.site!r}, not {self.id!r}")
        if isinstance(message, WeatherRun):
            self.runs.add(message)
            return []
        step = self._step_of(message.time)
        if isinstance(message, Tick):
            return self._advance(step, math.nan, Observation(step, math.nan), True) if step > self.recent.origin else []
        power_kw = self._checked_power(message)
        observation = self._observation(step, power_kw, message)
        if step > self.recent.origin:
            self._last_reading = step
            return self._advance(step, power_kw, observation, not message.backfill)
        self._learn_late(power_kw, observation)
        self._last_reading = max(self._last_reading, step)
        return []

    def forecast(self) -> Forecast:
        """The forecast from the present origin."""
        return self._forecast()[0]

    def save(self) -> bytes:
        """All that the site has learnt, as a versioned and checksummed snapshot."""
        facts = {
            "site": self.id,
            "origin": None if self.origin is None else format_time(self.origin),
            "last_reading": self._last_reading,
            "model": self.settings.model,
            "capacity_kw": self.settings.capacity_kw,
            "step_s": self.spec.step_s,
            "horizon": self.spec.horizon,
            "quantiles": self.spec.quantiles,
        }
        parts = nest(runs=self.runs.save(), recent=self.recent.save(), model=self.model.save(), skill=self.skill.save())
        return snapshot.pack(facts, parts)

    @classmethod
    def restore(cls, site_id: str, settings: SiteSettings, saved: bytes) -> Self:
        """The site that `save` described, under settings that may have changed since: see `resets`."""
        site = cls(site_id, settings)
        facts, state = snapshot.unpack(saved)
        try:
            site._restore(facts, state)
        except (KeyError, ValueError, IndexError) as error:
            raise SnapshotError(f"the snapshot does not hold a whole site ({error!r})") from None
        return site

    def _restore(self, facts: dict[str, Any], state: Arrays) -> None:
        saved = ModelSpec(facts["step_s"], facts["horizon"], tuple(facts["quantiles"]))
        self.runs.restore(part(state, "runs"), saved)
        if saved.step_s != self.spec.step_s:
            self.resets.append(f"everything but the NWP runs (the step was {format_duration(saved.step_s)})")
            return
        self._last_reading = facts["last_reading"]
        self.recent.restore(part(state, "recent"))
        if facts["model"] == self.settings.model:
            self.resets += self.model.restore(part(state, "model"), saved)
        else:
            self.resets.append(f"the model, which starts again from the last day's readings (it was {facts['model']})")
            self._teach_recent_readings()
        if (saved, facts["model"], facts["capacity_kw"]) == (self.spec, self.settings.model, self.settings.capacity_kw):
            self.skill.restore(part(state, "skill"))
        else:
            self.resets.append("the live skill scores")

    def _teach_recent_readings(self) -> None:
        steps = range(self.recent.origin + 1 - self.recent.length, self.recent.origin + 1)
        for step, power_kw, wind_speed in zip(steps, self.recent.power_kw, self.recent.wind_speed, strict=True):
            if step > 0:
                observation = Observation(step, self._share(float(power_kw)), float(wind_speed))
                self.model.learn(observation, self.runs.weather, late=False)

    def _step_of(self, time: datetime) -> int:
        steps = time.timestamp() / self.spec.step_s
        if abs(steps - round(steps)) > SNAP_STEPS:
            grid = format_duration(self.spec.step_s)
            raise Rejected(Reason.OFF_GRID, f"{format_time(time)} is too far from the site's {grid} steps")
        return round(steps)

    def _checked_power(self, reading: Reading) -> float:
        if reading.power_kw is None:
            return math.nan
        capacity_kw = self.settings.capacity_kw
        if not POWER_RANGE[0] <= reading.power_kw / capacity_kw <= POWER_RANGE[1]:
            raise Rejected(Reason.POWER_OUT_OF_RANGE, f"{reading.power_kw:g} kW at a site of {capacity_kw:g} kW")
        return reading.power_kw

    def _share(self, power_kw: float) -> float:
        return math.nan if math.isnan(power_kw) else min(max(power_kw / self.settings.capacity_kw, 0.0), 1.0)

    def _observation(self, step: int, power_kw: float, reading: Reading) -> Observation:
        speed, direction = reading.wind_speed, reading.wind_direction
        return Observation(
            step,
            self._share(power_kw),
            speed if speed is not None and 0 <= speed <= HIGHEST_WIND_SPEED else math.nan,
            direction % 360 if direction is not None and abs(direction) <= 360 else math.nan,
        )

    def _advance(self, step: int, power_kw: float, observation: Observation, publish: bool) -> list[Forecast]:
        capacity_kw = self.settings.capacity_kw
        delivered_kw = self._share(power_kw) * capacity_kw
        self.recent.record(step, power_kw, observation.wind_speed)
        self.runs.advance(step)
        self.model.learn(observation, self.runs.weather, late=False)
        self.skill.score(step, delivered_kw, capacity_kw)
        if not publish:
            return []
        forecast, quantiles_kw = self._forecast()
        self.skill.expect(step, delivered_kw, quantiles_kw)
        self.latest = forecast
        return [forecast]

    def _learn_late(self, power_kw: float, observation: Observation) -> None:
        time = format_time(from_epoch(observation.step * self.spec.step_s))
        if not self.recent.holds(observation.step):
            raise Rejected(Reason.TOO_LATE, f"{time} is over a day before the site's newest reading")
        held_kw = self.recent.power_at(observation.step)
        if math.isnan(power_kw) or power_kw == held_kw:
            return
        if held_kw is not None:
            raise Rejected(Reason.CONFLICT, f"{time} already has a reading, of {held_kw:g} kW")
        self.recent.record(observation.step, power_kw, observation.wind_speed)
        self.model.learn(observation, self.runs.weather, late=True)

    def _forecast(self) -> tuple[Forecast, Floats]:
        origin, capacity_kw = self.recent.origin, self.settings.capacity_kw
        prediction = self.model.forecast(self.runs.weather)
        if prediction is None:
            prediction = fallback_prediction(self.spec, np.clip(self.recent.power_kw / capacity_kw, 0, 1))
        issued_s, whole = self.runs.cover(origin)
        raised = {
            Flag.WARMING_UP: prediction.warming_up,
            Flag.NO_NWP: not issued_s,
            Flag.STALE_NWP: issued_s and (not whole or origin * self.spec.step_s - issued_s > STALE_NWP_S),
            Flag.SCADA_MISSING: self.recent.power_at(origin) is None,
            Flag.FALLBACK: prediction.fallback,
        }
        rows = to_kilowatts(prediction.mean, prediction.quantiles, capacity_kw, self._units_per_kw)
        median = 1 + len(self.settings.levels)
        forecast = Forecast(
            site=self.id,
            origin=from_epoch(origin * self.spec.step_s),
            step_s=self.spec.step_s,
            capacity_kw=capacity_kw,
            model=self.settings.model,
            flags=tuple(flag for flag, is_raised in raised.items() if is_raised),
            nwp_issued_at=from_epoch(issued_s) if issued_s else None,
            mean_kw=rows[0],
            median_kw=rows[median],
            intervals=tuple(
                Interval(level, rows[median - out], rows[median + out])
                for out, level in enumerate(self.settings.levels, start=1)
            ),
        )
        return forecast, rows[1:]
