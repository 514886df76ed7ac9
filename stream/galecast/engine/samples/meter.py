"""The samples of a whole site, or of one turbine, in the step that is open."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from galecast.engine.samples.channel import Channel, Sample, Window
from galecast.messages.inputs import SET_POINTS, Measured
from galecast.settings.site import SiteSettings

LAST_PART = 0.1  # of a step. Assumed: a shorter part is mostly gusts
PATIENCE = 2  # steps that a signal may miss the end of, before steps close without waiting for it


class Sampling(NamedTuple):
    """How a site's samples cover time."""

    step_s: int
    every_s: float
    hold_s: float
    holds_through_silence: bool
    """A step with no sample at all still has a mean, because the feed sends only changes."""

    @classmethod
    def of(cls, site: SiteSettings) -> "Sampling":
        if site.sample_every is None:
            return cls(site.step_s, site.step_s, 0.0, False)
        hold = site.step if site.sample_hold is None else site.sample_hold
        return cls(site.step_s, site.sample_every.total_seconds(), hold.total_seconds(), site.sample_hold is not None)

    def window(self, step: int) -> Window:
        end_s = step * self.step_s
        return Window(end_s - self.step_s, end_s - max(self.every_s, LAST_PART * self.step_s), end_s, self.hold_s)


@dataclass(slots=True)
class Meter:
    """A channel for each field. Steps close in order, and never open again."""

    step: int
    channels: dict[Measured, Channel] = field(default_factory=dict)
    has_samples: bool = False
    backfill: bool = False
    """All of the step's samples were."""
    corrected: bool = False
    """The step is being sent again, to replace its mean."""

    def channel(self, name: Measured) -> Channel:
        if name not in self.channels:
            self.channels[name] = Channel(is_angle=name == "wind_direction", is_set_point=name in SET_POINTS)
        return self.channels[name]

    def add(self, samples: dict[Measured, Sample], window: Window, *, backfill: bool, corrected: bool) -> None:
        for name, sample in samples.items():
            if name in self.channels or name == "power_kw" or not math.isnan(sample.value):
                self.channel(name).add(sample, window, corrected=corrected)
        self.backfill = backfill and (self.backfill or not self.has_samples)
        self.has_samples = True

    def stand_on(self, samples: dict[Measured, Sample], end_s: float) -> None:
        """Take the values of samples that came too late for their step, which ended then."""
        for name, sample in samples.items():
            if name in self.channels or not math.isnan(sample.value):
                self.channel(name).stand_on(sample, is_at_end=sample.time_s == end_s)

    def set_points(self) -> dict[Measured, Sample]:
        """As they stood when its last step closed."""
        return {name: Sample(1, 0, self.channels[name].value) for name in SET_POINTS if name in self.channels}

    def awaits(self, signals: Iterable[Measured], end_s: float) -> bool:
        """Whether one of these has yet to reach the step's end, and can be expected to."""
        return any(
            self.channel(name).newest_s < end_s and (name == "power_kw" or self.channel(name).missed_ends < PATIENCE)
            for name in signals
        )

    def close(self, last: int, sampling: Sampling) -> Iterator[tuple[int, dict[str, Any]]]:
        """Close the steps up to `last`. Each that has a reading is given with its fields."""
        while self.step <= last and (self.has_samples or sampling.holds_through_silence):
            fields = self._close_step(sampling)
            if not self.has_samples and fields["power_kw"] is None:
                break
            yield self.step, fields
            self.step, self.has_samples = self.step + 1, False
        self.step = max(self.step, last + 1)

    def _close_step(self, sampling: Sampling) -> dict[str, Any]:
        window, may_be_mean = sampling.window(self.step), self.backfill or not sampling.holds_through_silence
        corrected = self.corrected and bool(self.channel("power_kw").tail)
        fields: dict[str, Any] = {"power_kw": None, "backfill": self.backfill, "corrected": corrected}
        for name, channel in self.channels.items():
            mean, drift = channel.close(window, may_be_mean=may_be_mean)
            fields[name] = None if math.isnan(mean) else mean
            if name in ("power_kw", "wind_speed"):
                fields["power_drift_kw" if name == "power_kw" else "wind_drift"] = drift
        return fields
