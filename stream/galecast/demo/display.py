"""What the demo says. A terminal gets a live chart; a pipe gets plain lines. Progress goes to standard error."""

import errno
import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeAlias

from rich.console import Console, RenderableType
from rich.control import Control
from rich.live import Live
from rich.progress import BarColumn, Progress, ProgressColumn, SpinnerColumn, TaskProgressColumn, TimeElapsedColumn
from rich.segment import ControlType
from rich.text import Text

from galecast.backtesting.scoring import Scores
from galecast.demo import market, sample
from galecast.demo.frames import Frames
from galecast.demo.scorecard import scorecard_table
from galecast.demo.script import Script
from galecast.messages.forecast import Forecast
from galecast.messages.product import Issue

_MOST_LINES = 36  # of forecasts in a pipe
_LEAST_FRAME_GAP_S = 0.04  # so that a slow terminal skips frames and keeps up
_Show: TypeAlias = Callable[[Forecast], None]


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit on the spot, from inside a task. An error lets the service and the broker stop first."""
        self.quiet = True
        raise BrokenPipeError(errno.EPIPE, "the reader has gone")


class Display:
    """What the demo prints, in a terminal or a pipe."""

    def __init__(self) -> None:
        self.serving = False
        self._out = _Console(highlight=False, markup=False)
        self._progress = Console(stderr=True, highlight=False, markup=False)
        self._draws = self._out.is_interactive and not self._out.options.ascii_only

    def introduce(self) -> None:
        self._say(Text.assemble(("galecast", "bold"), " on La Haute Borne, a real wind farm of 8.2 MW in France"))
        self._say(Text(sample.CREDIT, "dim"), "")

    def waiting(self, what: str) -> AbstractContextManager[object]:
        progress = self._bar(SpinnerColumn(), what, TimeElapsedColumn())
        progress.add_task(what, total=None)
        return progress

    def done(self, *what: str | tuple[str, str]) -> None:
        self._say(Text.assemble(("✓ " if self._draws else "", "green"), *what))

    def warn(self, what: str) -> None:
        self._progress.print(what, style="yellow", soft_wrap=True)

    def started(self, url: str, *, has_kafka: bool) -> None:
        self.done("The service is reading its topics" if has_kafka else "The engine is running in this process")
        self.done("The control-room page is at ", _link(url))

    @contextmanager
    def learning(self, script: Script) -> Iterator[_Show]:
        span = script.live_from - sample.START
        label = f"Learning from {span.days} days of history"
        with self._bar(SpinnerColumn(), label, BarColumn(24), TaskProgressColumn()) as progress:
            task = progress.add_task(label, total=1)
            yield lambda forecast: progress.update(task, completed=(forecast.origin - sample.START) / span)
        self.done(f"Learnt from {span.days} days of history")

    def replaying(self, script: Script, url: str) -> AbstractContextManager[_Show]:
        return self._chart(script, url) if self._draws else nullcontext(self._lines(script))

    def day_ahead(self, issue: Issue) -> None:
        issued_at = issue.issued_at.astimezone(market.PRODUCT.zone)
        about = f" for the portfolio of its two pairs of turbines, issued {issued_at:%d %b, %H:%M} in Paris"
        self._say("", Text.assemble(("Day-ahead", "bold"), about))
        self._out.print(market.issue_table(issue))

    def scorecard(self, script: Script, scores: Scores) -> None:
        days = f"{script.scored_from.day} {script.scored_from:%b} to {script.end.day} {script.end:%b %Y}"
        self._say("", Text.assemble(("Scorecard", "bold"), f" for {days}: the last of the history, and the replay"))
        self._out.print(scorecard_table(scores))
        self._say(Text("Error is the mean miss, in % of capacity. Persistence assumes no change.", "dim"))
        self._say(Text(sample.CAVEAT, "dim"), "")
        self._say(Text.assemble("Try your own farm: ", ("galecast backtest --scada FILE --capacity-kw N", "bold")))

    def keep_serving(self, url: str) -> None:
        self.serving = True
        self._say(Text.assemble("The page is still at ", _link(url), ". Press Ctrl-C to stop."))

    def stopped(self) -> None:
        """A second Ctrl-C may have cut a spinner short, and the terminal has echoed `^C`."""
        self._progress.control(Control(ControlType.CARRIAGE_RETURN, (ControlType.ERASE_IN_LINE, 2)))
        self._progress.show_cursor()
        self._progress.print("Stopped.")

    @contextmanager
    def _chart(self, script: Script, url: str) -> Iterator[_Show]:
        frames, drawn_at = Frames(script), -math.inf

        def show(forecast: Forecast) -> None:
            nonlocal drawn_at
            if forecast.origin == script.end or time.monotonic() - drawn_at > _LEAST_FRAME_GAP_S:
                live.update(frames.chart(forecast, _link(url), self._out.size), refresh=True)
                drawn_at = time.monotonic()

        with Live(console=self._out, auto_refresh=False) as live:
            yield show

    def _lines(self, script: Script) -> _Show:
        frames, every = Frames(script), math.ceil(script.steps / _MOST_LINES)
        which = "each forecast" if every == 1 else f"one forecast in {every}"
        self._say("", f"Replaying live, with a line for {which}: power now, then medians with 90% intervals")

        def show(forecast: Forecast) -> None:
            if (script.steps - frames.step(forecast)) % every == 0:
                self._say(frames.line(forecast))

        return show

    def _say(self, *lines: RenderableType) -> None:
        for line in lines:
            self._out.print(line, soft_wrap=not self._out.is_terminal)

    def _bar(self, *columns: str | ProgressColumn) -> Progress:
        silent = not self._progress.is_interactive or self._progress.options.ascii_only
        return Progress(*columns, console=self._progress, transient=True, redirect_stdout=False, disable=silent)


def _link(url: str) -> tuple[str, str]:
    return url, f"bold cyan link {url}"
