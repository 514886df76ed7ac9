from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from galecast.engine.products.calendar import blocks_of, next_issue_s
from galecast.settings.products import Product


def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


def issues(product, first, last):
    found = [next_issue_s(product, seconds(first))]
    while (issued_s := next_issue_s(product, found[-1] + 1)) < seconds(last):
        found.append(issued_s)
    return found


@pytest.mark.parametrize(
    ("zone", "day", "count", "start"),
    [
        ("Europe/Berlin", "2026-01-05", 96, "2026-01-05T23:00Z"),
        ("Europe/Berlin", "2026-03-28", 92, "2026-03-28T23:00Z"),
        ("Europe/Berlin", "2026-10-24", 100, "2026-10-24T22:00Z"),
        ("Asia/Kolkata", "2026-01-05", 96, "2026-01-05T18:30Z"),
        ("Australia/Adelaide", "2026-04-04", 100, "2026-04-04T13:30Z"),
        ("Australia/Lord_Howe", "2026-04-04", 98, "2026-04-04T13:00Z"),
        ("America/Santiago", "2026-09-05", 92, "2026-09-06T04:00Z"),  # it has no midnight
        ("America/Havana", "2026-10-31", 100, "2026-11-01T04:00Z"),  # it has two
    ],
)
def test_a_local_day_has_its_own_quarter_hours_and_its_own_length(zone, day, count, start):
    product = Product(timezone=zone, at=["11:30"], days=[1])
    issued_s = next_issue_s(product, int(datetime.fromisoformat(day).replace(tzinfo=product.zone).timestamp()))
    assert datetime.fromtimestamp(issued_s, product.zone).isoformat().startswith(f"{day}T11:30")
    assert blocks_of(product, issued_s, 600).ends_s.tolist() == [seconds(start) + 900 * (n + 1) for n in range(count)]
    whole = blocks_of(Product(timezone=zone, at=["11:30"], days=[1], resolution="1d"), issued_s, 600)
    assert (whole.ends_s - whole.starts_s).tolist() == [900 * count]


def test_long_blocks_keep_to_the_local_clock():
    product = Product(timezone="Europe/London", at=["09:00"], days=[1], resolution="4h")
    blocks = blocks_of(product, seconds("2026-03-28T09:00Z"), 600)
    assert ((blocks.ends_s - blocks.starts_s) / 3600).tolist() == [3, 4, 4, 4, 4, 4]


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
def test_through_a_clock_change_no_issue_is_lost_or_repeated(day):
    first, last = f"{day}T00:00Z", f"{day}T23:00Z"
    assert (
        np.diff(issues(Product(timezone="Europe/Berlin", every="1h", span="6h"), first, last)).tolist() == [3600] * 22
    )
    assert len(issues(Product(timezone="Europe/Berlin", at=["02:30"], days=[1]), first, last)) == 1


def test_a_span_begins_with_the_first_whole_block():
    blocks = blocks_of(Product(at=["11:20"], span="2h", resolution="30min"), seconds("2026-01-05T11:20Z"), 600)
    assert (blocks.starts_s[0], blocks.ends_s[-1]) == (seconds("2026-01-05T11:30Z"), seconds("2026-01-05T13:30Z"))


@pytest.mark.parametrize("cover", [{"days": [0, 2]}, {"days": [1]}, {"span": "1d"}])
@pytest.mark.parametrize("resolution", ["15min", "45min", "1h", "4h", "1d"])
@pytest.mark.parametrize("when", [{"at": ["00:00", "11:20"]}, {"every": "3h"}])
def test_no_issue_goes_beyond_the_products_reach(cover, resolution, when):
    product = Product(timezone="Europe/Berlin", resolution=resolution, **cover, **when)
    for first in (datetime(2026, 3, 26, tzinfo=UTC), datetime(2026, 10, 22, tzinfo=UTC)):
        for issued_s in issues(product, first.isoformat(), (first + timedelta(days=5)).isoformat()):
            assert 0 < blocks_of(product, issued_s, 600).ends_s[-1] - issued_s <= product.reach.total_seconds()
