"""A model's slow fit, which any thread may run without changing the outcome."""

import threading
from collections.abc import Callable

from galecast_models.interface import Arrays


class Refit:
    """A driver may call `run` early, on another thread. Either way the site waits for it at step `due`."""

    def __init__(self, fit: Callable[[Arrays], Arrays], inputs: Arrays, due: int) -> None:
        self.inputs = inputs
        self.due = due
        self._fit = fit
        self._lock = threading.Lock()
        self._outcome: Arrays | Exception | None = None

    @property
    def done(self) -> bool:
        return self._outcome is not None

    def run(self) -> Arrays | Exception:
        """Fit, unless that has been done. A failure is returned, so that it counts at the same step in a replay."""
        with self._lock:
            if self._outcome is None:
                try:
                    self._outcome = self._fit(self.inputs)
                except Exception as error:
                    self._outcome = error
            return self._outcome
