"""A product's times of issue and its blocks, by its local clock. Instants are seconds since the epoch."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from itertools import count, islice, pairwise

import numpy as np

from galecast.settings.products import Product
from galecast_models.blocks import Blocks

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


def next_issue_s(product: Product, from_s: int) -> int:
    """The first time of issue at or after `from_s`."""
    for day in _days_from(product, from_s - int(_DAY.total_seconds())):
        if (place := bisect_left(issues := _issues_on(product, day), from_s)) < len(issues):
            return issues[place]
    raise AssertionError("the days never end")


@lru_cache(maxsize=256)  # every site asks for the same
def blocks_of(product: Product, issued_s: int, step_s: int) -> Blocks:
    """Those of its days that are not yet over, or else those of its span, from the first that has not begun."""
    days = _days_from(product, issued_s)
    if product.span is None:
        today = next(days)
        every = (block for later in product.days or () for block in _blocks_on(product, today + later * _DAY))
        blocks = [block for block in every if block[1] > issued_s]
    else:
        ahead = (block for day in days for block in _blocks_on(product, day) if block[0] >= issued_s)
        blocks = list(islice(ahead, product.span // product.resolution))
    starts_s, ends_s = np.array(blocks).T
    return Blocks(starts_s, ends_s, step_s)


def _days_from(product: Product, instant_s: int) -> Iterator[date]:
    first = datetime.fromtimestamp(instant_s, product.zone).date()
    return (first + later * _DAY for later in count())


@lru_cache(maxsize=256)
def _issues_on(product: Product, day: date) -> list[int]:
    return _instants(day, product.times_of_day, product.zone, product.every)


def _blocks_on(product: Product, day: date) -> Iterator[tuple[int, int]]:
    zone, resolution = product.zone, product.resolution
    midnight, next_midnight = (_instants(each, [timedelta(0)], zone, None)[0] for each in (day, day + _DAY))
    edges = _instants(day, (number * resolution for number in range(_DAY // resolution)), zone, resolution)
    return pairwise(sorted({midnight, *(edge for edge in edges if midnight < edge < next_midnight), next_midnight}))


def _instants(day: date, times: Iterable[timedelta], zone: tzinfo, spacing: timedelta | None) -> list[int]:
    """A time that the clocks skip comes as much later. One that they repeat counts once, unless `spacing` is hourly."""
    folds = (0, 1) if spacing is not None and not _HOUR % spacing else (0,)
    midnight = datetime.combine(day, time.min, zone)
    return sorted({int((midnight + since).replace(fold=fold).timestamp()) for since in times for fold in folds})
