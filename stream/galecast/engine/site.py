"""One site: messages in, forecasts out."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, Self, TypeGuard

import numpy as np

from galecast.engine.duties import SiteDuties
from galecast.engine.forecast.guard import GuardedModel
from galecast.engine.forecast.publisher import Ahead, Publisher
from galecast.engine.forecast.skill import LiveSkill
from galecast.engine.nwp.runs import Runs
from galecast.engine.products.desk import Desk
from galecast.engine.samples.gatherer import Gatherer
from galecast.engine.scada.conditions import Conditions
from galecast.engine.scada.measurement import Measurement, conflict, measure, step_of, too_late
from galecast.engine.scada.recent import RecentReadings
from galecast.engine.scada.turbines import Turbines
from galecast.engine.state import snapshot
from galecast.errors import InputError, Reason, Rejected, SnapshotError
from galecast.messages.forecast import Forecast
from galecast.messages.inputs import Average, Deadline, Message, Reading, Schedule, Tick, WeatherRun
from galecast.messages.outputs import Output
from galecast.settings.site import SiteSettings
from galecast.times import format_duration, format_time, from_epoch
from galecast_models.fallback import fallback_prediction
from galecast_models.interface import Arrays, SourceRecord
from galecast_models.state import nest, part


class Site:
    """The same messages in the same order always give the same forecasts."""

    def __init__(self, site_id: str, settings: SiteSettings) -> None:
        self.id = site_id
        self.settings = settings
        self.spec = settings.spec
        reach = settings.reach // settings.step
        self._model_spec = self.spec if reach == self.spec.horizon else replace(self.spec, horizon=reach)
        self.runs = Runs(self._model_spec, settings.capacity_kw, self.spec.horizon)
        self.recent = RecentReadings(self.spec)
        self.model = GuardedModel(settings.model, self._model_spec)
        self.skill = LiveSkill(self.spec)
        self.samples = Gatherer(site_id, settings)
        self.resets: list[str] = []
        """What `restore` could not keep under changed settings, in words."""
        self.latest: Forecast | None = None
        """The last forecast that `apply` returned. It is not saved."""
        self._conditions = Conditions(settings)
        self._turbines = Turbines(settings, self._conditions.restrictions.planned_available_kw)
        self._publisher = Publisher(site_id, settings, self.runs, self.recent, self._conditions)
        self._duties = (
            SiteDuties(site_id, settings, self.runs, self.recent, self._publisher) if settings.duties else None
        )
        self._last_reading = 0
        self._wanted_from = 0  # the first step whose forecast is put together

    @property
    def desk(self) -> Desk | None:
        return self._duties.desk if self._duties else None

    @property
    def origin(self) -> datetime | None:
        return from_epoch(self.recent.origin * self.spec.step_s) if self.recent.origin else None

    @property
    def last_reading(self) -> datetime | None:
        """The time of the newest reading, with or without power. Ticks do not move it."""
        return from_epoch(self._last_reading * self.spec.step_s) if self._last_reading else None

    @property
    def newest_run(self) -> datetime | None:
        """The issue time of the newest NWP run that has taken effect, even if it has since run out."""
        return from_epoch(self.runs.newest_issue_s) if self.runs.newest_issue_s else None

    @property
    def next_step(self) -> int | None:
        """The step that the site waits to close: the first after the origin that has begun, or else the very next."""
        origin = self.recent.origin
        begun = [step for step in self.samples.open_steps | self._turbines.open_steps if step > origin]
        return min(begun, default=origin + 1 if origin else None)

    def missing_inputs(self) -> tuple[str, ...]:
        """What the model needs and the site now lacks: NWP wind ahead, or measured wind in the last day."""
        speeds = {
            "nwp": self.runs.speeds(self.recent.origin + 1, self.spec.horizon),
            "wind_speed": self.recent.wind_speed,
        }
        return tuple(name for name in self.model.needs if np.isnan(speeds[name]).all())

    def source_records(self) -> list[SourceRecord]:
        return self.model.source_records(self.runs.weather)

    def apply(self, message: Message) -> list[Forecast]:
        """Take in a message and return the forecasts to publish, or raise `Rejected` and change nothing."""
        return [each for gathered in self.gather(message) for each in self.take(gathered) if isinstance(each, Forecast)]

    def gather(self, message: Message) -> Sequence[Message]:
        """The first half of `apply`: a sample becomes the readings of the steps that it closes. Only `samples` changes.

        A journal of what this returns does not grow with the sample rate.
        """
        if message.site != self.id:
            raise Rejected(Reason.UNKNOWN_SITE, f"the message is for {message.site!r}, not {self.id!r}")
        if isinstance(message, Reading) and self.samples.takes(message):
            return self.samples.add(message, self.recent.origin)
        if isinstance(message, Tick):
            return [*self.samples.so_far(step_of(message.time, self.spec.step_s)), message]
        return [message]

    def take(self, message: Message) -> list[Output]:
        """The second half of `apply`. It also returns what the site's duties ask for."""
        if isinstance(message, Reading):
            read = self._read_site if message.turbine is None else self._read_turbine
            if not isinstance(message, Average):
                return read(message)
            with suppress(Rejected):  # some of a closed step's samples were sent again
                return read(message)
            return []
        if isinstance(message, Tick):
            return self._tick(step_of(message.time, self.spec.step_s))
        if isinstance(message, WeatherRun):
            self.runs.add(message)
        elif isinstance(message, Schedule):
            self._conditions.restrictions.plan(message)
        elif isinstance(message, Deadline):
            return self._meet(message)
        return []

    @contextmanager
    def replaying(self, journal: Sequence[Message]) -> Iterator[None]:
        """While these are taken again, only the newest forecast is wanted, as `latest`. All else comes out the same."""
        newest_s = max((message.time.timestamp() for message in journal if _ends_a_step(message)), default=0)
        self._wanted_from = int(newest_s // self.spec.step_s)
        try:
            yield
        finally:
            self._wanted_from = 0

    def prepare(self) -> None:
        """Do the part of the next step that needs no reading. It makes that step quicker, and no different."""
        if self.recent.origin:
            step = self.recent.origin + 1
            self.model.prepare(step, self.runs.foresee(step))

    def forecast(self) -> Forecast:
        """The forecast from the present origin. Asking for it changes nothing."""
        if not self.recent.origin:
            raise InputError(f"{self.id} has had no reading to forecast from")
        return self._publisher.forecast(self._ahead(count=False))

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
            "turbines": sorted(self.settings.turbines.items()),
        }
        if self._model_spec is not self.spec:
            facts["reach"] = self._model_spec.horizon
        parts = nest(
            runs=self.runs.save(),
            recent=self.recent.save(),
            conditions=self._conditions.save(),
            turbines=self._turbines.save(),
            model=self.model.save(),
            skill=self.skill.save(),
            duties=self._duties.save() if self._duties else {},
        )
        return snapshot.pack(facts, parts | {"samples": np.frombuffer(self.samples.save(), np.uint8)})

    @classmethod
    def restore(cls, site_id: str, settings: SiteSettings, saved: bytes) -> Self:
        """The site that `save` described, under settings that may have changed since: see `resets`."""
        site = cls(site_id, settings)
        facts, state = snapshot.unpack(saved)
        try:
            site._restore(facts, state)
        except (LookupError, ValueError, TypeError, ArithmeticError) as error:
            raise SnapshotError(f"the snapshot does not hold a whole site ({error!r})") from None
        return site

    def _restore(self, facts: dict[str, Any], state: Arrays) -> None:
        settings = self.settings
        saved = replace(
            self.spec, step_s=facts["step_s"], horizon=facts["horizon"], quantiles=tuple(facts["quantiles"])
        )
        saved_model = replace(saved, horizon=facts.get("reach", saved.horizon))
        same_step = saved.step_s == self.spec.step_s
        self._last_reading = facts["last_reading"] * saved.step_s // self.spec.step_s
        self.runs.restore(part(state, "runs"), saved_model)
        self.recent.restore(part(state, "recent"), saved)
        self._conditions.restore(part(state, "conditions"), saved)
        if self._duties:
            self._duties.restore(part(state, "duties"))
        if same_step and facts["model"] == settings.model:
            self.resets += self.model.restore(part(state, "model"), saved_model)
        else:
            cause = f"it was {facts['model']}" if same_step else f"the step was {format_duration(saved.step_s)}"
            self.resets.append(f"the model, which starts again from the last day's readings ({cause})")
            for observation in self.recent.observations() if self.recent.origin else ():
                self.model.learn(observation, self.runs.weather, late=False)
        if same_step:
            self.samples.restore(state["samples"].tobytes())
        elif state["samples"].size:
            self.resets.append("the samples of the open step")
        if same_step and dict(facts["turbines"]) == settings.turbines:
            self._turbines.restore(part(state, "turbines"))
        elif facts["turbines"]:
            self.resets.append("the record of which turbines have reported")
        if (saved, facts["model"], facts["capacity_kw"]) == (self.spec, settings.model, settings.capacity_kw):
            self.skill.restore(part(state, "skill"))
        else:
            self.resets.append("the live skill scores")

    def _read_site(self, reading: Reading) -> list[Output]:
        seen = measure(reading, step_of(reading.time, self.spec.step_s), self.settings.capacity_kw)
        if seen.step > self.recent.origin:
            outputs = self._close_before(seen.step) + self._advance(seen)
        elif not self.recent.holds(seen.step):
            raise too_late(seen.step, self.spec.step_s)
        else:
            held_kw = self.recent.power_at(seen.step)
            if held_kw is not None and reading.power_kw not in (held_kw, None) and not reading.corrected:
                raise conflict(seen.step, self.spec.step_s, held_kw)
            outputs = self._take([seen])
        self._last_reading = max(self._last_reading, seen.step)
        return outputs

    def _read_turbine(self, reading: Reading) -> list[Output]:
        step, closed = self._turbines.add(reading, max(self.recent.origin, self._last_reading))
        self._last_reading = max(self._last_reading, step)
        return self._take(closed)

    def _close_before(self, step: int) -> list[Output]:
        """The whole site's reading for a step takes the place of its turbines'."""
        if not self._turbines.open_steps:
            return []
        return self._take([closed for closed in self._turbines.close(step) if closed.step != step])

    def _tick(self, step: int) -> list[Output]:
        outputs = self._take(self._turbines.close(step))
        return outputs + self._advance(Measurement(step)) if step > self.recent.origin else outputs

    def _meet(self, deadline: Deadline) -> list[Output]:
        """A copy goes ahead to issue the products, so that the readings that are on their way still count as new."""
        stand_in = self.restore(self.id, self.settings, self.save())
        outputs = stand_in.take(Tick(site=self.id, time=deadline.time))
        return self.desk.take_over(stand_in.desk, outputs) if self.desk and stand_in.desk else []

    def _take(self, measurements: list[Measurement]) -> list[Output]:
        outputs: list[Output] = []
        for seen in measurements:
            if seen.step > self.recent.origin:
                outputs += self._advance(seen)
            elif not self.recent.holds(seen.step):
                continue
            elif seen.corrected and self.recent.power_at(seen.step) is not None:
                self._correct(seen)
            elif not math.isnan(seen.power_kw):
                self._learn_late(seen)
        return outputs

    def _advance(self, seen: Measurement) -> list[Output]:
        outputs: list[Output] = []
        if self._duties:
            on_duty = self._duties.was_published and seen.publish
            for step in self._duties.skipped_before(seen.step):
                outputs += self._step(Measurement(step, publish=False), on_duty=on_duty)
        return outputs + self._step(seen, on_duty=seen.publish)

    def _step(self, seen: Measurement, *, on_duty: bool) -> list[Output]:
        """`on_duty` says whether what the duties ask for is to be published, or only learnt from."""
        step, capacity_kw, day = seen.step, self.settings.capacity_kw, self.recent.length - 1
        if step // day > self.recent.origin // day:
            self._conditions.learn_day(self.recent, self.runs)
        self.runs.advance(step)
        self._learn(seen, late=False)
        unknown = math.isnan(seen.power_kw) or self._conditions.frozen
        delivered_kw = math.nan if unknown else min(max(seen.power_kw, 0.0), capacity_kw)
        self.skill.score(step, delivered_kw, capacity_kw)
        is_needed = self._duties is not None and self._duties.advance(publish=on_duty)
        if not (seen.publish or is_needed):
            return []
        ahead = self._ahead(count=seen.publish)
        outputs = self._duties.fulfil(ahead, delivered_kw, publish=on_duty) if self._duties and is_needed else []
        if not seen.publish:
            return outputs
        self.skill.expect(step, delivered_kw, ahead.rows_kw[1:])
        if step < self._wanted_from:
            return outputs
        self.latest = self._publisher.forecast(ahead)
        return [self.latest, *outputs]

    def _learn_late(self, seen: Measurement) -> None:
        """A model learns a step once. A late turbine only makes the recorded total better."""
        if self.recent.power_at(seen.step) is None:
            self._learn(seen, late=True)
            self._rescore(seen)  # if a reading had been withdrawn
        else:
            self.recent.revise(seen.step, seen.power_kw)

    def _correct(self, seen: Measurement) -> None:
        if math.isnan(seen.wind_speed):
            seen = seen._replace(wind_speed=self.recent.wind_speed.item(seen.step - self.recent.origin - 1))
        observation = self._conditions.observe_again(seen)
        if not self.recent.has(seen.power_kw, observation):
            self.recent.record(seen.power_kw, observation)
            self.model.correct(observation, self.runs.weather)
            self._rescore(seen)

    def _rescore(self, seen: Measurement) -> None:
        capacity_kw = self.settings.capacity_kw
        self.skill.rescore(seen.step, float(np.clip(seen.power_kw, 0, capacity_kw)), capacity_kw)

    def _learn(self, seen: Measurement, *, late: bool) -> None:
        observation = self._conditions.observe(seen, self.runs.speed_at(seen.step), late)
        self.recent.record(seen.power_kw, observation)
        self.model.learn(observation, self.runs.weather, late=late)

    def _ahead(self, *, count: bool) -> Ahead:
        prediction = self.model.forecast(self.runs.weather, count=count)
        return self._publisher.ahead(prediction or fallback_prediction(self._model_spec, self.recent.possible))


def _ends_a_step(message: Message) -> TypeGuard[Reading | Tick]:
    """With a forecast, if the step is new."""
    return isinstance(message, Tick) or (isinstance(message, Reading) and not (message.turbine or message.backfill))
