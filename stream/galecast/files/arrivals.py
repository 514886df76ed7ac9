"""A site's files as one stream of messages, in the order in which they would have arrived."""

import csv
import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from galecast.files.series import NwpSeries, ScadaSeries
from galecast.messages.inputs import Message, WeatherRun
from galecast.settings.site import SiteSettings


@dataclass(frozen=True)
class SiteFiles:
    site_id: str
    site: SiteSettings
    scada: ScadaSeries
    nwp: NwpSeries | None

    def messages(self, *, history: bool = False, every_s: int = 1) -> Iterator[Message]:
        readings = self.scada.readings(self.site_id, (self.scada.time % every_s != 0) | history)
        runs = self.nwp.runs(self.site_id) if self.nwp else ()
        return heapq.merge(runs, readings, key=self.arrival)

    def arrival(self, message: Message) -> datetime:
        return message.issued_at if isinstance(message, WeatherRun) else message.time

    def summary(self) -> list[str]:
        return [f"{len(self.scada.time)} readings"]


def _plain(path: Path) -> dict:
    with path.open() as file:
        names, *rows = csv.reader(file)
    return {
        name: np.array([int(datetime.fromisoformat(c).timestamp()) if name in ("time", "issued_at") else float(c or "nan") for c in cells])
        for name, cells in zip(names, zip(*rows))
    }


def read_site_files(site_id: str, site: SiteSettings, scada: Sequence[Path], nwp: Sequence[Path]) -> SiteFiles:
    power, weather = _plain(scada[0]), None
    if nwp:
        w = _plain(nwp[0])
        time = w.pop("time")
        weather = NwpSeries(w.pop("issued_at"), time, w, np.zeros_like(time), ("default",))
    return SiteFiles(site_id, site, ScadaSeries(power.pop("time"), power), weather)
