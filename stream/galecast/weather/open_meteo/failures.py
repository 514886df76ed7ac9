"""The ways in which Open-Meteo can fail to give what was asked. No message here holds the API key."""

from galecast.errors import GalecastError, InputError


class WeatherError(GalecastError):
    """Open-Meteo gave nothing that can be used."""


class Unavailable(WeatherError):
    """No answer, a server's error, or an answer that was cut short. Asking again may do."""


class BadAnswer(WeatherError):
    """An answer that is whole, but cannot be trusted to mean what was asked."""


class Refused(WeatherError, InputError):
    """The server will not answer this request, and will not until the settings change."""


class NoSingleRuns(Refused):
    """The customer's plan, or a self-hosted server, does not give runs one by one."""


class RunMissing(WeatherError):
    """The archive does not have this run, or not yet."""


class NotCovered(WeatherError):
    """At least one of the places is outside the model's area."""


class LimitReached(WeatherError):
    """No more may be asked for a while."""

    def __init__(self, message: str, until_s: float) -> None:
        super().__init__(message)
        self.until_s = until_s
