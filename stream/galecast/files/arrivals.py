"""A site's files as one stream of messages, in the order in which they would have arrived."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice

import numpy as np

from galecast.errors import InputError
from galecast.files.account import Account, refuse_if_asked
from galecast.files.nwp.columns import SECTION as NWP_SECTION
from galecast.files.nwp.reader import check_room, read_nwp
from galecast.files.scada.columns import SECTION as SCADA_SECTION
from galecast.files.scada.reader import ScadaFiles
from galecast.files.series import NwpSeries, ScadaSeries
from galecast.files.sources import Source
from galecast.messages.inputs import Reading, WeatherRun
from galecast.settings.site import SiteSettings


@dataclass(frozen=True)
class SiteFiles:
    """A site's files once they are read, and the messages that they would have arrived as."""

    site_id: str
    site: SiteSettings
    scada: ScadaSeries | None
    nwp: NwpSeries | None
    accounts: Sequence[Account]

    def messages(self, *, history: bool = False, every_s: int = 1) -> Iterator[Reading | WeatherRun]:
        """A run goes before a reading that arrives with it. Readings between multiples of `every_s` are backfill."""
        runs = self.nwp.runs(self.site_id) if self.nwp else iter(())
        if self.scada is None:
            yield from runs
            return
        marked = self.scada.fields.get("backfill", np.zeros(1)) > 0
        step_ends = -(-self.scada.time // self.site.step_s) * self.site.step_s
        readings = self.scada.readings(self.site_id, (step_ends % every_s != 0) | marked | history)
        sent = 0
        for run in runs:
            earlier = int(np.searchsorted(self.scada.time, math.ceil(self.arrival(run).timestamp())))
            yield from islice(readings, earlier - sent)
            yield run
            sent = earlier
        yield from readings

    def arrival(self, message: Reading | WeatherRun) -> datetime:
        return message.time if isinstance(message, Reading) else message.issued_at + self.site.nwp_file.delay

    def count(self) -> int:
        """About how many messages there are: a very long run is sent in parts."""
        return (len(self.scada.time) if self.scada else 0) + (len(self.nwp.run_starts()) if self.nwp else 0)

    def summary(self) -> list[str]:
        """What was read and how, and what was left out."""
        return [line for account in self.accounts for line in account.lines()]


def read_site_files(
    site_id: str, site: SiteSettings, scada: Sequence[Source], nwp: Sequence[Source], *, adopt_step: bool = False
) -> SiteFiles:
    """With `adopt_step`, the site in the result has the step of the SCADA files."""
    if not scada and not nwp:
        raise InputError("there is nothing to read: give --scada, --nwp or both")
    readings, runs = None, None
    of_scada, of_nwp = Account(SCADA_SECTION, scada), Account(NWP_SECTION, nwp)
    if scada:
        with of_scada.reading():
            files = ScadaFiles(of_scada, site_id, site, step_is_known=not adopt_step)
            if adopt_step:
                step = timedelta(seconds=files.natural_step_s())
                site = site.model_copy(update={"step": step, "horizon": max(1, site.horizon // step) * step})
            readings = files.series(site)
            del files
    if nwp:
        with of_nwp.reading():
            runs = read_nwp(of_nwp, site_id, site, readings)
            if not scada:
                check_room(runs, of_nwp)
    refuse_if_asked(of_scada, of_nwp)
    return SiteFiles(site_id, site, readings, runs, [account for account in (of_scada, of_nwp) if account.paths])
