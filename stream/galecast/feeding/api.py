"""`feed`, for Python and for the command of the same name."""

from collections.abc import Callable, Mapping

from galecast.errors import InputError
from galecast.feeding.pacing import paced, send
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

    Raises `InputError` for bad files or settings, and `GalecastError` if Kafka cannot be reached.
    """
    if speed is not None and not speed > 0:
        raise InputError("speed must be above 0")
    reporter = ProgressReporter(progress)
    selection = select_site(config, site, capacity_kw, overrides)
    files = selection.read(scada, nwp)
    reporter.say(files.summary())
    with ProgressReporter(progress and dry_run is None).bar("feeding", files.count()) as advance:
        return send(selection.settings, paced(files, history, speed, advance), dry_run)
