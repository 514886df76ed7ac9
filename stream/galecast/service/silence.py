"""When a site counts as live, and when its reading is overdue."""

from galecast.engine.site import Site
from galecast.messages.inputs import Reading, Tick
from galecast.times import from_epoch


def is_live(reading: Reading, *, was_live: bool, arrived_s: float, now_s: float, grace_s: float, step_s: int) -> bool:
    """Judge by a reading that has moved the origin on, or by a sample from after the origin.

    Only the service's own clock can make a site live, since a replay may stamp old data with old times. The record's
    timestamp can keep it so, through a catch-up after the service itself was down.
    """
    if reading.backfill:
        return False
    time_s = reading.time.timestamp()
    return now_s - time_s <= grace_s or (was_live and arrived_s - time_s <= grace_s + step_s)


def overdue_tick(site: Site, overdue_s: float) -> Tick | None:
    """The tick for the site's next step, if that ended by `overdue_s`."""
    if (step := site.next_step) is None or (next_s := step * site.spec.step_s) > overdue_s:
        return None
    return Tick(site=site.id, time=from_epoch(next_s))
