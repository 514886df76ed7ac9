"""Where a forecast is for, against where the site is."""

from typing import NamedTuple, Self

import numpy as np

from galecast.files.account import Account
from galecast.settings.files import NwpFileSettings, TableSettings
from galecast_models.interface import Floats

_EARTH_RADIUS_KM = 6371
_FAR_KM = 50  # assumed: beyond this a station's wind says little of the site's


class Place(NamedTuple):
    """In degrees north and east."""

    latitude: float
    longitude: float

    @classmethod
    def of_site(cls, settings: TableSettings) -> Self | None:
        if not isinstance(settings, NwpFileSettings) or settings.latitude is None or settings.longitude is None:
            return None
        return cls(settings.latitude, settings.longitude)

    def km_to(self, latitude: Floats | float, longitude: Floats | float) -> Floats:
        """Along a great circle."""
        own, other = np.radians(self.latitude), np.radians(latitude)
        across = np.cos(own) * np.cos(other) * np.sin(np.radians(longitude - self.longitude) / 2) ** 2
        distances: Floats = (
            2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt((np.sin((other - own) / 2) ** 2 + across).clip(0, 1)))
        )
        return distances

    def __str__(self) -> str:
        north, east = self.latitude, (self.longitude + 180) % 360 - 180
        return f"{abs(north):.3f}°{'S' if north < 0 else 'N'} {abs(east):.3f}°{'W' if east < 0 else 'E'}"


def note_place(what: str, place: Place, site: Place | None, account: Account) -> None:
    km = float(site.km_to(*place)) if site else 0
    (account.warn if km > _FAR_KM else account.note)(
        f"{what} {place}" + (f", {km:.1f} km from the site" if site else "")
    )
