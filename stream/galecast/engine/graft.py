"""Putting what one site has learnt from history into another that is running."""

import math
from collections.abc import Iterator
from contextlib import suppress

from galecast.engine.site import Site
from galecast.engine.state import snapshot
from galecast.errors import Rejected
from galecast.messages.inputs import Message, Reading
from galecast.times import from_epoch

# What the running site was told or has promised, as against what it learnt.
_KEPT = ("turbines/", "samples", "skill/", "conditions/restrictions/", "conditions/flags")


def graft(learnt: Site, running: Site) -> Site:
    """A site that knows all that both do, and is at the origin of `running`, which `learnt` must not have passed."""
    site = Site.restore(learnt.id, learnt.settings, learnt.save())
    news: list[Message] = [*running.runs.messages(site.id), *_last_day(running, site)]
    for message in news:
        with suppress(Rejected):
            site.take(message)
    (facts, arrays), (own_facts, own_arrays) = snapshot.unpack(site.save()), snapshot.unpack(running.save())
    facts["last_reading"] = own_facts["last_reading"] or facts["last_reading"]
    arrays |= {name: array for name, array in own_arrays.items() if name.startswith(_KEPT)}
    return Site.restore(site.id, site.settings, snapshot.pack(facts, arrays))


def _last_day(running: Site, site: Site) -> Iterator[Reading]:
    """The readings of `running` that `site` lacks or has otherwise, and its origin even if that has no power."""
    recent, known = running.recent, site.recent
    for seen in recent.observations() if recent.origin else ():
        step, possible, wind_speed, censored = seen.step, seen.power, seen.wind_speed, seen.censored
        power_kw = recent.power_at(step)
        is_known = power_kw is None or (known.holds(step) and known.power_at(step) == power_kw)
        if not is_known or step == recent.origin:
            yield Reading(
                site=site.id,
                time=from_epoch(step * running.spec.step_s),
                power_kw=None if is_known else power_kw,
                wind_speed=None if math.isnan(wind_speed) else wind_speed,
                available_kw=round(power_kw / possible, 3) if power_kw and 0 < possible < 1 else None,
                limit_kw=max(power_kw or 0, 0) if censored else None,
                backfill=True,
                corrected=not is_known,
            )
