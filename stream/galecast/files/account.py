"""The account that a reader gives of itself, so that nothing is misread in silence."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from galecast.errors import InputError
from galecast.files.series import Integers, Mask
from galecast.files.sources import Frame, Source
from galecast.times import from_epoch

_LINES_PER_FILE = 2**32  # a row's place is one number that holds its file and its line
_LISTED = 40
_FEW = 20  # fewer bad rows than this are slips, whatever their share


def quoted(text: str) -> str:
    """Text from a file, cut short and with its control characters made harmless."""
    return repr(text if len(text) <= 60 else text[:59] + "…")


def listed(texts: Iterable[str], most: int = _LISTED) -> str:
    every = list(texts)
    return ", ".join(map(quoted, every[:most])) + (f" and {len(every) - most} more" if len(every) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def minute(seconds: float) -> str:
    return f"{from_epoch(float(seconds)):%Y-%m-%d %H:%M}Z"


def is_systematic(bad: Mask, share: float = 0.5) -> bool:
    """Whether so many rows are bad that the reading is wrong, and not the rows."""
    return bool(bad.size and bad.all()) or int(bad.sum()) >= max(_FEW, share * bad.size)


class Account:
    """Of all the SCADA files of a site, or of all its NWP files."""

    def __init__(self, section: str, paths: Sequence[Source]) -> None:
        self.section = section
        """The table of settings that settles doubts about these files."""
        self.paths = paths
        self.headline = ""
        self.problems: Counter[str] = Counter()
        self.questions: dict[str, str] = {}
        """Why the files are refused, by topic."""
        self._notes: dict[str, None] = {}
        self._examples: dict[str, str] = {}

    @property
    def name(self) -> str:
        others = f" and {counted(len(self.paths) - 1, 'more file')}" if len(self.paths) > 1 else ""
        return f"{self.paths[0]}{others}"

    def places(self, path: Source, lines: Integers) -> Integers:
        return self.paths.index(path) * _LINES_PER_FILE + lines

    def where(self, place: int) -> str:
        file, line = divmod(int(place), _LINES_PER_FILE)
        source = self.paths[file]
        return f"{'row' if isinstance(source, Frame) else 'line'} {line}" + (
            f" of {source.name}" if len(self.paths) > 1 else ""
        )

    def note(self, text: str) -> None:
        """State how something was read. Files that are alike say it once."""
        self._notes[text] = None

    def warn(self, text: str) -> None:
        self.note(f"warning: {text}")

    def ask(self, topic: str, question: str) -> None:
        """Refuse the files, but only later: reading goes on under a guess, to find what else must be set.

        Only the first question on a topic counts, since the others may follow from the guess.
        """
        self.questions.setdefault(topic, question)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """An error that ends the reading joins the questions. Follow this with `refuse_if_asked`."""
        try:
            yield
        except InputError as error:
            self.ask("", str(error))

    def warnings(self) -> list[str]:
        return [note for note in self._notes if note.startswith("warning: ")]

    def count(self, problem: str, places: Integers, bad: Mask, cells: Sequence[str] | None = None) -> None:
        """Record the rows that have a problem, and the first of them as an example."""
        if bad.any():
            first = int(np.flatnonzero(bad)[places[bad].argmin()])
            self.problems[problem] += int(bad.sum())
            example = self.where(places[first]) + ("" if cells is None else f": {quoted(cells[first])}")
            self._examples.setdefault(problem, example)

    def problem_lines(self) -> list[str]:
        return [
            f"{counted(count, 'row')} {problem} ({'first at ' if count > 1 else ''}{self._examples[problem]})"
            for problem, count in self.problems.items()
        ]

    def lines(self) -> list[str]:
        return [self.headline, *(f"  {line}" for line in (*self._notes, *self.problem_lines()))]


def refuse_if_asked(*accounts: Account) -> None:
    questions = [question for account in accounts for question in account.questions.values()]
    if len(questions) > 1:
        raise InputError("\n- ".join([f"{len(questions)} things need settling:", *questions]))
    if questions:
        raise InputError(questions[0])
