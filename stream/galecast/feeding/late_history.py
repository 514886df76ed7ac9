"""History that comes after the live feed has begun, which a running site would reject."""

import math
from collections.abc import AsyncIterator, Callable

from galecast.errors import GalecastError, InputError
from galecast.files.account import counted
from galecast.kafka.connection import Unreachable
from galecast.messages.inputs import Reading, WeatherRun
from galecast.service.state.admin import newest_time_s
from galecast.settings.loading import Settings
from galecast.subject.choice import Subject
from galecast.times import format_time, from_epoch
from galecast_models.interface import DAY_S


async def oldest_taken_s(settings: Settings, subject: Subject, say: Callable[[list[str]], None]) -> float:
    """A reading must be after this for the site to take it. A portfolio and its first member speak for the rest."""
    try:
        times_s = [await newest_time_s(settings, each) for each in {subject.id, subject.fleet[0].site_id}]
    except (Unreachable, InputError):
        raise
    except GalecastError as error:  # a producer need not be allowed to read the state
        say([f"Cannot tell whether the site is already past this history: {error}"])
        return -math.inf
    newest_s, step_s = max(filter(None, times_s), default=None), subject.settings.step_s
    return -math.inf if newest_s is None else round(newest_s / step_s) * step_s - DAY_S - step_s


async def after(oldest_s: float, messages: AsyncIterator[Reading | WeatherRun]) -> AsyncIterator[Reading | WeatherRun]:
    async for message in messages:
        if (message.time if isinstance(message, Reading) else max(message.time)).timestamp() > oldest_s:
            yield message


def refuse_any_before(oldest_s: float, subject: Subject, published: int) -> None:
    if late := sum(int((files.scada.time <= oldest_s).sum()) for files in subject.fleet if files.scada):
        raise GalecastError(
            f"{subject.id!r} is already running, and it is too late for {counted(late, 'reading')} up to "
            f"{format_time(from_epoch(oldest_s))}, over a day before its newest. Those were not sent, and "
            f"{counted(published, 'later message')} were. To have it learn them all, run "
            "`galecast state rebuild` with the same files and --yes"
        )
