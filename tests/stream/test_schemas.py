import json
import subprocess
import sys
from pathlib import Path

import pytest
from jsonschema import Draft7Validator, Draft202012Validator

from galecast import schemas
from galecast.engine.site import Site
from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Reading, Schedule
from galecast.messages.rejections import Rejection
from galecast.settings.site import SiteSettings
from tests.support.farm import CAPACITY_KW, START, STEP, synthetic_farm
from tests.support.markets import Market, hourly_fleet, market_settings

ASYNCAPI = Path(__file__).parents[2] / "docs/asyncapi.json"


def schema_command(*arguments):
    return subprocess.run([sys.executable, "-m", "galecast", "schema", *arguments], capture_output=True, text=True)


@pytest.fixture(scope="module")
def messages():
    """One of each, as galecast writes it. The forecast has every optional field."""
    site, run = Site("north", SiteSettings(capacity_kw=CAPACITY_KW, scenarios=2)), synthetic_farm(days=0.1)[0]
    reading = Reading(site="north", time=START + STEP, power_kw=900, limit_kw=900)
    plan = Schedule(site="north", time=START, schedule=[{"start": START, "end": START + 9 * STEP, "limit_kw": 900}])
    [forecast] = [forecast for message in (run, plan, reading) for forecast in site.apply(message)]
    rejection = Rejection.of(Rejected(Reason.BAD_JSON, "cut short"), ("galecast.scada", 0, 7), None, b"{")
    market = Market(market_settings(products={"p": {"every": "1h", "span": "1h"}})).play(hourly_fleet(0.1))
    written = {
        "product": market.published["all", "p"][0],
        "scada": reading.to_json(),
        "schedule": plan.to_json(),
        "nwp": run.to_json(),
        "forecast": forecast.to_json(),
    }
    return {name: json.loads(text) for name, text in (written | {"rejected": rejection.model_dump_json()}).items()}


@pytest.mark.parametrize("name", schemas.MODELS)
def test_a_real_message_fits_its_own_schema_and_no_other(messages, name):
    schema, document = schemas.json_schema(name), json.loads(ASYNCAPI.read_text())
    Draft202012Validator.check_schema(schema)
    assert messages[name].keys() <= schema["properties"].keys()
    payload = document["components"]["messages"][name]["payload"]
    for validator in (Draft202012Validator(schema), Draft7Validator(document | payload)):
        assert [other for other, message in messages.items() if validator.is_valid(message)] == [name]


@pytest.mark.parametrize(
    ("name", "change"),
    [("scada", {"power_kw": "900"}), ("scada", {"limit_kw": -1}), ("nwp", {"wind_speed": [-1]}), ("nwp", {"time": []})],
)
def test_the_schema_holds_the_parsers_limits(messages, name, change):
    assert not Draft202012Validator(schemas.json_schema(name)).is_valid(messages[name] | change)


def test_the_asyncapi_document_is_current():
    printed = schema_command("--asyncapi").stdout
    assert printed == ASYNCAPI.read_text(), "run: galecast schema --asyncapi > docs/asyncapi.json"


def test_asyncapi_names_the_topics_in_the_settings(tmp_path):
    (tmp_path / "galecast.toml").write_text('[kafka]\ntopic_prefix = "wind"\ntopics.nwp = "weather"\n')
    channels = json.loads(schema_command("--asyncapi", "--config", tmp_path / "galecast.toml").stdout)["channels"]
    assert [each["address"] for each in channels.values()] == [
        "wind.scada",
        "weather",
        "wind.forecasts",
        "wind.rejected",
        "wind.portfolios",
        "wind.products",
    ]


def test_the_command_prints_every_schema_or_one():
    every = json.loads(schema_command().stdout)
    assert list(every) == ["scada", "schedule", "nwp", "forecast", "rejected", "product"]
    assert json.loads(schema_command("forecast").stdout) == every["forecast"]


def test_an_unknown_name_is_explained():
    done = schema_command("weather")
    assert (done.returncode, done.stdout) == (2, "")
    assert "choose from scada, schedule, nwp" in done.stderr
