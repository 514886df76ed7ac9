"""One signal's mean over time within a step."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import NamedTuple

TAIL = 12
"""The newest samples are kept unsummed, so that they may come in any order, be repeated or be corrected."""


class Sample(NamedTuple):
    """A value for the interval that ends at its time. NaN means missing."""

    time_s: float
    interval_s: float
    value: float


class Window(NamedTuple):
    """A step, in seconds since the epoch, and how to sum over it."""

    start_s: float
    last_part_s: float
    """When the part begins that shows which way the step was heading."""
    end_s: float
    hold_s: float
    """For how long a value stands when no sample follows it."""


@dataclass(slots=True)
class Channel:
    """A sample counts for its own interval, and then stands until the next one's begins."""

    is_angle: bool = False
    is_set_point: bool = False
    """It is not averaged: the newest value stands until it is changed."""
    tail: list[Sample] = field(default_factory=list)
    time_s: float = 0.0
    """This and `value` are those of the last sample to be summed, which may be from an earlier step."""
    value: float = math.nan
    missed_ends: int = 0
    """How many steps in a row have closed without a sample at their end."""
    count: int = 0
    seconds: float = 0.0
    total: float = 0.0
    """Of an angle, its cosine's."""
    total_sine: float = 0.0
    last_part_seconds: float = 0.0
    last_part_total: float = 0.0

    @property
    def newest_s(self) -> float:
        return self.tail[-1].time_s if self.tail else self.time_s

    def value_at(self, time_s: float) -> float:
        """NaN unless a sample of that time is still in the tail."""
        place = bisect_left(self.tail, (time_s,))
        return self.tail[place].value if place < len(self.tail) and self.tail[place].time_s == time_s else math.nan

    def add(self, sample: Sample, window: Window, *, corrected: bool) -> None:
        """One that is behind the tail is ignored, as its time has been accounted for."""
        tail = self.tail
        if sample.time_s <= self.time_s:
            return
        place = bisect_left(tail, sample[:1])
        if place == len(tail) or tail[place].time_s != sample.time_s:
            tail.insert(place, sample)
        elif corrected or self.is_set_point or math.isnan(tail[place].value):
            tail[place] = sample
        if len(tail) > TAIL:
            self._sum(tail.pop(0), window)

    def stand_on(self, sample: Sample, *, is_at_end: bool) -> None:
        """Take the value of a sample that came too late for its own step."""
        if sample.time_s > self.time_s or (sample.time_s == self.time_s and self.is_set_point):
            self.time_s, self.value = sample.time_s, sample.value
            self.missed_ends = 0 if is_at_end else self.missed_ends

    def close(self, window: Window, *, may_be_mean: bool) -> tuple[float, float]:
        """The step's mean, and by how much its last part was above that.

        With `may_be_mean`, a lone sample at the step's end is that mean, as in a history that was logged once a step.
        """
        for sample in self.tail:
            self._sum(sample, window)
        self._cover(self.time_s, min(window.end_s, self.time_s + window.hold_s), self.value, window)
        reached_end = self.time_s == window.end_s
        is_lone = may_be_mean and reached_end and self.count == 1
        mean, drift = (self.value, 0.0) if is_lone or self.is_set_point else self._means()
        self.tail, self.count, self.missed_ends = [], 0, 0 if reached_end else self.missed_ends + 1
        self.seconds = self.total = self.total_sine = self.last_part_seconds = self.last_part_total = 0.0
        return mean, drift

    def _means(self) -> tuple[float, float]:
        """Rounded, so that a value that never changed is its own mean."""
        if not self.seconds:
            return math.nan, 0.0
        if self.is_angle:
            return round(math.degrees(math.atan2(self.total_sine, self.total)), 6) % 360, 0.0
        mean = self.total / self.seconds
        drift = self.last_part_total / self.last_part_seconds - mean if self.last_part_seconds else 0.0
        return round(mean, 6), round(drift, 6)

    def _sum(self, sample: Sample, window: Window) -> None:
        begins_s = sample.time_s - sample.interval_s
        if begins_s > self.time_s:
            self._cover(self.time_s, min(begins_s, self.time_s + window.hold_s), self.value, window)
        self._cover(max(begins_s, self.time_s), sample.time_s, sample.value, window)
        self.time_s, self.value, self.count = sample.time_s, sample.value, self.count + 1

    def _cover(self, from_s: float, to_s: float, value: float, window: Window) -> None:
        seconds = to_s - max(from_s, window.start_s)
        if seconds <= 0 or math.isnan(value):
            return
        if self.is_angle:
            self.total_sine += seconds * math.sin(math.radians(value))
            value = math.cos(math.radians(value))
        self.seconds += seconds
        self.total += seconds * value
        if (late_seconds := to_s - max(from_s, window.last_part_s)) > 0:
            self.last_part_seconds += late_seconds
            self.last_part_total += late_seconds * value
