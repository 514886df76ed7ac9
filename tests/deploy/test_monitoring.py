"""The alerts and the dashboard, against promtool and against a real Prometheus that scrapes a real worker."""

import json
import re
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.support.farm import synthetic_farm
from tests.support.kafka_rig import Rig
from tests.support.markets import DAY_AHEAD
from tests.support.needs import program, wait_for
from tests.support.open_meteo import running_open_meteo
from tests.support.prometheus import prometheus
from tests.support.weather_fetcher import start_fetcher

ROOT = Path(__file__).parents[2]
RULES = ROOT / "deploy/prometheus/alerts.yml"
ALERTS = {rule["alert"]: rule for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]}
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboard.json").read_text())
TARGETS = {f"{panel['title']} {each['refId']}": each for panel in DASHBOARD["panels"] for each in panel["targets"]}
MENUS = [variable for variable in DASHBOARD["templating"]["list"] if variable["type"] == "query"]
SELECTOR = re.compile(r"\b(?:galecast_\w+|process_\w+|up\b)(?:\{[^}]*\})?")


@pytest.fixture(scope="module")
def query(broker, tmp_path_factory):
    """The one broker has the only replica, and the worker's data is months old.

    Some of it, and some rubbish, comes after the first scrape, to give rates.
    """
    program("prometheus")
    directory, messages = tmp_path_factory.mktemp("monitoring"), synthetic_farm(days=1.5)
    with Rig(broker, directory) as rig, running_open_meteo() as open_meteo:
        tables = {"weather": {"url": open_meteo.url}, "portfolios.all": {"sites": ["north"]}}
        tables["products.day-ahead"] = DAY_AHEAD
        rig.configure(["north"], {"partitions": 1}, tables, latitude=52.4, longitude=-0.9)
        worker = rig.start()
        worker.wait_for("ready")
        fetcher = start_fetcher(rig)
        wait_for(lambda: len(fetcher.samples("galecast_weather_failing")) == 2, "a round of weather")
        with prometheus(worker.url, directory, [RULES], fetcher.url) as query:
            rig.publish(messages)
            rig.produce([("scada", {"key": "north", "value": b"{"})] * 5)
            for arrived in (
                'count(galecast_nmae_ratio{lead="24h"}) == 2',
                'galecast_rejected_total{reason="bad_json"} == 5',
            ):
                wait_for(lambda arrived=arrived: query(arrived), arrived)
            yield query


def as_grafana_sends_it(promql):
    chosen = {menu["name"]: menu.get("allValue", menu["current"]["value"]) for menu in MENUS}
    return re.sub(r"\$(\w+)", lambda found: (chosen | {"__rate_interval": "1m"})[found[1]], promql)


@pytest.mark.parametrize("command", ["check config prometheus.yml", "test rules alerts_test.yml"])
def test_promtool_passes(command):
    done = subprocess.run([program("promtool"), *command.split()], cwd=RULES.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_case_that_fires_and_one_that_does_not():
    cases = yaml.safe_load(RULES.with_name("alerts_test.yml").read_text())["tests"]
    checked = {(check["alertname"], "exp_alerts" in check) for case in cases for check in case["alert_rule_test"]}
    assert checked == {(name, fires) for name in ALERTS for fires in (True, False)}


def test_every_alert_links_to_its_own_entry_in_the_runbook():
    assert re.findall(r"^### (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE) == list(ALERTS)
    assert [rule["annotations"]["runbook"] for rule in ALERTS.values()] == [
        f"docs/runbook.md#{name.lower()}" for name in ALERTS
    ]


@pytest.mark.parametrize("name", ALERTS)
def test_an_alert_reads_series_and_labels_that_the_service_has(query, name):
    """A misspelt metric or label is no error to Prometheus: the alert would just never fire."""
    rule = ALERTS[name]
    query(rule["expr"])
    selectors = SELECTOR.findall(rule["expr"])
    assert selectors
    wanted = set(re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"]))
    for selector in selectors:
        series = query(selector)
        assert series, selector
        if selector in rule["expr"].partition("unless on ()")[0]:  # what follows that gives the alert no label
            assert wanted <= series[0]["metric"].keys()


def test_old_data_and_rubbish_raise_their_alerts_and_no_others(query):
    def raised():
        return {series["metric"]["alertname"].removeprefix("Galecast") for series in query("ALERTS")}

    expected = {"ForecastStale", "SiteSilent", "NwpStale", "RejectingInput", "StateAtRisk"}
    wait_for(lambda: raised() >= expected, "the alerts")
    # A day and a half is too short for the scores to have settled either way, and a time of issue may pass.
    assert raised() - {"CoverageAdrift", "WorseThanPersistence", "ProductMissed"} == expected


@pytest.mark.parametrize("name", TARGETS)
def test_a_panel_has_data_and_a_legend(query, name):
    series = query(as_grafana_sends_it(TARGETS[name]["expr"]))
    assert series
    for each in series:
        assert each["value"][1] != "NaN"
        assert set(re.findall(r"\{\{(\w+)\}\}", TARGETS[name].get("legendFormat", ""))) <= each["metric"].keys()


def test_the_dashboards_menus_have_choices(query):
    menus = [re.fullmatch(r"label_values\((\w+), (\w+)\)", each["query"]) for each in MENUS]
    choices = {menu[2]: {series["metric"][menu[2]] for series in query(menu[1])} for menu in menus}
    assert choices == {"site": {"north", "all"}, "lead": {"10min", "1h", "4h", "12h", "24h"}}
