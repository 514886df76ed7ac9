import pytest

from galecast.demo import market, sample
from galecast.demo.script import MAX_STEPS, Script
from galecast.messages.inputs import Reading


@pytest.mark.parametrize("steps", [1, sample.LIVE_STEPS + 1, MAX_STEPS])
def test_any_number_of_steps_is_replayed_after_an_unbroken_history(steps):
    script = Script.of(steps)
    live = [message for message in script.live if isinstance(message, Reading) and message.site == sample.SITE_ID]
    assert len(live) == steps
    assert not any(reading.backfill for reading in live)
    # The demo knows that a part is over by the forecast from its last message.
    assert (script.history[-1].time, script.history[-1].backfill) == (script.live_from, False)
    assert script.live[-1].time == script.end
    sent = [sample.arrival(message) for message in (*script.history, *script.live)]
    assert sent == sorted(map(sample.arrival, [*sample.messages(), *market.messages()]))[: len(sent)]


def test_the_sample_is_under_a_megabyte():
    assert sum(path.stat().st_size for path in (sample.SCADA, sample.NWP, market.SCADA)) < 10**6
