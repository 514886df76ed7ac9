"""What a user must be told before anything is fetched, and whom to credit."""

from galecast.settings.weather import WeatherSettings
from galecast.weather.open_meteo.addresses import PUBLIC_DOMAIN

CREDIT = "Weather data by Open-Meteo.com, under CC BY 4.0: credit it wherever you show these forecasts"


def notice(settings: WeatherSettings) -> str:
    terms = "" if settings.has_key else " Its free tier is for non-commercial use only; others set weather.api_key."
    return f"Site coordinates are sent to Open-Meteo at {settings.url or PUBLIC_DOMAIN}.{terms}"
