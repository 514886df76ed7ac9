import json

import pytest

from tests.support.farm import synthetic_farm
from tests.support.needs import wait_for


@pytest.mark.faults
def test_a_misread_is_logged_once_counted_and_shown_until_it_is_mended(rig):
    rig.configure(["north"], {"partitions": 1}, model="persistence", horizon="1h")
    rig.publish([])
    readings = synthetic_farm(days=2, nwp=False)
    sent = (
        {"site": "north", "time": r.time.isoformat(), "power_kw": r.power_kw / 1000, "windspeed": r.wind_speed}
        for r in readings[:144]
    )
    rig.produce(("scada", {"value": json.dumps(each)}) for each in sent)
    worker = rig.start()
    rig.drain()

    def shown():
        return json.loads(worker.get("/api/sites/north")[1])

    wait_for(lambda: len(shown()["doubts"]) == 2, "both on the page")
    assert shown()["doubts"][0].startswith('The field "windspeed" is ignored')
    assert [event["kind"] for event in worker.events("input in doubt")] == ["ignored_field", "power_unit"]
    assert worker.metric("galecast_doubts_total", kind="ignored_field") == 144
    assert worker.metric("galecast_doubts_total", kind="power_unit") > 0
    rig.publish(readings[144:])
    wait_for(lambda: shown()["doubts"] == [], "the page to clear")
