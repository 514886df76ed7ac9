"""Snapshots that releases have written. Never make one again: migrate it when it is read.

Each is a farm with turbines and two NWP sources, saved during a refit, beside its settings and its forecast.
"""

import json

import numpy as np
import pytest

from galecast.engine.site import Site
from galecast.engine.state import snapshot
from galecast.messages.inputs import Reading
from galecast.settings.site import SiteSettings
from galecast_models.tlgp.blend.features import SPREAD_PRIOR
from tests.support.needs import RELEASED

LATER_SPREAD_PRIORS = {1: ("outlook_change", "outlook_scatter", "weather_faded")}


def released(number):
    saved = (RELEASED / f"format-{number}.snapshot").read_bytes()
    beside = json.loads((RELEASED / f"format-{number}.json").read_text())
    return saved, Site.restore("north", SiteSettings(**beside["settings"]), saved), beside["forecast"]


@pytest.mark.parametrize("number", range(1, snapshot.FORMAT + 1))
def test_it_forecasts_as_it_did_and_carries_on(number, monkeypatch):
    """Inputs that the release lacked are given no weight, so that any difference is one of state."""
    for name in LATER_SPREAD_PRIORS.get(number, ()):
        monkeypatch.delitem(SPREAD_PRIOR, name)
    _, site, then = released(number)
    now = json.loads(site.forecast().to_json())
    assert (site.resets, now["origin"], now["flags"]) == ([], then["origin"], then["flags"])
    values = ([one["median_kw"], *(band["upper_kw"] for band in one["intervals"])] for one in (now, then))
    np.testing.assert_allclose(*values, atol=0.001 * site.settings.capacity_kw)

    assert site.model.refit is not None
    for _ in range(144):
        site.apply(Reading(site="north", time=site.origin + site.settings.step, power_kw=site.forecast().median_kw[0]))
    assert (site.model.refit, site.model.failures) == (None, 0)


def test_the_present_format_is_read_whole_and_written_alike():
    """A table that has gained a column since is another shape, and so is only looked for."""
    saved, site, _ = released(snapshot.FORMAT)
    (facts, arrays), (facts_then, arrays_then) = snapshot.unpack(site.save()), snapshot.unpack(saved)
    assert (facts, arrays.keys()) == (facts_then, arrays_then.keys())
    for name, array in arrays_then.items():
        if array.shape == arrays[name].shape:
            np.testing.assert_equal(arrays[name], array, name)
        else:
            assert array.size < arrays[name].size, name
