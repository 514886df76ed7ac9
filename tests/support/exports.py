"""Small files written for a test, and what the readers make of them."""

import os
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from galecast.files.arrivals import read_site_files
from galecast.messages.inputs import Reading, WeatherRun
from galecast.settings.site import SiteSettings

PUBLIC_DATA = Path(os.environ.get("GALECAST_DATA", Path(__file__).parents[3] / "shared" / "data"))


def public_file(*parts):
    path = PUBLIC_DATA.joinpath(*parts)
    if not path.exists():
        pytest.skip(f"the public data is not at {PUBLIC_DATA}")
    return path


def wall_clock(start, count, minutes=10):
    first = datetime.fromisoformat(start)
    return [first + timedelta(minutes=minutes * n) for n in range(count)]


def lines(*rows):
    """Each is a line, or several."""
    return "".join(f"{line}\n" for row in rows for line in ([row] if isinstance(row, str) else row))


def short(time):
    return f"{time:%Y-%m-%d %H:%M}"


@dataclass
class Read:
    messages: list
    summary: str

    @property
    def readings(self):
        return [message for message in self.messages if isinstance(message, Reading)]

    @property
    def runs(self):
        return [message for message in self.messages if isinstance(message, WeatherRun)]

    @property
    def times(self):
        return [short(reading.time) for reading in self.readings]

    @property
    def power(self):
        return [reading.power_kw for reading in self.readings]

    @property
    def wind(self):
        return [reading.wind_speed for reading in self.readings]


@dataclass
class Exports:
    """A file is given as its text, its bytes, or a path."""

    folder: Path

    def write(self, content, name=None):
        if isinstance(content, Path):
            return content
        path = self.folder / (name or f"export-{len(list(self.folder.iterdir()))}.csv")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def read(self, scada=(), nwp=(), **site):
        settings = SiteSettings.model_validate({"capacity_kw": 2000, **site})
        files = read_site_files("north", settings, [*map(self.write, scada)], [*map(self.write, nwp)])
        return Read(list(files.messages()), "\n".join(files.summary()))

    def scada(self, *contents, site=None, **scada_file):
        return self.read(scada=contents, scada_file=scada_file, **site or {})

    def nwp(self, *contents, **nwp_file):
        return self.read(nwp=contents, nwp_file=nwp_file)
