"""What `galecast inspect` prints."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median

from pydantic import ValidationError

from galecast.codecs.decoding import Decoder
from galecast.codecs.mapping.names import site_id_of
from galecast.codecs.registry.client import registry_for
from galecast.codecs.registry.framing import Framed
from galecast.engine.scada.measurement import SNAP_STEPS
from galecast.inspecting.proposal import Proposal
from galecast.inspecting.reading import Account
from galecast.inspecting.sampling import Sampled, sample_topic
from galecast.messages.inputs import Reading
from galecast.settings.inputs import InputSettings
from galecast.settings.kafka import Feed
from galecast.settings.loading import Settings
from galecast.settings.site import SiteSettings
from galecast.times import format_duration


async def inspect_topic(settings: Settings, feed: Feed, topic: str | None, count: int) -> list[str]:
    registry, topic = registry_for(settings.kafka), topic or settings.kafka.topic(feed)
    sampled = await sample_topic(settings, registry, topic, count)
    return list(report(settings, registry.framed if registry else None, feed, topic, sampled))


def report(
    settings: Settings, framed: Framed | None, feed: Feed, topic: str, sampled: Sequence[Sampled]
) -> Iterator[str]:
    account = Account(settings, Decoder(settings, framed), feed)
    for each in sampled:
        yield from account.lines(each)
    yield f"\nWith the present settings: {account.summary()}."
    if not account.is_clean:
        proposal = Proposal(feed, settings, sampled)
        yield "\n# A proposal for the settings. Confirm each line marked CHECK."
        if topic != settings.kafka.topic(feed):
            has_table = bool(settings.kafka.topics.model_fields_set)
            header = "# CHECK: add this line to your [kafka.topics] table:\n# " if has_table else "[kafka.topics]\n"
            yield f"{header}{feed} = {json.dumps(topic)}\n"
        yield from proposal.lines()
        try:
            settings = settings.model_copy(update={"inputs": InputSettings.model_validate({feed: proposal.table})})
        except ValidationError:
            return
        account = Account(settings, Decoder(settings, framed), feed)
        for each in sampled:
            list(account.lines(each))
        yield f"\n# With this proposal: {account.summary()}."
        yield from (f"# {line}" for line in account.first_problems.values())
    yield from _sample_rates(settings, Decoder(settings, framed), feed, sampled)


def _sample_rates(settings: Settings, decoder: Decoder, feed: Feed, sampled: Sequence[Sampled]) -> Iterator[str]:
    times: dict[tuple[str, str | None], set[float]] = defaultdict(set)
    for record, *_ in sampled:
        for reading, *_ in decoder.decode(feed, record.key, record.value, record.timestamp):
            if isinstance(reading, Reading):
                times[site_id_of(reading, settings), reading.turbine].add(reading.time.timestamp())
    gaps: dict[str, list[float]] = defaultdict(list)
    for (site_id, _), own in times.items():
        gaps[site_id] += [later - earlier for earlier, later in pairwise(sorted(own))]
    for site_id, own_gaps in gaps.items():
        site = settings.sites.get(site_id, SiteSettings(capacity_kw=1))
        if own_gaps and site.sample_every is None and median(own_gaps) < (1 - SNAP_STEPS) * site.step_s:
            every = format_duration(max(1, round(median(own_gaps))))
            yield f'# {json.dumps(site_id)} has a reading every {every} or so: give the site sample_every = "{every}".'
