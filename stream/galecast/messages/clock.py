"""Refusing a message from the future, after which every true reading would look late."""

from datetime import datetime, timedelta

from galecast.errors import Reason, Rejected
from galecast.messages.inputs import Message, WeatherRun
from galecast.times import format_time

CLOCK_TOLERANCE = timedelta(hours=1)


def check_clock(message: Message, now: datetime) -> None:
    """A driver calls this, because the engine has no clock."""
    name, time = ("issued_at", message.issued_at) if isinstance(message, WeatherRun) else ("time", message.time)
    if time > now + CLOCK_TOLERANCE:
        raise Rejected(Reason.FUTURE_TIME, f"{name} {format_time(time)} is over an hour ahead of the clock")
