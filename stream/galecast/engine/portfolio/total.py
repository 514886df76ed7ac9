"""One portfolio: its members' contributions in, forecasts of their total out."""

import math
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, Self

import numpy as np

from galecast.engine.forecast.guard import GuardedModel
from galecast.engine.forecast.shaping import Shaper
from galecast.engine.forecast.skill import LiveSkill
from galecast.engine.nwp.runs import WANTED_S
from galecast.engine.portfolio.roll import Roll
from galecast.engine.portfolio.tally import Tally
from galecast.engine.products.desk import Desk
from galecast.engine.scada.dependence import Dependence
from galecast.engine.scada.recent import RecentReadings
from galecast.engine.state import snapshot
from galecast.errors import InputError, Reason, Rejected, SnapshotError
from galecast.messages.forecast import Flag, Forecast
from galecast.messages.inputs import Contribution, Deadline, Message, Tick
from galecast.messages.outputs import Output
from galecast.settings.portfolios import TotalSettings
from galecast.times import format_duration, format_time, from_epoch
from galecast_models.interface import DAY_S, NO_WEATHER, Arrays, Floats, ModelSpec, Observation
from galecast_models.registry import DEFAULT_MODEL
from galecast_models.state import nest, pack_scalars, part
from galecast_models.tlgp.blend.distribution import PROBABILITIES
from galecast_models.tlgp.blend.pending import BlendedForecast
from galecast_models.tlgp.model import WARM_UP_S
from galecast_models.tlgp.total.model import Outlook, TotalModel

MODEL = "portfolio"
"""In its forecasts, and among a snapshot's facts."""
_EXPLAINED_LEAD_S = DAY_S // 2  # at which a forecast knows the weather, and hardly the newest reading


class Portfolio:
    """The same contributions from each member, and the same ticks, always give the same forecasts."""

    def __init__(self, portfolio_id: str, settings: TotalSettings) -> None:
        self.id, self.settings, self.spec = portfolio_id, settings, settings.spec
        self.roll = Roll(settings.members, self.spec.step_s)
        self.recent = RecentReadings(self.spec)
        self.skill = LiveSkill(self.spec)
        self.desk = Desk(portfolio_id, settings, self.recent)
        self.resets: list[str] = []
        self.latest: Forecast | None = None
        self._total = TotalModel(replace(self.spec, horizon=settings.reach // settings.step), settings.members)
        self._own_spec = ModelSpec(self.spec.step_s, self._total.leads, tuple(PROBABILITIES.tolist()))
        self.model = GuardedModel(DEFAULT_MODEL, self._own_spec)
        """It forecasts the total from its history alone."""
        self._shaper = Shaper(settings)
        self._dependence = Dependence(self.spec, self.spec.steps(settings.ramp_span.total_seconds()))
        self._explained = np.zeros((2, 2 * self.recent.length))  # a ring: a step, and what the weather said of it
        self._last_reading = self._readings = 0

    @property
    def origin(self) -> datetime | None:
        return from_epoch(self.recent.origin * self.spec.step_s) if self.recent.origin else None

    @property
    def last_reading(self) -> datetime | None:
        """The newest origin at which any member had a reading."""
        return from_epoch(self._last_reading * self.spec.step_s) if self._last_reading else None

    @property
    def newest_run(self) -> datetime | None:
        """The issue time of the newest NWP run that any member has used for its latest forecast."""
        return self.latest.nwp_issued_at if self.latest else None

    def take(self, message: Message) -> list[Output]:
        """Take in a contribution or a tick and return what to publish, or raise `Rejected` and change nothing."""
        if isinstance(message, Deadline):
            stand_in = self.restore(self.id, self.settings, self.save())
            return self.desk.take_over(stand_in.desk, stand_in.take(Tick(site=self.id, time=message.time)))
        if isinstance(message, Contribution):
            self.roll.add(message)
        elif not isinstance(message, Tick):
            raise Rejected(Reason.UNKNOWN_SITE, f"{self.id!r} is a portfolio, and takes messages only from its sites")
        until = int(message.time.timestamp()) // self.spec.step_s if isinstance(message, Tick) else 0
        return [output for publish in self.roll.close(until) for output in self._advance(publish=publish)]

    def forecast(self) -> Forecast:
        """The forecast from the present origin, with any contributions that came late. It changes nothing."""
        if not self.recent.origin:
            raise InputError(f"{self.id} has had no step to forecast from")
        tally = self._tally()
        outlook = self._outlook(tally, count=False)
        return self._message(tally, outlook, self._rows_kw(self._total.predict(outlook), tally.ceiling))

    def save(self) -> bytes:
        facts = {
            "site": self.id,
            "origin": None if self.origin is None else format_time(self.origin),
            "model": MODEL,
            "capacity_kw": self.settings.capacity_kw,
            "step_s": self.spec.step_s,
            "horizon": self.spec.horizon,
            "leads": self._total.leads,
            "quantiles": self.spec.quantiles,
        }
        parts = nest(
            roll=self.roll.save(),
            recent=self.recent.save(),
            skill=self.skill.save(),
            desk=self.desk.save(),
            total=self._total.save(),
            model=self.model.save(),
            dependence=self._dependence.save(),
        )
        counts = pack_scalars(last_reading_s=self._last_reading * self.spec.step_s, readings=self._readings)
        return snapshot.pack(facts, parts | counts | {"explained": self._explained})

    @classmethod
    def restore(cls, portfolio_id: str, settings: TotalSettings, saved: bytes) -> Self:
        """The portfolio that `save` described, whose members and settings may have changed since: see `resets`."""
        portfolio = cls(portfolio_id, settings)
        facts, state = snapshot.unpack(saved)
        if facts.get("model") != MODEL:
            raise SnapshotError(f"the snapshot is of a site, and {portfolio_id!r} is a portfolio")
        try:
            portfolio._restore(facts, state)
        except (LookupError, ValueError, TypeError, ArithmeticError) as error:
            raise SnapshotError(f"the snapshot does not hold a whole portfolio ({error!r})") from None
        return portfolio

    def _restore(self, facts: dict[str, Any], state: Arrays) -> None:
        saved = ModelSpec(facts["step_s"], facts["horizon"], tuple(facts["quantiles"]))
        self._last_reading = int(state["last_reading_s"]) // self.spec.step_s
        self.roll.restore(part(state, "roll"))
        self.recent.restore(part(state, "recent"), saved)
        self.desk.restore(part(state, "desk"))
        if saved.step_s != self.spec.step_s:
            self.resets.append(f"all that was learnt (the step was {format_duration(saved.step_s)})")
            return
        self._readings, self._explained[:] = int(state["readings"]), state["explained"]
        self._total.restore(part(state, "total"))
        self._dependence.restore(part(state, "dependence"))
        self.resets += self.model.restore(part(state, "model"), replace(self._own_spec, horizon=facts["leads"]))
        if (saved, facts["capacity_kw"]) == (self.spec, self.settings.capacity_kw):
            self.skill.restore(part(state, "skill"))
        else:
            self.recent.power_kw[:] = np.nan  # of another total, from which a ramp would seem to have begun
            self.resets.append("the live skill scores")

    def _advance(self, *, publish: bool) -> list[Output]:
        origin, tally, capacity_kw = self.roll.origin, self._tally(), self.settings.capacity_kw
        power_kw = round(tally.power * capacity_kw, 6) if tally.is_measured else math.nan
        self._learn(origin, tally, power_kw)
        outlook = self._outlook(tally, count=True)
        prediction = self._total.predict(outlook)
        if tally.is_measured:
            self._total.expect(origin, prediction)
        if not (self.desk.advance() or publish):
            return []
        rows_kw = self._rows_kw(prediction, tally.ceiling)
        issues = self.desk.issue(rows_kw, partial(self._flags, tally), tally.estimated, publish=publish)
        if not publish:
            return []
        self.latest = self._message(tally, outlook, rows_kw)
        self.skill.expect(origin, power_kw, rows_kw[1:])
        return [self.latest, *issues]

    def _learn(self, origin: int, tally: Tally, power_kw: float) -> None:
        day, ring = self.recent.length - 1, self._explained.shape[1]
        if origin // day > self.recent.origin // day:
            steps = self.recent.origin - np.arange(self.recent.length)[::-1]
            said_of, said = self._explained[:, steps % ring]
            self._dependence.learn_day(self.recent.possible - np.where(said_of == steps, said, np.nan))
        lead = min(self.spec.steps(_EXPLAINED_LEAD_S), self._total.leads)
        self._explained[:, (origin + lead) % ring] = origin + lead, (tally.has_weather * tally.possible.mean)[lead - 1]
        self.recent.record(power_kw, Observation(origin, tally.possible_power if tally.is_measured else math.nan))
        self.skill.score(origin, power_kw, self.settings.capacity_kw)
        if tally.is_measured:
            self._total.learn(origin, tally.power)
            self._readings += 1
        self._total.history.add(origin, tally.possible_power, tally.each_possible, tally.possible)
        self.model.learn(Observation(origin, self.recent.possible.item(-1)), NO_WEATHER, late=False)
        if len(tally.estimated) < len(self.settings.members):
            self._last_reading = origin

    def _tally(self) -> Tally:
        return Tally(self.roll, self.settings.members, self.spec.step_s, self._total.leads)

    def _outlook(self, tally: Tally, *, count: bool) -> Outlook:
        own = self.model.forecast(NO_WEATHER, count=count) if tally.is_measured else None
        return Outlook(tally.possible, tally.delivered, tally.has_weather, None if own is None else own.quantiles.T)

    def _rows_kw(self, prediction: BlendedForecast, ceiling: Floats) -> Floats:
        mean, quantiles = self._total.distribution(prediction)
        return self._shaper.kilowatts(np.minimum(mean, ceiling), np.minimum(quantiles, ceiling))

    def _flags(self, tally: Tally, leads: int) -> tuple[Flag, ...]:
        flags = tally.flags(min(leads, self._total.leads, self.spec.steps(WANTED_S)))
        if self._readings * self.spec.step_s < WARM_UP_S:
            flags.add(Flag.WARMING_UP)
        return tuple(flag for flag in Flag if flag in flags)

    def _message(self, tally: Tally, outlook: Outlook, rows_kw: Floats) -> Forecast:
        horizon, possible = self.spec.horizon, None
        rows_kw = np.ascontiguousarray(rows_kw[:, :horizon])
        if not np.array_equal(tally.delivered.mean[:horizon], tally.possible.mean[:horizon]):
            free = self._total.predict(outlook._replace(delivered=tally.possible))
            possible = self._shaper.power(np.maximum(self._rows_kw(free, np.ones(1))[:, :horizon], rows_kw))
        return Forecast(
            site=self.id,
            origin=from_epoch(self.recent.origin * self.spec.step_s),
            step_s=self.spec.step_s,
            capacity_kw=self.settings.capacity_kw,
            model=MODEL,
            flags=self._flags(tally, horizon),
            nwp_issued_at=tally.nwp_issued_at,
            **self._shaper.power(rows_kw)._asdict(),
            ramps=self._shaper.ramps(rows_kw, self._dependence, self.recent.power_kw),
            cut_out=None,
            possible=possible,
            estimated=tally.estimated,
        )
