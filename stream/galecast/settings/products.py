"""A `[products.ID]` table."""

from datetime import time, timedelta, tzinfo
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from galecast.messages.inputs import Name
from galecast.settings.base import Duration, Section
from galecast.settings.files import Zone, find_zone

_MINUTE, _HOUR, _DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
_FURTHEST_DAY = 8  # the last that ends within the longest horizon, whenever it is issued
_LONGEST_SPAN = timedelta(days=8)
_CLOCK_CHANGE = _HOUR
_LOCAL_TIMES = 'must be local times such as "11:30", with no seconds and no offset'


class Product(Section):
    """When a product is issued, and which blocks it has."""

    resolution: Duration = timedelta(minutes=15)
    timezone: Zone = "UTC"
    at: tuple[time, ...] | None = Field(None, min_length=1)
    every: Duration | None = None
    days: tuple[Annotated[int, Field(ge=0, le=_FURTHEST_DAY)], ...] | None = Field(None, min_length=1)
    span: Duration | None = None

    @property
    def zone(self) -> tzinfo:
        zone = find_zone(self.timezone)
        assert zone is not None
        return zone

    @property
    def times_of_day(self) -> list[timedelta]:
        """Of its issues, by the local clock."""
        if self.every is not None:
            return [count * self.every for count in range(_DAY // self.every)]
        return [timedelta(hours=each.hour, minutes=each.minute) for each in self.at or ()]

    @property
    def reach(self) -> timedelta:
        """The longest that it can be from an issue to the end of its last block."""
        if self.span is None:
            return (max(self.days or ()) + 1) * _DAY - self.times_of_day[0] + _CLOCK_CHANGE
        wait = max(-issue % self.resolution for issue in self.times_of_day)
        return wait + self.span + (_CLOCK_CHANGE if _HOUR % self.resolution else timedelta(0))

    @property
    def most_blocks(self) -> int:
        return -(-self.reach // self.resolution)

    @field_validator("resolution", "every")
    @classmethod
    def _divides_a_day(cls, length: timedelta | None) -> timedelta | None:
        if length is not None and (not 5 * _MINUTE <= length <= _DAY or length % _MINUTE or _DAY % length):
            raise ValueError("must be whole minutes from 5min to 1d that divide a day")
        return length

    @field_validator("days", mode="before")
    @classmethod
    def _one_needs_no_list(cls, value: object) -> object:
        return [value] if isinstance(value, str | int) else value

    @field_validator("at", mode="before")
    @classmethod
    def _times_are_not_numbers(cls, times: object) -> object:
        """Pydantic would read 11 as 00:00:11, and 1200 as 00:20. It does not read "9:30"."""
        each = times if isinstance(times, list | tuple) else [times] if isinstance(times, str | int | time) else None
        if any(isinstance(one, int | float) for one in each or ()):
            raise ValueError(_LOCAL_TIMES)
        return [one.zfill(len("09:30")) if isinstance(one, str) else one for one in each] if each else times

    @field_validator("at")
    @classmethod
    def _times_are_local_minutes(cls, times: tuple[time, ...] | None) -> tuple[time, ...] | None:
        if any(each.tzinfo or each.second or each.microsecond for each in times or ()):
            raise ValueError(_LOCAL_TIMES)
        return times and tuple(sorted(set(times)))

    @field_validator("days")
    @classmethod
    def _days_ascend(cls, days: tuple[int, ...] | None) -> tuple[int, ...] | None:
        return days and tuple(sorted(set(days)))

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.at is None) == (self.every is None):
            raise ValueError('say when it is issued, with either at = ["11:30"] or every = "1h"')
        if (self.days is None) == (self.span is None):
            raise ValueError('say what it covers, with either days = [1] or span = "6h"')
        if self.span is not None and (not self.resolution <= self.span <= _LONGEST_SPAN or self.span % self.resolution):
            raise ValueError("span must be a whole number of blocks of the resolution, up to 8d")
        return self


class ProductSettings(Product):
    """A product, and the sites and portfolios that publish it."""

    sites: tuple[Name, ...] | None = Field(None, min_length=1)

    @property
    def terms(self) -> Product:
        """Without the list of sites, which no one site needs to keep."""
        return Product.model_validate(self.model_dump(exclude={"sites"}))
