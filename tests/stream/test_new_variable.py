"""One line declares a weather variable, and state that was saved without it still opens."""

import subprocess
import sys

from tests.support.needs import RELEASED

PROGRAM = """
import json, sys
from pathlib import Path
from galecast_models import variables

variables.VARIABLES += (variables.Variable("gust", "m/s", 0, 150, "m/s", r"(?:wind_)?gusts?"),)

from galecast.engine.site import Site
from galecast.messages.inputs import WeatherRun
from galecast.settings.site import SiteSettings
from galecast_models.interface import FIELD

released, nwp = map(Path, sys.argv[1:])
settings = SiteSettings(**json.loads((released / "format-1.json").read_text())["settings"])
site = Site.restore("north", settings, (released / "format-1.snapshot").read_bytes())
assert site.resets == []
assert "gust" in WeatherRun.model_json_schema()["properties"]

import galecast
galecast.feed(None, nwp, capacity_kw=92000, site="north", dry_run=site.apply)
site = Site.restore("north", settings, site.save())
site.runs.advance(site.recent.origin + 1)
weather = site.runs.weather
print(weather.span(site.recent.origin + 3, 1)[weather.sources.index("default"), 0, FIELD["gust"]])
"""


def test_it_goes_from_a_file_through_a_released_site_to_the_models_weather(tmp_path):
    rows = (f"2026-01-19T00:00:00Z,2026-01-19T0{hour}:00:00Z,8,{12 + 2 * hour}\n" for hour in range(4))
    (nwp := tmp_path / "nwp.csv").write_text("issued_at,time,wind_speed,Wind gusts\n" + "".join(rows))
    ran = subprocess.run([sys.executable, "-c", PROGRAM, RELEASED, nwp], capture_output=True, text=True)
    assert (ran.stderr, ran.stdout) == ("", "13.0\n")
