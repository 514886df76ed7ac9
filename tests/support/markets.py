"""Sites, portfolios and products driven through the engine alone."""

import csv
import json
from collections import defaultdict

from galecast.engine.assets import open_asset
from galecast.engine.state.stored_messages import pack_message, unpack_message
from galecast.messages.inputs import Contribution, Reading
from galecast.messages.product import Issue
from galecast.settings.loading import validate_settings
from galecast.times import format_time
from tests.support.farm import CAPACITY_KW, HOUR, START, arrival, synthetic_farm

MEMBERS = ["north", "south", "east"]
DAY_AHEAD = {"timezone": "Europe/Berlin", "at": ["11:30"], "days": [1]}


def market_settings(members=MEMBERS, products=None, others=(), portfolio=None, **site):
    """Hourly sites, with the `members` in the portfolio `all`."""
    sites = {name: {"capacity_kw": CAPACITY_KW, "step": "1h", **site} for name in (*members, *others)}
    portfolios = {"all": {"sites": list(members), **(portfolio or {})}} if members else {}
    return validate_settings({"sites": sites, "portfolios": portfolios, "products": products or {}})


def hourly_fleet(days, members=MEMBERS, **options):
    farms = [synthetic_farm(name, days, seed, **{"step": HOUR} | options) for seed, name in enumerate(members)]
    return sorted((message for farm in farms for message in farm), key=arrival)


def without(messages, site, first_hour, last_hour=10**6):
    """A site's readings over those hours are left out."""
    first, last = START + first_hour * HOUR, START + last_hour * HOUR
    return [m for m in messages if not (isinstance(m, Reading) and m.site == site and first <= m.time <= last)]


class Market:
    def __init__(self, settings, saved=None):
        saved = saved or {}
        self.settings = settings
        self.assets = {name: open_asset(name, each, saved.get(name, b"")) for name, each in settings.assets.items()}
        self.published = defaultdict(list)
        """The bytes, by an asset's id for its forecasts, and by that and a product's for its issues."""

    def play(self, messages):
        for message in messages:
            for output in self.assets[message.site].take(message):
                if isinstance(output, Contribution):
                    self.play([unpack_message(pack_message(output))])
                else:
                    key = (output.site, output.product) if isinstance(output, Issue) else output.site
                    self.published[key].append(output.to_json())
        return self

    def restored(self, settings=None):
        return Market(settings or self.settings, {name: asset.save() for name, asset in self.assets.items()})

    def read(self, *key):
        return [json.loads(each) for each in self.published[key if len(key) > 1 else key[0]]]


def write_files(folder, messages):
    """Plain files with a site column."""
    scada, nwp = folder / "scada.csv", folder / "nwp.csv"
    with scada.open("w", newline="") as readings, nwp.open("w", newline="") as runs:
        of_scada, of_nwp = csv.writer(readings), csv.writer(runs)
        of_scada.writerow(["site", "time", "power_kw", "wind_speed", "wind_direction"])
        of_nwp.writerow(["site", "issued_at", "time", "wind_speed", "wind_direction"])
        for m in messages:
            if isinstance(m, Reading):
                of_scada.writerow([m.site, format_time(m.time), m.power_kw, m.wind_speed, m.wind_direction])
            else:
                rows = zip(map(format_time, m.time), m.wind_speed, m.wind_direction, strict=True)
                of_nwp.writerows([m.site, format_time(m.issued_at), *row] for row in rows)
    return scada, nwp
