"""One issue of a product, as a site or a portfolio publishes it. Its schemas follow from the annotations."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from pydantic import Field

from galecast.messages.forecast import Estimated, Flag, Interval, PowerSeries, published_json
from galecast.messages.inputs import Name


@dataclass(frozen=True, eq=False, slots=True)
class Issue:
    """The mean power that a site or a portfolio will deliver over each block. Element `i` is for `time[i]`."""

    site: Name
    product: Name
    origin: Annotated[
        datetime,
        Field(description="The newest step at or before `issued_at`. With `site` and `product`, it identifies this."),
    ]
    issued_at: Annotated[datetime, Field(description="The product's time of issue.")]
    timezone: Annotated[str, Field(description="That of the product's days and blocks. Times here are in UTC.")]
    capacity_kw: Annotated[float, Field(gt=0)]
    flags: Annotated[tuple[Flag, ...], Field(description="Reasons to trust it less. A later release may add others.")]
    time: Annotated[tuple[datetime, ...], Field(description="The end of each block.")]
    duration_s: Annotated[tuple[int, ...], Field(description="The length of each, which a clock change can alter.")]
    mean_kw: PowerSeries
    median_kw: PowerSeries
    intervals: Annotated[tuple[Interval, ...], Field(description="Of each block's mean, from the narrowest.")]
    estimated: Estimated = None

    def to_json(self) -> bytes:
        """The message as it is published."""
        return published_json(self)
