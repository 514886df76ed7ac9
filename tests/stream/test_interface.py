"""What users' programs depend on. A release may add to these lists, and never take from them."""

import dataclasses
import inspect
import re

import pytest

import galecast
from tests.support.command import run

READING = "--scada --nwp --config --site --capacity-kw --set --issued-at --fetch-weather --latitude --longitude"
FLAGS = {
    "demo": "--no-broker --steps",
    "init": "--config --site --capacity-kw --set --force",
    "backtest": f"{READING} --model --every --warm-up --forecasts --report --json --product --workers",
    "feed": f"{READING} --history --speed --dry-run",
    "serve": "--config --verbose --workers",
    "weather": "--config --once --dry-run --verbose",
    "broker": "--port --dir",
    "state list": "--config --json",
    "state export": "--config --site",
    "state import": "--config --site --yes",
    "state reset": "--config --site --yes",
    "state accept-loss": "--config --yes",
    "doctor": "--config --records --json",
    "state rebuild": "--config --site --scada --nwp --set --fetch-weather --yes",
    "inspect": "--config --topic --feed --count",
    "schema": "--asyncapi --avro --config",
}
SHARED = "scada nwp config site capacity_kw overrides"
NAMES = {
    "backtest": f"{SHARED} models every warm_up forecasts report progress fetch_weather latitude longitude "
    "product workers",
    "feed": f"{SHARED} history speed dry_run progress fetch_weather latitude longitude",
    "Forecaster": "site config settings",
    "BacktestResult": "site capacity_kw step_s scored_from summary models members product product_scores",
    "Forecast": "site origin step_s capacity_kw model flags nwp_issued_at mean_kw median_kw intervals ramps cut_out "
    "possible scenarios_kw estimated",
    "Issue": "site product origin issued_at timezone capacity_kw flags time duration_s mean_kw median_kw intervals "
    "estimated",
}


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags(capsys, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "200")
    helped = run(capsys, *command.split(), "--help")
    assert helped.status == 0
    assert set(FLAGS[command].split()) <= set(re.findall(r"--[a-z-]+", re.sub(r"\x1b\[.*?m", "", helped.out)))


def test_the_python_api():
    assert set(galecast.__all__) == {*NAMES, "GalecastError", "InputError"}
    assert issubclass(galecast.InputError, galecast.GalecastError)
    for name, members in NAMES.items():
        public = getattr(galecast, name)
        assert list(inspect.signature(public).parameters) == members.split()
        assert not dataclasses.is_dataclass(public) or callable(public.to_json)


def test_the_methods():
    methods = {
        galecast.Forecaster: "add_weather update close_step save restore",
        galecast.Forecast: "to_json to_pandas to_polars",
        galecast.BacktestResult: "to_json to_pandas to_polars",
    }
    assert all(callable(getattr(owner, name)) for owner, names in methods.items() for name in names.split())


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="Site"):
        _ = galecast.Site
