"""`feed`, for Python and for the command of the same name."""

import warnings
from collections.abc import AsyncIterator, Callable, Mapping

from galecast.errors import InputError
from galecast.feeding.pacing import paced
from galecast.feeding.rejections import warnings_of_rejection
from galecast.files.selection import File, Files, with_coordinates
from galecast.loops import run_to_end
from galecast.messages.inputs import Reading, WeatherRun
from galecast.settings.loading import Settings
from galecast.subject.choice import Subject, select_asset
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
    fetch_weather: bool = False,
    latitude: float | None = None,
    longitude: float | None = None,
) -> int:
    """Publish files to the input topics in the order in which they would have arrived, and count the messages.

        feed("last-year.csv", "nwp.csv", config="galecast.toml", history=True)

    The messages are those of `backtest`, which explains the arguments that they share. With `history` the service
    learns from the readings and publishes nothing. `speed` paces them at that many times real time. `dry_run` is a
    function to call with each message, in place of Kafka, and warns of any that the service would reject.

    Raises `InputError` for bad files or settings, and `GalecastError` if Kafka or the weather cannot be reached, or
    if the site is already over a day past some of the `history`.
    """
    if speed is not None and not speed > 0:
        raise InputError("speed must be above 0")
    reporter = ProgressReporter(progress)
    selection = select_asset(config, site, capacity_kw, with_coordinates(overrides, latitude, longitude))
    subject = Subject.read(selection, scada, nwp, reporter, fetch_weather=fetch_weather)
    if dry_run is not None:
        for warning in (each for files in subject.fleet for each in warnings_of_rejection(files)):
            if progress:
                reporter.say([f"warning: {warning}"])
            else:
                warnings.warn(warning, stacklevel=2)
    with ProgressReporter(progress and dry_run is None).bar("feeding", subject.count()) as advance:
        messages = paced(subject.fleet, history, speed, advance)
        return run_to_end(
            _send(selection.settings, subject, messages, history, reporter)
            if dry_run is None
            else _show(messages, dry_run)
        )


async def _send(
    settings: Settings,
    subject: Subject,
    messages: AsyncIterator[Reading | WeatherRun],
    history: bool,
    reporter: ProgressReporter,
) -> int:
    from galecast.feeding import late_history
    from galecast.feeding.producer import publish

    if not history or subject.fleet[0].scada is None:
        return await publish(settings, messages)
    oldest_s = await late_history.oldest_taken_s(settings, subject, reporter.say)
    published = await publish(settings, late_history.after(oldest_s, messages))
    late_history.refuse_any_before(oldest_s, subject, published)
    return published


async def _show(messages: AsyncIterator[Reading | WeatherRun], show: Callable[[Reading | WeatherRun], object]) -> int:
    count = 0
    async for message in messages:
        show(message)
        count += 1
    return count
