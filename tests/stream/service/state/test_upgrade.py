"""A worker carries on from the state topic that each release left. `tools/record_state.py` says what that holds."""

import base64
import gzip
import json

import numpy as np
import pytest

from galecast.engine.state.migrations import FORMAT
from galecast.settings.loading import load_settings
from tests.support.farm import CAPACITY_KW
from tests.support.kafka_rig import uninterrupted
from tests.support.needs import RELEASED
from tests.support.sites import decode


def numbers(forecast):
    bounds = (band[side] for band in forecast["intervals"] for side in ("lower_kw", "upper_kw"))
    return [forecast["mean_kw"], forecast["median_kw"], *bounds]


def cold_forecasts(settings, records, site):
    messages = [decode(role, text.encode()) for role, text in records]
    return [numbers(json.loads(forecast)) for forecast in uninterrupted(settings, messages)[site]]


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
@pytest.mark.faults
def test_it_is_warm_and_publishes_each_origin_once(rig, number):
    released = json.loads(gzip.decompress((RELEASED / f"format-{number}.state.json.gz").read_bytes()))
    records = {key: base64.b64decode(value) for key, value in released["records"]}
    assert {value[0] for value in records.values()} == {number}
    assert records.keys() >= {"layout", "base.2:north", "journal.5:north", "held.5:south"}
    rig.configure([], {"partitions": 1, "snapshot_every": "1d"})
    rig.config.write_text(rig.config.read_text() + released["sites"])
    rig.create_topic("state", 1, {"cleanup.policy": "compact"})
    rig.produce(("state", {"key": key, "value": value}) for key, value in records.items())
    rig.publish([])

    # The first worker adds to the released journal, so the second restores a mixture of the two formats.
    following = [(role, {"key": json.loads(text)["site"], "value": text}) for role, text in released["following"]]
    for part in (following[:20], following[20:]):
        rig.produce(part)
        worker = rig.start()
        rig.drain()
        assert (worker.events("site stopped"), worker.events("settings changed")) == ([], [])
        worker.stop()

    assert rig.rejections() == []
    published = {site: list(map(json.loads, values)) for site, values in rig.forecasts().items()}
    for site, expected in released["forecasts"].items():
        assert [(f["origin"], f["flags"]) for f in published[site]] == [(f["origin"], f["flags"]) for f in expected]
        now, then = (list(map(numbers, forecasts)) for forecasts in (published[site], expected))
        if number == FORMAT or expected[0]["model"] != "tlgp":
            np.testing.assert_allclose(now, then, atol=0.001 * CAPACITY_KW)
        else:  # the model has been improved since, so it is only far nearer than one that starts again
            cold = cold_forecasts(load_settings(rig.config), released["following"], site)[-len(then) :]
            assert np.abs(np.subtract(now, then)).mean() < np.abs(np.subtract(cold, then)).mean() / 3
