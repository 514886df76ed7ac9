"""When a portfolio stops waiting for a member."""

import time
from collections import deque
from typing import NamedTuple

from galecast.engine.portfolio.total import Portfolio
from galecast.messages.inputs import Contribution, Tick
from galecast.times import from_epoch

MEMBERS_FIRST_S = 4.0
"""A silent member closes its own step when the grace is up. This gives its contribution time to arrive."""


def is_timely(contribution: Contribution, *, was_live: bool, now_s: float, grace_s: float) -> bool:
    """Whether its portfolio is now live. One from a silent member is a whole grace old, and can only keep it so."""
    age_s = now_s - contribution.time.timestamp()
    return not contribution.backfill and age_s <= grace_s + was_live * contribution.step_s


class _Standstill(NamedTuple):
    since_s: float
    origin: int
    newest_step: int


class PortfolioClock:
    """A live portfolio's grace runs from the end of a step. In a replay, it runs from when the waiting began."""

    def __init__(self, grace_s: float) -> None:
        self.caught_up_s = 0.0
        """A time by which all that had been sent has been taken, and the members have closed their silent steps."""
        self._grace_s = grace_s
        self._seen: deque[tuple[float, float]] = deque()
        self._standstills: dict[str, _Standstill] = {}

    def advance(self, caught_up_s: float) -> None:
        self._seen.append((time.monotonic(), caught_up_s))
        while self._seen[0][0] < self._seen[-1][0] - MEMBERS_FIRST_S:
            _, self.caught_up_s = self._seen.popleft()

    def overdue_tick(self, portfolio: Portfolio, *, live: bool, now_s: float) -> Tick | None:
        step, step_s = portfolio.roll.next_step or portfolio.roll.origin + 1, portfolio.spec.step_s
        overdue_s = self.caught_up_s - self._grace_s
        is_overdue = step * step_s <= overdue_s if live else self._has_stood_still(portfolio, overdue_s, now_s)
        return Tick(site=portfolio.id, time=from_epoch(step * step_s)) if is_overdue else None

    def _has_stood_still(self, portfolio: Portfolio, since_s: float, now_s: float) -> bool:
        """History alone is in no hurry, so that the members' may be sent one after another."""
        roll, known = portfolio.roll, self._standstills.get(portfolio.id)
        if roll.next_step is None or roll.newest_to_publish <= roll.origin:
            self._standstills.pop(portfolio.id, None)
            return False
        if known is None or known.origin != roll.origin or known.newest_step < roll.next_step:
            known = self._standstills[portfolio.id] = _Standstill(now_s, roll.origin, roll.newest_step)
        if is_overdue := known.since_s <= since_s:  # and so are the other steps that were waiting by then
            self._standstills[portfolio.id] = known._replace(origin=roll.next_step)
        return is_overdue
