"""How much time a partition may spend on its sites' views and gauges. One costs more than a forecast, so they wait."""

_QUIET_AFTER_S = 0.25
_QUIET_ALLOWANCE_S = 0.05
_BUSY_EVERY_S = 0.5
_BUSY_SHARE = 0.03  # of the worker's time


class ViewBudget:
    """Limits the time that a busy partition spends on the page's views."""

    def __init__(self) -> None:
        self._quiet_at = self._due_at = 0.0

    def allowance_s(self, now: float, *, busy: bool, partitions: int) -> float:
        """For the next batch. `partitions` is how many share the worker."""
        if busy:
            self._quiet_at = now + _QUIET_AFTER_S
        if now >= self._quiet_at:
            return _QUIET_ALLOWANCE_S
        if now < self._due_at:
            return 0.0
        self._due_at = now + _BUSY_EVERY_S
        return _BUSY_SHARE * _BUSY_EVERY_S / max(partitions, 1)
