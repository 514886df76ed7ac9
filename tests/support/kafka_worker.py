"""`galecast`, with hooks that let a test strike at a chosen moment. HOOKS names a directory of files:

hold-refit, hold-restore   while it exists, that work waits
clock                      seconds to add to the service's clock
poison                     the engine takes in a reading of this power, and then raises
"""

import logging
import os
import time
from functools import partial
from pathlib import Path

from galecast.cli.app import main
from galecast.engine.refit import Refit
from galecast.engine.site import Site
from galecast.kafka import service
from galecast.kafka.shard import Shard

HOOKS = Path(os.environ["HOOKS"])


def number(name):
    return float((HOOKS / name).read_text()) if (HOOKS / name).exists() else None


def held(name, function):
    def wait_then_run(*arguments):
        if (HOOKS / f"hold-{name}").exists():
            logging.getLogger("galecast").info(f"holding {name}")
        while (HOOKS / f"hold-{name}").exists():
            time.sleep(0.02)
        return function(*arguments)

    return wait_then_run


def poisoned(apply, power_kw):
    def apply_then_raise(site, message):
        forecasts = apply(site, message)
        if getattr(message, "power_kw", None) == power_kw:
            raise ZeroDivisionError("a bug")
        return forecasts

    return apply_then_raise


if __name__ == "__main__":
    Refit.run = held("refit", Refit.run)
    Shard.restore = held("restore", Shard.restore)
    if number("poison"):
        Site.apply = poisoned(Site.apply, number("poison"))
    service.serve = partial(service.serve, clock=lambda: time.time() + (number("clock") or 0))
    main()
