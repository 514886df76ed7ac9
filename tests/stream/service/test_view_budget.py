import pytest

from galecast.service.view_budget import ViewBudget


@pytest.mark.parametrize("partitions", [1, 4, 32])
def test_views_get_a_small_share_of_a_busy_worker(partitions):
    budget, seconds = ViewBudget(), 60
    # Every other look finds no input, which is too short a pause to count as quiet.
    allowed = [
        budget.allowance_s(1 + look / 20, busy=look % 2 == 0, partitions=partitions) for look in range(20 * seconds)
    ]
    assert 0.02 < partitions * sum(allowed) / seconds < 0.04


def test_a_quiet_partition_catches_up_at_every_look():
    budget = ViewBudget()
    while_busy = budget.allowance_s(1, busy=True, partitions=4)
    assert budget.allowance_s(1.1, busy=False, partitions=4) == 0
    assert all(budget.allowance_s(now, busy=False, partitions=4) > while_busy for now in (1.3, 1.31, 1.32))
