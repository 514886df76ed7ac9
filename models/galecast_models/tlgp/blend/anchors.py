"""The anchor leads at which the last stages are fitted. Other leads are interpolated between them."""

from functools import lru_cache

import numpy as np

from galecast_models.interface import DAY_S, HOUR_S, ModelSpec

# All assumed.
_ANCHOR_MINUTES = (
    *(5, 10, 20, 30, 45, 60, 90),
    *(60 * hours for hours in (2, 3, 4, 6, 9, 12, 18, 24, 36, 48, 60, 72, 96, 120, 168, 240)),
)
_WEATHER_SYSTEM_S = 3 * DAY_S  # errors further apart than this have little in common, whatever the lead
_STALE_HOURS, _STALE_SHARES = (24, 240), (0, 0.85)  # how much of a weather model's skill has gone at those leads
FAR_S = 3 * DAY_S  # from this lead the newest reading tells nothing, and only the weather and the climate are left
_CASES_PER_LEAD = 4  # origins closer together than a quarter of the lead tell much the same story
_DRIFT_S = 3 * HOUR_S  # over which a drift within the newest step falls to 1/e


class Anchors:
    """They reach at least a day, since a forecast made in a silence is further from its last reading."""

    def __init__(self, spec: ModelSpec, last: int | None = None) -> None:
        """With `last` they end at that lead, for a model whose inputs go no further. There are at least two."""
        every = np.unique([spec.steps(60 * minutes) for minutes in _ANCHOR_MINUTES])
        self.leads = every[: np.searchsorted(every, max(spec.horizon, spec.steps(DAY_S))) + 1]
        """In steps."""
        if last is not None:
            self.leads = np.append(every[every < max(last, 2)], max(last, 2))
        self.reach = max(int(self.leads[-1]), spec.horizon)
        self.hours = self.leads * spec.step_s / HOUR_S
        self.strides = np.clip(self.leads // _CASES_PER_LEAD, 1, spec.steps(HOUR_S))
        """Each anchor learns from one origin in so many."""
        self.case_days = self.strides * spec.step_s / DAY_S
        self.overlaps = np.maximum(np.minimum(self.leads, spec.steps(_WEATHER_SYSTEM_S)) / self.strides, 1)
        """How many of an anchor's cases are under way at once, and so share their errors."""
        self.farthest = self.reach + spec.steps(DAY_S)
        positions = np.interp(np.arange(self.farthest + 1), self.leads, np.arange(len(self)))
        self.positions = np.minimum(positions, np.nextafter(len(self) - 1, 0))
        """For each lead: the anchor before it, plus how far it is toward the next. It stays under the last's index."""
        self.fading = np.exp(-(np.arange(self.farthest + 1) - 1) * spec.step_s / _DRIFT_S)
        """For each lead: how much is left of a drift."""
        self.staleness = np.interp(np.arange(self.farthest + 1) * spec.step_s / HOUR_S, _STALE_HOURS, _STALE_SHARES)
        """For each lead: how far the climate is a better guess than the weather."""
        self.far = spec.steps(FAR_S)

    def __len__(self) -> int:
        return len(self.leads)


@lru_cache
def anchors_of(spec: ModelSpec) -> Anchors:
    """One for all the sites that are alike."""
    return Anchors(spec)
