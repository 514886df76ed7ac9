"""The distribution of a total: the members' sum, corrected and spread by the total's own errors.

That is then pooled with a forecast made from the total's history alone, which helps where the members have no weather.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from galecast_models.interface import Arrays, Floats, ModelSpec
from galecast_models.state import AnchoredState, nest, part
from galecast_models.tlgp.blend.anchors import Anchors
from galecast_models.tlgp.blend.distribution import PROBABILITIES, ErrorQuantiles, Resampler
from galecast_models.tlgp.blend.pending import HAS_WEATHER, SUMMARY, BlendedForecast, PendingCases
from galecast_models.tlgp.blend.ridge import Ridge
from galecast_models.tlgp.blend.stage import LEAST_SPREAD, MOST_SPREAD, centre_targets, spread_targets, typical_errors
from galecast_models.tlgp.total.features import SpreadInputs, Sums, TotalHistory
from galecast_models.tlgp.total.pool import Pool

_PRIOR_SPREAD = len(SUMMARY)  # one more column of the summary, in which the summed mean stands for the last power
_EXPERTS = ("members", "own", "pooled")
_LEAST_POWER = 1e-3  # so that a calm is not taken for an outage


class Outlook(NamedTuple):
    """All that is known of the leads ahead. There are `TotalModel.leads` of them."""

    possible: Sums
    delivered: Sums
    """`possible` itself, unless a member is held back."""
    has_weather: Floats
    own: Floats | None
    """The quantiles of possible power from the total's own history, shape (leads, len(PROBABILITIES))."""


class TotalModel:
    """Power is a share of the total capacity, so what is learnt outlasts a change of members."""

    def __init__(self, spec: ModelSpec, capacities: Mapping[str, float]) -> None:
        self._anchors = anchors = Anchors(spec, last=spec.horizon)
        self.leads = anchors.reach
        self.history = TotalHistory(spec.step_s, capacities)
        self._typical_errors = typical_errors(anchors) / 2  # a fleet errs about half as much as a farm
        centre_prior, spread_prior = (dict.fromkeys(n, 0.0) for n in (self.history.centre_names, SpreadInputs._fields))
        self._centre = Ridge(anchors, centre_prior, prior_cases=35, half_life_days=150, input_scale=0.1)
        self._spread = Ridge(anchors, spread_prior, prior_cases=18, half_life_days=120, input_scale=1.0)
        self._quantiles, self._pool = ErrorQuantiles(anchors), Pool(anchors)
        self._pending = PendingCases(
            anchors,
            blend_inputs=self.history.centre_names,
            spread_inputs=SpreadInputs._fields,
            summary=(*SUMMARY, "prior_spread"),
            quantiles=[f"{expert}/{probability:g}" for expert in _EXPERTS for probability in PROBABILITIES],
        )
        self._resample = Resampler(spec.quantiles)

    def learn(self, step: int, power: float) -> None:
        """Learn from the forecasts that were made for this step. Call it before `expect` at the same step."""
        anchors, cases = self._pending.close(step)
        summary, has_weather = np.ascontiguousarray(cases.summary), cases.summary[:, HAS_WEATHER]
        members, own, pooled = np.hsplit(cases.quantiles, len(_EXPERTS))
        self._centre.learn(anchors, has_weather, cases.blend_inputs, *centre_targets(summary, power))
        targets, weights = spread_targets(summary, power, self._typical_errors, anchors)
        targets -= np.log(summary[:, _PRIOR_SPREAD])
        self._spread.learn(anchors, has_weather, cases.spread_inputs, targets, weights)
        self._quantiles.learn(anchors, summary, pooled, power)
        self._pool.learn(anchors, has_weather, members, own, power)

    def predict(self, outlook: Outlook) -> BlendedForecast:
        """Corrections are worked out for possible power, and count for as much of it as will be delivered."""
        possible, delivered, has_weather, own = outlook
        positions = self._anchors.positions[1 : self.leads + 1]
        running = np.minimum((delivered.mean + _LEAST_POWER) / (possible.mean + _LEAST_POWER), 1)[:, None]
        centre_inputs = self.history.centre_inputs(possible) * running
        centres = (delivered.mean + self._centre.predict(centre_inputs, positions, has_weather)).clip(0, 1)
        spread_inputs, prior_spread = self.history.spread_inputs(delivered, centres), delivered.prior_spread
        spreads = prior_spread * np.exp(self._spread.predict(spread_inputs, positions, has_weather))
        spreads = spreads.clip(LEAST_SPREAD, MOST_SPREAD)
        summary = np.column_stack((has_weather, delivered.mean, centres, spreads, prior_spread))
        members = self._quantiles.predict(summary, positions)
        own = members if own is None else members + running * (running * own - members)
        pooled = members + self._pool.shares(positions, has_weather)[:, None] * (own - members)
        return BlendedForecast(centre_inputs, spread_inputs, summary, np.hstack((members, own, pooled)))

    def expect(self, origin: int, forecast: BlendedForecast) -> None:
        self._pending.open(origin, forecast)

    def distribution(self, forecast: BlendedForecast) -> tuple[Floats, Floats]:
        """The mean (leads,) and the quantiles that were asked for (quantiles, leads)."""
        return self._resample(np.ascontiguousarray(forecast.quantiles[:, -len(PROBABILITIES) :]))

    def save(self) -> Arrays:
        return nest(**{name: stage.save() for name, stage in self._stages().items()})

    def restore(self, state: Arrays) -> None:
        for name, stage in self._stages().items():
            stage.restore(part(state, name))

    def _stages(self) -> dict[str, AnchoredState | TotalHistory]:
        return {
            "history": self.history,
            "centre": self._centre,
            "spread": self._spread,
            "quantiles": self._quantiles,
            "pool": self._pool,
            "pending": self._pending,
        }
