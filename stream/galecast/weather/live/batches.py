"""Grouping sites so that one request serves many."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from galecast.settings.site import SiteSettings
from galecast.weather.live.outlets import Mark
from galecast.weather.open_meteo import queries
from galecast.weather.open_meteo.models import WeatherModel
from galecast.weather.open_meteo.queries import Place
from galecast_models.interface import DAY_S

_MOST_CALLS = 100  # in one request, which keeps its address under 2,500 characters and its answer quick. Assumed


class Want(NamedTuple):
    """What a site needs of one model."""

    site_id: str
    place: Place
    height_m: int
    days: int
    reach_s: int

    def mark(self, initialised_s: int) -> Mark:
        return Mark(initialised_s, *self.place, self.height_m)


class Batch(NamedTuple):
    """The sites of one request. Those at one place share its answer."""

    height_m: int
    days: int
    wants: dict[Place, list[Want]]

    def halves(self) -> list["Batch"]:
        entries, middle = list(self.wants.items()), len(self.wants) // 2
        return [self._replace(wants=dict(part)) for part in (entries[:middle], entries[middle:])]


def wants_of(model: WeatherModel, sites: Mapping[str, SiteSettings]) -> list[Want]:
    return [
        Want(
            site_id,
            place,
            model.height_for(site.hub_height_m),
            queries.run_days(model, site.reach),
            model.reach_s(site.reach),
        )
        for site_id, site in sites.items()
        if (place := Place.of(site)) is not None
    ]


def batches_of(model: WeatherModel, wants: Iterable[Want]) -> Iterator[Batch]:
    alike: dict[tuple[int, int], dict[Place, list[Want]]] = defaultdict(lambda: defaultdict(list))
    for want in wants:
        alike[want.height_m, want.days][want.place].append(want)
    for (height_m, days), by_place in alike.items():
        entries = list(by_place.items())
        size = max(1, int(_MOST_CALLS // queries.latest_forecast(model, [entries[0][0]], height_m, days).calls))
        for first in range(0, len(entries), size):
            yield Batch(height_m, days, dict(entries[first : first + size]))


def daily_calls(model: WeatherModel, wants: Iterable[Want]) -> float:
    each = (queries.latest_forecast(model, [*b.wants], b.height_m, b.days).calls for b in batches_of(model, wants))
    return sum(each) * DAY_S / model.run_every_s
