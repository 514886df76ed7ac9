"""Which members have contributed to which steps. The order in which different members are heard changes nothing."""

import heapq
from collections.abc import Iterable, Iterator

import numpy as np

from galecast.messages.inputs import Contribution
from galecast_models.interface import Arrays

MOST_WAITING_BYTES = 200 * 2**20  # about. Beyond it the oldest step closes without those who are behind
_OVERHEAD_BYTES = 1200  # of one contribution in memory


class Roll:
    """A step is complete once every member has reached or passed it. Each contribution costs the same at any size."""

    def __init__(self, members: Iterable[str], step_s: int) -> None:
        self.origin = 0
        self.latest: dict[str, Contribution] = {}
        """Each member's newest, up to the origin."""
        self.newest_step = 0
        self.newest_to_publish = 0
        """The newest step that any member has reached other than by backfill."""
        self.overflows = 0
        """How many steps have been closed for want of room. It is not saved."""
        self._step_s = step_s
        self._reached = dict.fromkeys(members, 0)
        self._waiting: dict[int, list[Contribution]] = {}
        self._steps: list[int] = []  # a heap
        self._bytes = 0
        self._behind: tuple[int, set[str]] = 0, set()

    @property
    def next_step(self) -> int | None:
        """The oldest that has begun and is not closed."""
        return self._steps[0] if self._steps else None

    @property
    def waiting_steps(self) -> int:
        return len(self._steps)

    def step_of(self, contribution: Contribution) -> int:
        return int(contribution.time.timestamp()) // self._step_s

    def add(self, contribution: Contribution) -> None:
        """A repeat is ignored. So is one made under other settings, while a change of them is reaching the workers."""
        member, step = contribution.member, self.step_of(contribution)
        if contribution.step_s != self._step_s or step <= self._reached.get(member, step):
            return
        self._reached[member], self.newest_step = step, max(self.newest_step, step)
        if not contribution.backfill:
            self.newest_to_publish = max(self.newest_to_publish, step)
        if step >= self._behind[0]:
            self._behind[1].discard(member)
        if step <= self.origin:
            self.latest[member] = contribution
            return
        if step not in self._waiting:
            self._waiting[step] = []
            heapq.heappush(self._steps, step)
        self._waiting[step].append(contribution)
        self._bytes += _size(contribution)

    def close(self, until: int = 0) -> Iterator[bool]:
        """Move the origin over each complete step, and each that has begun up to `until`, then to `until` itself.

        At each it yields whether the step is to be published.
        """
        while self._steps:
            if self._steps[0] > until and not self._is_complete():
                if self._bytes <= MOST_WAITING_BYTES:
                    break
                self.overflows += 1
            self.origin = heapq.heappop(self._steps)
            contributions = self._waiting.pop(self.origin)
            self._bytes -= sum(map(_size, contributions))
            self.latest |= {each.member: each for each in contributions}
            yield not all(each.backfill for each in contributions)
        if until > self.origin:
            self.origin = until
            yield True

    def save(self) -> Arrays:
        held = [*self.latest.values(), *(each for step in sorted(self._waiting) for each in self._waiting[step])]
        lines = b"\n".join(each.to_json() for each in held)
        return {"origin_s": np.array(self.origin * self._step_s), "contributions": np.frombuffer(lines, np.uint8)}

    def restore(self, state: Arrays) -> None:
        self.origin = int(state["origin_s"]) // self._step_s
        for line in state["contributions"].tobytes().splitlines():
            self.add(Contribution.model_validate_json(line))

    def _is_complete(self) -> bool:
        if self._behind[0] != (step := self._steps[0]):
            self._behind = step, {member for member, reached in self._reached.items() if reached < step}
        return not self._behind[1]


def _size(contribution: Contribution) -> int:
    return len(contribution.rows) + _OVERHEAD_BYTES
