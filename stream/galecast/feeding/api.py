"""`feed`, for Python and for the command of the same name."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from galecast.errors import InputError
from galecast.feeding.pacing import paced
from galecast.files.arrivals import SiteFiles
from galecast.files.selection import File, Files, select_site
from galecast.messages.inputs import Reading, WeatherRun
from galecast.settings.loading import Settings
from galecast.terminal import ProgressReporter


def feed(
    scada: Files = None,
    nwp: Files = None,
    *,
    config: File | Settings | None = None,
    site: str | None = None,
    capacity_kw: float | None = None,
    overrides: Mapping[str, object] | None = None,
    history: bool = False,
    speed: float | None = None,
    dry_run: Callable[[Reading | WeatherRun], object] | None = None,
    progress: bool = False,
) -> int:
    """Publish files to the input topics in the order in which they would have arrived, and count the messages.

        feed("last-year.csv", "nwp.csv", config="galecast.toml", history=True)

    The messages are those of `backtest`, which explains the arguments that they share. With `history` the service
    learns from the readings and publishes nothing. `speed` paces them at that many times real time. `dry_run` is a
    function to call with each message, in place of Kafka.

    Raises `InputError` for bad files or settings, and `GalecastError` if Kafka cannot be reached, or if the
    site is already over a day past some of the `history`.
    """
    if speed is not None and not speed > 0:
        raise InputError("speed must be above 0")
    reporter = ProgressReporter(progress)
    selection = select_site(config, site, capacity_kw, overrides)
    files = selection.read(scada, nwp)
    reporter.say(files.summary())
    with ProgressReporter(progress and dry_run is None).bar("feeding", files.count()) as advance:
        messages = paced(files, history, speed, advance)
        return _run(
            _send(selection.settings, files, messages, history, reporter)
            if dry_run is None
            else _show(messages, dry_run)
        )


async def _send(
    settings: Settings,
    files: SiteFiles,
    messages: AsyncIterator[Reading | WeatherRun],
    history: bool,
    reporter: ProgressReporter,
) -> int:
    from galecast.feeding import late_history
    from galecast.feeding.producer import publish

    if not history or files.scada is None:
        return await publish(settings, messages)
    oldest_s = await late_history.oldest_taken_s(settings, files, reporter.say)
    published = await publish(settings, late_history.after(oldest_s, messages))
    late_history.refuse_any_before(oldest_s, files, published)
    return published


async def _show(messages: AsyncIterator[Reading | WeatherRun], show: Callable[[Reading | WeatherRun], object]) -> int:
    count = 0
    async for message in messages:
        show(message)
        count += 1
    return count


def _run(work: Coroutine[Any, Any, int]) -> int:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:  # a notebook's thread already runs a loop
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(asyncio.run, work).result()
    return asyncio.run(work)
