"""What a person watching a long command is told, on standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

_LOG_EVERY_S = 15
_NAMED = 5


@dataclass(frozen=True)
class ProgressReporter:
    enabled: bool

    def say(self, lines: Iterable[str]) -> None:
        if self.enabled:
            print(*lines, sep="\n", file=sys.stderr)

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Callable[[int], None]]:
        """Yields a function to call with the count so far. A log gets a line now and then in place of a bar."""
        if not (self.enabled and sys.stderr.isatty()):
            logged = time.monotonic()

            def log(done: int) -> None:
                nonlocal logged
                if time.monotonic() - logged >= _LOG_EVERY_S:
                    logged = time.monotonic()
                    self.say([f"{label}: {min(1, done / total):.0%}"])

            yield log
            return
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.update(task, completed=done)


def some(names: Sequence[str]) -> str:
    """The first few, so that what is said of a fleet is still one line."""
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else "")
