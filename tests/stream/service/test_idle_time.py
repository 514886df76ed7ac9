import pytest

from galecast.service.idle_time import IdleTime


@pytest.mark.parametrize("partitions", [1, 4, 32])
def test_chores_get_none_of_a_burst_and_a_small_share_of_a_long_spell(partitions):
    idle, seconds = IdleTime(), 70
    # Every other look finds no input, which is too short a pause to count as quiet.
    allowed = [
        sum(
            idle.allowance(1 + look / 20, n, has_input=look % 2 == 0, partitions=partitions).seconds
            for n in range(partitions)
        )
        for look in range(20 * seconds)
    ]
    assert sum(allowed[: 20 * 9]) == 0
    assert 0.02 < sum(allowed[20 * 10 :]) / 60 < 0.04


def test_a_partition_is_idle_only_when_all_are():
    idle = IdleTime()
    idle.allowance(1, 0, has_input=True, partitions=2)
    idle.note_work(1.2)
    assert idle.allowance(1.3, 1, has_input=False, partitions=2) == (0, False)
    assert all(idle.allowance(now, 1, has_input=False, partitions=2).is_idle for now in (1.5, 1.51, 1.52))
