"""The HTTP server on a thread of its own, and sites for it to show."""

import asyncio
import json
import threading
import urllib.error
import urllib.request
from contextlib import contextmanager
from types import SimpleNamespace

from galecast.engine.site import Site
from galecast.settings.http import HttpSettings
from galecast.settings.site import SiteSettings
from galecast.web.fleet import Fleet
from galecast.web.server import http_server
from galecast.web.view import site_view
from tests.support.farm import CAPACITY_KW, synthetic_farm

SETTINGS = SiteSettings(capacity_kw=CAPACITY_KW)
MARKUP_NAME = '<b id="injected">Ø & "co"</b>/{1}?#%2F'


@contextmanager
def serving(fleet, **settings):
    """Yields an object with the `url`, and `alive` and `ready` to set. The clock is the replay's unless given."""
    served = SimpleNamespace(alive=True, ready=True)
    server = http_server(
        HttpSettings(**{"port": 0, "clock": "replay", **settings}),
        metrics=lambda: b"answer 42\n",
        alive=lambda: served.alive,
        ready=lambda: served.ready,
        fleet=fleet,
    )
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        served.url = asyncio.run_coroutine_threadsafe(server.__aenter__(), loop).result()
        try:
            yield served
        finally:
            asyncio.run_coroutine_threadsafe(server.__aexit__(None, None, None), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def fetch(url, method="GET", **headers):
    """The `status`, `headers` and `body` of any answer, an error's too."""
    try:
        response = urllib.request.urlopen(urllib.request.Request(url, headers=headers, method=method))
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return SimpleNamespace(status=response.status, headers=response.headers, body=response.read())


def fetch_json(url):
    return json.loads(fetch(url).body)


def running_site(site_id="north", days=2, settings=SETTINGS, **farm):
    site = Site(site_id, settings)
    for message in synthetic_farm(site_id, days, step=settings.step, capacity_kw=settings.capacity_kw, **farm):
        site.apply(message)
    return site


def fleet_showing(market):
    fleet = Fleet(market.settings.assets)
    for name, asset in market.assets.items():
        fleet.update(name, site_view(asset))
    return fleet


def altered(view, **summary):
    """A view with parts of its summary replaced: a quick way to a large and varied fleet."""
    head, _, body = view.partition(b"\n")
    return json.dumps(json.loads(head) | summary).encode() + b"\n" + body
