"""Which part of the sample is history, which is replayed live, and which is scored."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Self

from galecast.demo import market, sample
from galecast.messages.inputs import Reading

# The live days alone are too few to judge by, so the end of the history is forecast and scored too.
SCORED_HISTORY = timedelta(days=18)
MAX_STEPS = (sample.END - sample.START - SCORED_HISTORY) // sample.SITE.step


@dataclass(frozen=True)
class Script:
    """The messages of the sample farm and of its pairs, cut into the history and the live replay."""

    steps: int
    scored_from: datetime
    live_from: datetime
    """The history's last origin."""
    end: datetime
    history: list[sample.Recorded]
    live: list[sample.Recorded]

    @classmethod
    def of(cls, steps: int) -> Self:
        """A replay that would run past the sample's end begins earlier."""
        live_from = min(sample.LIVE_FROM, sample.END - steps * sample.SITE.step)
        scored_from, end = live_from - SCORED_HISTORY, live_from + steps * sample.SITE.step
        messages = sorted([*market.messages(), *sample.messages()], key=sample.arrival)
        history = [_as_history(each, scored_from) for each in messages if sample.arrival(each) <= live_from]
        live = [each for each in messages if live_from < sample.arrival(each) <= end]
        return cls(steps, scored_from, live_from, end, history, live)


def _as_history(message: sample.Recorded, scored_from: datetime) -> sample.Recorded:
    """Before the scored days there is a forecast at midnight alone, which shows how far the learning has got."""
    if isinstance(message, Reading) and message.time < scored_from and message.time.time() != time.min:
        return message.model_copy(update={"backfill": True})
    return message
