"""What can be checked of the image, the Compose file and the manifests with no container engine."""

import asyncio
import json
import os
import re
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

from galecast.demo import sample
from galecast.metrics import WeatherMetrics
from galecast.settings.loading import load_settings
from galecast.weather.live.fetcher import Fetcher
from galecast.weather.live.outlets import DryOutlet
from galecast.weather.live.serving import port_of
from galecast.web.fleet import Fleet
from tests.support.kafka_rig import Rig
from tests.support.needs import wait_for
from tests.support.open_meteo import running_open_meteo
from tests.support.web import fetch, fetch_json, serving

DEPLOY = Path(__file__).parents[2] / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
POD = next(yaml.safe_load_all((DEPLOY / "kubernetes/deployment.yaml").read_text()))["spec"]["template"]["spec"]
CONTAINER = POD["containers"][0]


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def test_the_build_context_holds_what_the_package_is_made_from():
    copied = {path for line in instruction("COPY") if "--from" not in line for path in line.split()[:-1]}
    assert copied == set(re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE))
    assert not [path for path in copied if not (DEPLOY.parent / path).exists()]
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert copied >= {project["project"]["readme"], *(Path(package).parts[0] for package in packages)}


def test_the_image_and_the_pod_agree_on_the_user_the_port_and_the_release():
    assert int(instruction("USER")[-1]) == POD["securityContext"]["runAsUser"] > 0
    assert int(instruction("EXPOSE")[0]) == CONTAINER["ports"][0]["containerPort"] == load_settings().http.port
    image = yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())["images"][0]
    assert (image["name"], image["newTag"]) == (CONTAINER["image"], version("galecast"))


def test_the_probes_ask_for_routes_that_exist():
    paths = [CONTAINER[f"{kind}Probe"]["httpGet"]["path"] for kind in ("startup", "liveness", "readiness")]
    with serving(Fleet({})) as served:
        served.ready = False
        assert [fetch(served.url + path).status for path in paths] == [200, 200, 503]


def test_the_pods_settings_load_and_name_files_that_are_mounted(monkeypatch):
    for variable in CONTAINER["env"]:
        monkeypatch.setenv(variable["name"], "from-the-secret")
    kafka = load_settings(DEPLOY / "kubernetes/galecast.toml").kafka
    mounts = {mount["name"]: Path(mount["mountPath"]) for mount in CONTAINER["volumeMounts"]}
    assert mounts.keys() == {volume["name"] for volume in POD["volumes"]}
    assert kafka.sasl_password_file.parent == kafka.ssl_ca_file.parent == mounts["kafka"]
    assert Path(json.loads(instruction("CMD")[0])[-1]) == mounts["settings"] / "galecast.toml"


def test_the_weather_pod_and_service_start_only_when_asked():
    assert "weather.yaml" not in yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())["resources"]
    assert SERVICES["weather"]["profiles"] == ["weather"]


@pytest.mark.parametrize("folder", ["kubernetes", "compose"])
def test_the_weather_fetcher_can_run_from_its_example_settings(folder, monkeypatch, tmp_path):
    pod = yaml.safe_load((DEPLOY / "kubernetes/weather.yaml").read_text())["spec"]["template"]["spec"]
    (container,), service = pod["containers"], SERVICES["weather"]
    assert container["args"] == service["command"] == ["weather", *json.loads(instruction("CMD")[0])[1:]]
    assert (pod["volumes"], container["volumeMounts"]) == (POD["volumes"], CONTAINER["volumeMounts"])
    in_pod = {variable["name"]: variable.get("value", "from-the-secret") for variable in container["env"]}
    for name, value in (in_pod if folder == "kubernetes" else service["environment"]).items():
        monkeypatch.setenv(name, str(value))
    config = tmp_path / "galecast.toml"
    config.write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", (DEPLOY / folder / "galecast.toml").read_text()))
    with running_open_meteo() as open_meteo:
        monkeypatch.setenv("GALECAST_WEATHER__URL", open_meteo.url)
        settings, runs = load_settings(config), []
        assert asyncio.run(Fetcher(settings, DryOutlet(runs.append), WeatherMetrics()).round()) == []
    assert [run.site for run in runs] == ["north", "north"]
    assert port_of(settings) == container["ports"][0]["containerPort"] == int(instruction("EXPOSE")[0])


@pytest.mark.parametrize("name", SERVICES)
def test_a_compose_service_mounts_files_that_exist_and_stays_on_loopback(name):
    sources = [volume.partition(":")[0] for volume in SERVICES[name]["volumes"]]
    assert not [source for source in sources if source.startswith(".") and not (DEPLOY / source).exists()]
    assert not [port for port in SERVICES[name].get("ports", ()) if not port.startswith("127.0.0.1:")]


@contextmanager
def compose_feed(rig):
    environment = {
        "GALECAST_KAFKA__BOOTSTRAP_SERVERS": rig.settings.kafka.bootstrap_servers,
        "GALECAST_KAFKA__TOPIC_PREFIX": rig.settings.kafka.topic_prefix,
    }
    arguments = [each.replace("/etc/galecast", str(DEPLOY / "compose")) for each in SERVICES["feed"]["entrypoint"][1:]]
    with subprocess.Popen([sys.executable, *arguments], env=os.environ | environment) as feed:
        try:
            yield feed
        finally:
            feed.kill()


@pytest.mark.faults
def test_the_compose_feed_brings_the_farm_up_to_now_and_resumes_after_a_restart(broker, tmp_path):
    def sent_up_to_now(feed, beyond=0):
        assert feed.poll() is None
        times = [json.loads(record.value())["time"] for record in rig.read("scada")]
        return times[beyond:] and datetime.fromisoformat(times[-1]) > began - sample.SITE.step and times

    began = datetime.now(UTC)
    with Rig(broker, tmp_path) as rig:
        rig.configure([sample.SITE_ID], {"partitions": 1, "snapshot_every": "24h"}, capacity_kw=sample.SITE.capacity_kw)
        worker = rig.start()
        with compose_feed(rig) as feed:
            first = wait_for(lambda: sent_up_to_now(feed), "the history")
        with compose_feed(rig) as feed:
            both = wait_for(lambda: sent_up_to_now(feed, len(first)), "the feed to resume")
        assert datetime.fromisoformat(first[0]) < began - timedelta(days=44)
        assert len(set(both)) >= len(both) - 1
        rig.drain()
        assert rig.rejections() == []
        site = f"{worker.url}/api/sites/{sample.SITE_ID}"
        wait_for(lambda: (fetch_json(site)["origin"] or "") >= first[-1], "the page")
        assert len(fetch_json(site)["curves"]["skill"]) == 5
        assert not {"no_nwp", "stale_nwp", "warming_up"} & set(fetch_json(site)["flags"])
