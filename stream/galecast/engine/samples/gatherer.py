"""Deciding when a step's samples are all in, for a site and each of its turbines."""

import json
import math
from copy import deepcopy
from dataclasses import replace
from typing import Any

from galecast.engine.samples.channel import TAIL, Channel, Sample, Window
from galecast.engine.samples.meter import Meter, Sampling
from galecast.engine.scada.measurement import SNAP_STEPS, Measurement, measure, step_of, too_late, unknown_turbine
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import MEASURED, SET_POINTS, Average, Measured, Reading, Signal
from galecast.settings.site import SiteSettings
from galecast.times import format_time, from_epoch
from galecast_models.interface import DAY_S

_WHOLE_SITE = ""
_LEAST_SLACK_S = 60  # by which one turbine's samples may trail another's


class Gatherer:
    """Its size depends on the number of turbines, and not on how often they are sampled.

    A meter's step closes with its sample at the step's end, with any later one, or when the other meters have moved on.
    Samples for a closed step go to a second meter, so that a gap can be filled in while the live feed goes on.
    """

    def __init__(self, site_id: str, settings: SiteSettings) -> None:
        self._id, self._settings, self._sampling = site_id, settings, Sampling.of(settings)
        self._is_sampled = settings.sample_every is not None
        self._slack_s = min(max(2 * self._sampling.every_s, _LEAST_SLACK_S), settings.step_s / 2)
        self._meters: dict[str, Meter] = {}
        self._late_meters: dict[str, Meter] = {}
        self._closed = 0
        """No meter has this step open."""
        self._reported = 0
        """The last step whose readings a tick has asked for before they were complete."""

    @property
    def open_steps(self) -> set[int]:
        return {meter.step for meter in self._meters.values() if meter.has_samples}

    def takes(self, reading: Reading) -> bool:
        return self._is_sampled or isinstance(reading, Signal)

    def add(self, reading: Reading, origin: int) -> list[Reading]:
        """The readings of the steps that it closes, oldest first. Raises `Rejected`, and then changes nothing."""
        name, step_s = reading.turbine or _WHOLE_SITE, self._sampling.step_s
        if name and name not in self._settings.turbines:
            raise unknown_turbine(name)
        time_s = self._time_s(reading)
        seen = measure(
            reading, math.ceil(time_s / step_s), self._settings.turbines.get(name, self._settings.capacity_kw)
        )
        if seen.step < origin - DAY_S // step_s:
            raise too_late(seen.step, step_s)
        fields = (reading.field,) if isinstance(reading, Signal) else MEASURED
        interval_s = reading.interval_s or self._sampling.every_s
        samples = {field: Sample(time_s, interval_s, getattr(seen, field)) for field in fields}
        meter = self._meters.get(name)
        if meter is not None and seen.step < meter.step:
            return self._add_late(name, reading, seen, samples)
        if meter is not None and "power_kw" in samples and "power_kw" in meter.channels:
            _check_power(meter.channels["power_kw"], samples["power_kw"], reading, self._sampling.window(seen.step))
        closed = self._close_all(math.floor((time_s - self._slack_s) / step_s))
        meter = self._meters.setdefault(name, Meter(seen.step))
        if own := self._add_to(meter, name, reading, seen.step, samples):
            closed += self._close_late(name)  # a backlog need not end on a step's end
        return sorted(closed + own, key=lambda each: each.time)

    def so_far(self, last: int) -> list[Reading]:
        """What the steps up to `last` come to with the samples that they have. They stay open for the rest."""
        readings = [
            reading
            for name, meter in self._meters.items()
            if meter.step <= last
            for reading in self._close(deepcopy(meter), name, last)
            if not reading.corrected
        ]
        readings += [reading for name in list(self._late_meters) for reading in self._close_late(name)]
        self._reported = max(self._reported, last) if self._meters else 0
        return sorted(readings, key=lambda each: each.time)

    def save(self) -> bytes:
        """JSON. Empty if the site has had nothing to gather."""
        if not self._meters:
            return b""
        state = {"closed": self._closed, "reported": self._reported, "meters": self._meters, "late": self._late_meters}
        return json.dumps(state, default=_fields_of, separators=(",", ":")).encode()

    def restore(self, saved: bytes) -> None:
        """The meters of turbines that the site no longer has are dropped."""
        if saved:
            state, known = json.loads(saved), {_WHOLE_SITE, *self._settings.turbines}
            self._closed, self._reported = state["closed"], state["reported"]
            self._meters, self._late_meters = (
                {name: _meter(fields) for name, fields in state[kind].items() if name in known}
                for kind in ("meters", "late")
            )

    def _time_s(self, reading: Reading) -> float:
        """Where readings are of whole steps, only a set-point may change between them."""
        time_s, step_s = reading.time.timestamp(), self._sampling.step_s
        is_between = abs(time_s / step_s - round(time_s / step_s)) > SNAP_STEPS
        if self._is_sampled or (is_between and isinstance(reading, Signal) and reading.field in SET_POINTS):
            return time_s
        return step_of(reading.time, step_s) * step_s

    def _add_to(
        self, meter: Meter, name: str, reading: Reading, step: int, samples: dict[Measured, Sample]
    ) -> list[Reading]:
        closed, window = self._close(meter, name, step - 1), self._sampling.window(step)
        signals = reading.among if isinstance(reading, Signal) else ()
        for signal in signals:
            meter.channel(signal)
        meter.add(samples, window, backfill=reading.backfill, corrected=reading.corrected)
        if _any(samples).time_s == window.end_s and not meter.awaits(signals, window.end_s):
            closed += self._close(meter, name, step)
        return closed

    def _add_late(
        self, name: str, reading: Reading, seen: Measurement, samples: dict[Measured, Sample]
    ) -> list[Reading]:
        window, sample, late = self._sampling.window(seen.step), _any(samples), self._late_meters.get(name)
        is_begun = (
            late is not None and late.has_samples and (late.step, late.corrected) == (seen.step, reading.corrected)
        )
        is_midway = window.start_s + 2 * sample.interval_s <= sample.time_s < window.end_s
        if reading.corrected and is_midway and not is_begun:
            raise _cannot_correct(reading)
        meter = self._meters[name]
        meter.stand_on(samples, window.end_s)
        if not self._is_sampled and "power_kw" not in samples:
            return []  # it has missed its step
        closed = [] if is_begun else self._close_late(name)
        if late is None or not is_begun:
            late = self._late_meters[name] = Meter(seen.step, corrected=reading.corrected)
            late.stand_on(meter.set_points() if isinstance(reading, Signal) else {}, window.start_s)
        closed += self._add_to(late, name, reading, seen.step, samples)
        if self._is_sampled:
            return closed
        # A step's power is a reading by itself, and may be a conflict.
        return [Reading.model_validate(each.model_dump()) for each in closed + self._close_late(name)]

    def _close_late(self, name: str) -> list[Reading]:
        late = self._late_meters.get(name)
        closed = [] if late is None else self._close(late, name, late.step)
        self._late_meters.pop(name, None)
        return closed

    def _close_all(self, last: int) -> list[Reading]:
        if last <= self._closed:
            return []
        self._closed = last
        return [reading for name, meter in self._meters.items() for reading in self._close(meter, name, last)]

    def _close(self, meter: Meter, name: str, last: int) -> list[Reading]:
        if meter.step > last:
            return []
        is_late = meter is self._late_meters.get(name)
        sampling = self._sampling._replace(holds_through_silence=False) if is_late else self._sampling
        readings: list[Reading] = []
        for step, fields in meter.close(last, sampling):
            fields["corrected"] |= step <= self._reported and not is_late
            readings.append(
                Average(site=self._id, time=from_epoch(step * sampling.step_s), turbine=name or None, **fields)
            )
        return readings


def _any(samples: dict[Measured, Sample]) -> Sample:
    """A reading's samples differ only in their values."""
    return next(iter(samples.values()))


def _check_power(channel: Channel, sample: Sample, reading: Reading, window: Window) -> None:
    if reading.corrected:
        if sample.time_s <= channel.time_s:
            raise _cannot_correct(reading)
    elif sample.time_s < channel.time_s and (channel.count + 1) * sample.interval_s < channel.time_s - window.start_s:
        # Where the samples that have been summed leave no gap, it can only be a repeat.
        raise Rejected(Reason.TOO_LATE, f"the sample of {format_time(reading.time)} is behind the newest {TAIL}")
    elif abs((held_kw := channel.value_at(sample.time_s)) - sample.value) > 0:
        raise Rejected(Reason.CONFLICT, f"{format_time(reading.time)} already has a sample, of {held_kw:g} kW")


def _cannot_correct(reading: Reading) -> Rejected:
    return Rejected(
        Reason.TOO_LATE,
        f"the sample of {format_time(reading.time)} has been summed. Once its step has closed, send all of that "
        "step's samples again, corrected, or only their mean, stamped at the step's end",
    )


def _fields_of(instance: Meter | Channel) -> dict[str, Any]:
    return {name: getattr(instance, name) for name in instance.__slots__}


def _meter(fields: dict[str, Any]) -> Meter:
    channels = {
        name: Channel(**saved | {"tail": [Sample(*sample) for sample in saved["tail"]]})
        for name, saved in fields["channels"].items()
    }
    return replace(Meter(**fields), channels=channels)
