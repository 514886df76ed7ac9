import socket

import pytest

from galecast.web.fleet import Fleet
from galecast.web.server import CannotListen
from tests.support.web import fetch, serving


@pytest.fixture
def served():
    with serving(Fleet({})) as served:
        yield served


def test_metrics_are_prometheus_text(served):
    answer = fetch(f"{served.url}/metrics")
    assert answer.body == b"answer 42\n"
    assert answer.headers["Content-Type"].startswith("text/plain; version=0.0.4")


@pytest.mark.parametrize(("alive", "ready", "statuses"), [(1, 1, [200, 200]), (1, 0, [200, 503]), (0, 1, [503, 200])])
def test_each_probe_follows_its_own_check(served, alive, ready, statuses):
    served.alive, served.ready = alive, ready
    assert [fetch(f"{served.url}/{probe}").status for probe in ("healthz", "readyz")] == statuses


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_it_is_read_only(served, method):
    assert {fetch(served.url + path, method).status for path in ("/", "/metrics", "/api/sites")} == {405}


def test_it_serves_the_pages_own_files_and_no_others(served):
    assert "default-src 'self'" in fetch(served.url).headers["Content-Security-Policy"]
    assert fetch(f"{served.url}/static/page.js").headers.get_content_type() == "text/javascript"
    assert b"MIT License" in fetch(f"{served.url}/static/uPlot.LICENSE.txt").body
    assert fetch(f"{served.url}/static/..%2Fserver.py").status == 404


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        with (
            pytest.raises(CannotListen, match=rf"{port}: the port is in use.*http\.port"),
            serving(Fleet({}), port=port),
        ):
            pass


def test_the_port_is_free_again_afterwards():
    with serving(Fleet({})) as first:
        fetch(first.url)
    with serving(Fleet({}), port=int(first.url.rpartition(":")[2])) as second:
        assert second.url == first.url
