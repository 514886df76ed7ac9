"""Fetched runs joined to those of a site's files."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from galecast.files.account import Account
from galecast.files.arrivals import SiteFiles
from galecast.files.series import NwpSeries
from galecast.messages.inputs import Reading, WeatherRun


@dataclass(frozen=True)
class _FilesAndFetched(SiteFiles):
    """`nwp_file.delay` is for the files alone: a fetched run's issue time already allows for its delay."""

    fetched_sources: tuple[str, ...]

    def arrival(self, message: Reading | WeatherRun) -> datetime:
        if isinstance(message, WeatherRun) and message.source in self.fetched_sources:
            return message.issued_at
        return super().arrival(message)


def with_fetched(files: SiteFiles, fetched: NwpSeries, account: Account) -> SiteFiles:
    """Its sources must not be among those of the files."""
    delay_s = files.site.nwp_file.delay.total_seconds()
    nwp = fetched if files.nwp is None else _in_order_of_arrival(files.nwp, delay_s, fetched)
    return _FilesAndFetched(files.site_id, files.site, files.scada, nwp, [*files.accounts, account], fetched.sources)


def _in_order_of_arrival(own: NwpSeries, delay_s: float, fetched: NwpSeries) -> NwpSeries:
    parts = (own, fetched)
    issued, time = np.concatenate([part.issued for part in parts]), np.concatenate([part.time for part in parts])
    source = np.concatenate([own.source, fetched.source + len(own.sources)])
    order = np.lexsort((time, source, np.concatenate([own.issued + delay_s, fetched.issued])))
    fields = {
        name: np.concatenate([part.fields.get(name, np.full(len(part.time), np.nan)) for part in parts])[order]
        for name in own.fields | fetched.fields
    }
    return NwpSeries(issued[order], time[order], fields, source[order], own.sources + fetched.sources)
