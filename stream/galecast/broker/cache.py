"""Where downloads are kept, once for each user."""

import os
import sys
from pathlib import Path

from galecast.errors import GalecastError


class BrokerUnavailable(GalecastError):
    """Kafka or Java could not be fetched or started."""


def cache_directory() -> Path:
    if chosen := os.environ.get("GALECAST_CACHE"):
        return Path(chosen)
    usual = {"darwin": "Library/Caches", "win32": "AppData/Local"}.get(sys.platform, ".cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / usual) / "galecast"
