"""Putting what one site has learnt from history into another that is running."""

import math
from collections.abc import Iterator
from contextlib import suppress

from galecast.engine.scada.measurement import HIGHEST_POWER
from galecast.engine.site import Site
from galecast.engine.state import snapshot
from galecast.errors import Rejected
from galecast.messages.inputs import Message, Reading
from galecast.times import from_epoch

# What the running site was told or has promised, as against what it learnt.
_KEPT = ("turbines/", "samples", "skill/", "conditions/restrictions/", "conditions/flags", "duties/")
_KEPT_BEFORE_ANY_READING = ("conditions/restrictions/sent",)


def graft(learnt: Site, running: Site, earlier: Site) -> Site:
    """A site that knows all that both do, and is at the origin of `running`, which `learnt` must not have passed.

    `earlier` is the running site as it was when `learnt` began. Only what it has been told since overrules `learnt`.
    """
    site = Site.restore(learnt.id, learnt.settings, learnt.save())
    news: list[Message] = [*running.runs.messages(site.id), *_last_day(running, earlier, site)]
    for message in news:
        with suppress(Rejected):
            site.take(message)
    if running.origin is not None:
        site.take(Reading(site=site.id, time=running.origin, power_kw=None, backfill=True))
    (facts, arrays), (own_facts, own_arrays) = snapshot.unpack(site.save()), snapshot.unpack(running.save())
    kept = _KEPT if running.next_step else _KEPT_BEFORE_ANY_READING
    facts["last_reading"] = own_facts["last_reading"] or facts["last_reading"]
    arrays |= {name: array for name, array in own_arrays.items() if name.startswith(kept)}
    return Site.restore(site.id, site.settings, snapshot.pack(facts, arrays))


def _last_day(running: Site, earlier: Site, site: Site) -> Iterator[Reading]:
    for seen in running.recent.observations() if running.origin else ():
        power_kw, before_kw, known_kw = (
            each.recent.power_at(seen.step) if each.recent.holds(seen.step) else None
            for each in (running, earlier, site)
        )
        if power_kw is not None and power_kw != known_kw and (known_kw is None or power_kw != before_kw):
            yield Reading(
                site=site.id,
                time=from_epoch(seen.step * running.spec.step_s),
                power_kw=min(power_kw, HIGHEST_POWER * site.settings.capacity_kw),
                wind_speed=None if math.isnan(seen.wind_speed) else seen.wind_speed,
                available_kw=round(power_kw / seen.power, 3) if 0 < seen.power < 1 else None,
                limit_kw=max(power_kw, 0) if seen.censored else None,
                backfill=True,
                corrected=True,
            )
