"""Where each of Open-Meteo's APIs is."""

from enum import Enum

from galecast.settings.weather import WeatherSettings

PUBLIC_DOMAIN = "open-meteo.com"


class Api(Enum):
    """A public host's first label. The stitched archive and the reanalyses hold hindsight, and so are not here."""

    FORECAST = "api"
    ENSEMBLE = "ensemble-api"
    SINGLE_RUNS = "single-runs-api"
    PREVIOUS_RUNS = "previous-runs-api"

    @property
    def path(self) -> str:
        return "/v1/ensemble" if self is Api.ENSEMBLE else "/v1/forecast"


def server_for(api: Api, settings: WeatherSettings) -> str:
    return settings.url or f"https://{'customer-' if settings.has_key else ''}{api.value}.{PUBLIC_DOMAIN}"
