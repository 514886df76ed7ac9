"""Where new runs go, and the record of which each site has had."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from galecast.messages.inputs import WeatherRun


class Mark(NamedTuple):
    """Which run a site was given, and for what point."""

    initialised_s: int
    latitude: float
    longitude: float
    height_m: int


class Delivery(NamedTuple):
    """A run for one site."""

    run: WeatherRun
    mark: Mark


class Outlet(ABC):
    """Gives each site each run once."""

    def __init__(self) -> None:
        self._marks: dict[tuple[str, str], Mark] = {}
        """The newest, by source and site."""

    def lacks(self, source: str, site_id: str, mark: Mark) -> bool:
        """As far as is known. A site whose point was corrected gets the same run again, which replaces the first."""
        had = self._marks.get((source, site_id))
        return had is None or (mark.initialised_s >= had.initialised_s and mark != had)

    @abstractmethod
    async def refresh(self) -> None:
        """Learn what has been published by anyone else."""

    @abstractmethod
    async def publish(self, deliveries: Sequence[Delivery]) -> int:
        """Those that are still lacking, and how many they were."""

    def _lacking(self, deliveries: Sequence[Delivery]) -> list[Delivery]:
        return [each for each in deliveries if self.lacks(each.run.source, each.run.site, each.mark)]

    def _note(self, deliveries: Sequence[Delivery]) -> None:
        self._marks |= {(run.source, run.site): mark for run, mark in deliveries}


class DryOutlet(Outlet):
    """For `--dry-run`: it shows each run, and remembers only while it runs."""

    def __init__(self, show: Callable[[WeatherRun], object]) -> None:
        super().__init__()
        self._show = show

    async def refresh(self) -> None:
        """No one else publishes here."""

    async def publish(self, deliveries: Sequence[Delivery]) -> int:
        for run, _ in (lacking := self._lacking(deliveries)):
            self._show(run)
        self._note(lacking)
        return len(lacking)
