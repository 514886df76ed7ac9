"""docs/weather.md agrees with the code."""

import re
from pathlib import Path

from galecast.weather.open_meteo.models import MODELS

PAGE = (Path(__file__).parents[3] / "docs/weather.md").read_text(encoding="utf-8")


def test_the_table_of_models():
    rows = re.findall(r"^\| `(\w+)` \| [\w ]+ \| ([\d, ]+) \| (\d+) h \| (\d+) h \| ?(\d*) \|$", PAGE, re.MULTILINE)
    assert rows == [
        (
            model.name,
            ", ".join(map(str, model.heights_m)),
            str(model.run_every_h),
            f"{model.delay_h:g}",
            str(model.members) if model.is_ensemble else "",
        )
        for model in MODELS.values()
    ]
