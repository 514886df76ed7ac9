"""A real Prometheus that scrapes one service."""

import json
import subprocess
import urllib.parse
import urllib.request
from contextlib import contextmanager

from galecast.broker.local import free_port
from tests.support.needs import program, wait_for


@contextmanager
def prometheus(service_url, directory, rule_files=(), weather_url=None):
    """Yields `query(promql) -> list of series`, once the first scrape has succeeded. The job is `galecast`."""
    address = f"127.0.0.1:{free_port()}"
    urls = {"galecast": service_url} | ({"galecast-weather": weather_url} if weather_url else {})
    config = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(file) for file in rule_files],
        "scrape_configs": [
            {"job_name": job, "static_configs": [{"targets": [urllib.parse.urlsplit(url).netloc]}]}
            for job, url in urls.items()
        ],
    }
    (directory / "prometheus.yml").write_text(json.dumps(config))
    command = [
        program("prometheus"),
        f"--config.file={directory / 'prometheus.yml'}",
        f"--storage.tsdb.path={directory / 'tsdb'}",
        f"--web.listen-address={address}",
        "--log.level=error",
    ]

    def query(promql):
        url = f"http://{address}/api/v1/query?{urllib.parse.urlencode({'query': promql})}"
        with urllib.request.urlopen(url) as response:
            return json.load(response)["data"]["result"]

    def scraped():
        assert server.poll() is None, "Prometheus has stopped"
        try:
            return len(query("up == 1")) == len(urls)
        except OSError:
            return False

    with subprocess.Popen(command) as server:
        try:
            wait_for(scraped, "Prometheus to scrape the service")
            yield query
        finally:
            server.kill()
