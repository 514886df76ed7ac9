"""A site's files for a command that can also fetch their weather."""

from galecast.files.arrivals import SiteFiles
from galecast.files.selection import Files, Selection
from galecast.terminal import ProgressReporter


def read_and_tell(
    selection: Selection, scada: Files, nwp: Files, reporter: ProgressReporter, *, fetch_weather: bool
) -> SiteFiles:
    if fetch_weather:
        from galecast.weather.history.site_history import read_with_weather  # aiohttp is slow to load

        return read_with_weather(selection, scada, nwp, reporter)
    files = selection.read(scada, nwp)
    reporter.say(files.summary())
    return files
