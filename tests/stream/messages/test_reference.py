"""The message reference agrees with the code."""

import re
from pathlib import Path

from galecast.errors import Reason
from galecast.messages.forecast import Flag
from galecast.messages.forecast_schema import ForecastMessage, IssueMessage
from galecast.messages.inputs import Reading, Schedule, WeatherRun
from tests.support.sites import decode

REFERENCE = (Path(__file__).parents[3] / "docs" / "messages.md").read_text(encoding="utf-8")


def test_the_examples_are_valid():
    reading, schedule, run, vendors, forecast, issue = (
        text.encode() for text in re.findall(r"```json\n(.*?)```", REFERENCE, re.S)
    )
    assert decode("nwp", vendors).power_kw == [38000, 39500]
    parsed = [decode("scada", reading), decode("scada", schedule), decode("nwp", run)]
    assert [type(message) for message in parsed] == [Reading, Schedule, WeatherRun]
    assert ForecastMessage.model_validate_json(forecast).site == "north"
    assert IssueMessage.model_validate_json(issue).product == "day-ahead"


def test_every_flag_reason_and_input_field_is_explained():
    names = [*Flag, *Reason, *Reading.model_fields, *Schedule.model_fields, *WeatherRun.model_fields]
    assert [name for name in names if f"`{name}`" not in REFERENCE] == []
