"""`make soak` runs 1,000 faults in four parts. One part alone: `pytest -m soak -k part-2`."""

import time

import pytest

from tests.support.kafka_cluster import running_cluster
from tests.support.kafka_rig import Rig, fleet, uninterrupted
from tests.support.soak import Soak, Traffic

SITES = ["north", "south", "east", "west", "ridge", "coast"]
PARTS = [pytest.param(seed, 250, id=f"part-{seed}", marks=pytest.mark.soak) for seed in (1, 2, 3, 4)]


@pytest.mark.faults
@pytest.mark.parametrize(("seed", "faults"), [pytest.param(0, 20, id="sample"), *PARTS])
def test_each_forecast_comes_once_through_any_mix_of_faults(tmp_path, capsys, seed, faults):
    with running_cluster(tmp_path) as cluster, Rig(cluster, tmp_path) as rig:
        soak, began = Soak(cluster, rig, SITES, seed), time.monotonic()
        traffic = Traffic(rig, fleet(SITES, days=5 + faults / 5))
        soak.run(traffic, faults)
        minutes, expected = (time.monotonic() - began) / 60, uninterrupted(rig.settings, traffic.sent)
        assert traffic.forecasts == expected
        rig.assert_forecasts(expected)
        assert rig.rejections() == []
        assert soak.struck.total() == faults
        published = sum(map(len, expected.values()))
        aborted = len(rig.read("forecasts", "read_uncommitted")) - published
        restores = sum(len(worker.events("restored")) for worker in rig.workers)
    with capsys.disabled():
        print(f"\nseed {seed}: {faults} faults in {minutes:.0f} min: {dict(sorted(soak.struck.items()))}")
        print(f"{published} forecasts, each once and as an uninterrupted run's; {aborted} aborted; {restores} restores")
        print(f"the longest stall, from a reading sent to its forecast read: {traffic.longest_stall_s:.1f} s")
