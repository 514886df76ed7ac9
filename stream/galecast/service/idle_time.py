"""Keeping all but the forecasts out of a burst. A fleet reports at one moment, and then not for minutes."""

import time
from collections.abc import Callable
from typing import NamedTuple

_QUIET_AFTER_S = 0.25
_QUIET_ALLOWANCE_S = 0.05
_LONGEST_BURST_S = 10.0  # a longer spell is a backlog or a steady load, in which chores cannot wait for ever
_BUSY_EVERY_S = 0.5
_BUSY_SHARE = 0.03  # of the worker's time


class Allowance(NamedTuple):
    """The time that a batch may spend on chores."""

    seconds: float
    is_idle: bool


class IdleTime:
    """All of a worker's partitions share it, as they do the engine's thread."""

    def __init__(self) -> None:
        self._quiet_at = self._busy_since = 0.0
        self._due_at: dict[int, float] = {}

    def allowance(self, now: float, number: int, *, has_input: bool, partitions: int) -> Allowance:
        """For the next batch of one partition, of the `partitions` that the worker has."""
        if has_input:
            self._busy_since = now if now >= self._quiet_at else self._busy_since
            self.note_work(now)
        if now >= self._quiet_at:
            return Allowance(_QUIET_ALLOWANCE_S, True)
        if now < max(self._busy_since + _LONGEST_BURST_S, self._due_at.get(number, 0)):
            return Allowance(0.0, False)
        self._due_at[number] = now + _BUSY_EVERY_S
        return Allowance(_BUSY_SHARE * _BUSY_EVERY_S / max(partitions, 1), False)

    def note_work(self, now: float) -> None:
        """Input has just been worked on, so the time that this took was no pause."""
        self._quiet_at = now + _QUIET_AFTER_S

    def after_burst(self, work: Callable[[], object]) -> None:
        """For a thread of its own."""
        while time.monotonic() < min(self._quiet_at, self._busy_since + _LONGEST_BURST_S):
            time.sleep(_QUIET_AFTER_S)
        work()
