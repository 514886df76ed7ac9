"""A published model where users meet it: in a site, and in the service."""

from datetime import timedelta

import pytest

from galecast.engine.site import Site
from galecast.messages.inputs import Reading
from galecast.settings.site import SiteSettings
from tests.support.farm import CAPACITY_KW, START, synthetic_farm
from tests.support.kafka_rig import Rig, uninterrupted

HOUR = timedelta(hours=1)


@pytest.mark.parametrize(
    ("model", "missing"), [("gp-cspeed", ("nwp", "wind_speed")), ("gp-direct", ("nwp",)), ("mlp", ())]
)
def test_a_site_names_the_inputs_that_its_model_lacks(model, missing):
    site = Site("north", SiteSettings(capacity_kw=CAPACITY_KW, model=model))
    (forecast,) = site.apply(Reading(site="north", time=START, power_kw=100.0))
    assert site.missing_inputs() == missing
    assert "fallback" in forecast.flags


@pytest.mark.faults
def test_the_service_killed_during_a_refit_and_after_it_forecasts_as_if_it_had_not_been(broker, tmp_path):
    messages = synthetic_farm(days=7.5, step=HOUR)
    with Rig(broker, tmp_path) as rig:
        rig.configure(["north"], {"partitions": 1, "snapshot_every": "1h"}, model="gp-direct", step="1h")
        sites, expected, refitting = {}, [], None
        for count, message in enumerate(messages, start=1):
            expected += uninterrupted(rig.settings, [message], sites).get("north", [])
            refitting = refitting or (sites["north"].model.refit and count)
        assert b"fallback" in expected[0]
        assert b"fallback" not in expected[-1]

        for part in (messages[:refitting], messages[refitting:-4]):
            rig.publish(part)
            worker = rig.start()
            rig.drain()
            worker.kill()
        rig.publish(messages[-4:])
        rig.start()
        rig.assert_forecasts({"north": expected})
