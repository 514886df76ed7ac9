"""Work that a site does ahead of its next reading, or leaves out of a replay."""

import random
from contextlib import suppress
from datetime import timedelta

import pytest

from galecast.engine.nwp.runs import Runs
from galecast.engine.site import Site
from galecast.errors import Rejected
from galecast.messages.inputs import Reading
from galecast.settings.site import SiteSettings
from galecast_models.tlgp.blend.stage import Blend
from galecast_models.tlgp.model import Tlgp
from galecast_models.tlgp.residual import local_gp
from galecast_models.window import SlidingWindow
from tests.support.farm import CAPACITY_KW, synthetic_farm

SETTINGS = SiteSettings(capacity_kw=CAPACITY_KW, step="1h", horizon="6h")


def disordered(rng):
    """With gaps, late readings and runs, repeats and corrections, any of which can undo what was prepared."""
    messages = [message for message in synthetic_farm(days=12, step=timedelta(hours=1)) if rng.random() > 0.1]
    for _ in range(len(messages) // 3):
        place = rng.randrange(len(messages))
        message = messages.pop(place) if rng.random() < 0.5 else messages[place]
        if isinstance(message, Reading) and rng.random() < 0.5:
            message = message.model_copy(update={"power_kw": message.power_kw / 2, "corrected": True})
        messages.insert(place + rng.randint(1, 4), message)
    return messages


@pytest.mark.parametrize("seed", range(4))
def test_it_changes_no_forecast_and_no_snapshot(seed):
    rng = random.Random(seed)
    plain, eager = Site("north", SETTINGS), Site("north", SETTINGS)
    for place, message in enumerate(disordered(rng)):
        eager.prepare()
        published = [[], []]
        for site, own in zip((plain, eager), published, strict=True):
            with suppress(Rejected):
                own += [forecast.to_json() for forecast in site.apply(message)]
        assert published[0] == published[1]
        if place % 7 == 0 and plain.origin:
            eager.prepare()
            assert (eager.save(), eager.forecast().to_json()) == (plain.save(), plain.forecast().to_json())
    assert eager.model.failures == 0


def test_it_leaves_a_reading_no_weather_to_build_or_to_learn_from(monkeypatch):
    site, messages, built = Site("north", SETTINGS), synthetic_farm(days=3, step=timedelta(hours=1)), []
    for owner, name in ((Runs, "_interpolate"), (Tlgp, "_describe")):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given, original=original: built.append(1) or original(*given))
    ahead = 0
    for message in messages:
        has_begun = site.origin is not None
        built.clear()
        site.prepare()
        ahead += len(built)
        built.clear()
        site.apply(message)
        assert not (built and has_begun)
    assert ahead >= 6


def test_it_leaves_an_ordinary_reading_nothing_to_learn_before_its_forecast(monkeypatch):
    site = Site("north", SETTINGS)
    *earlier, reading = synthetic_farm(days=1.25, step=timedelta(hours=1))
    for message in earlier:
        site.apply(message)
    site.prepare()
    for owner, name in ((Blend, "learn"), (SlidingWindow, "slide"), (local_gp, "_means_after_next")):
        monkeypatch.delattr(owner, name)
    assert (len(site.apply(reading)), site.model.failures) == (1, 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_replay_makes_only_its_last_forecast_and_ends_in_the_same_state(seed):
    plain, replayed, journal = Site("north", SETTINGS), Site("north", SETTINGS), []
    for message in disordered(random.Random(seed)):
        with suppress(Rejected):
            plain.take(message)
            journal.append(message)
    with replayed.replaying(journal):
        made = [forecast for message in journal for forecast in replayed.take(message)]
    assert [forecast.to_json() for forecast in made] == [plain.latest.to_json()]
    assert replayed.save() == plain.save()
