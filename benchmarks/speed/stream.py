"""One site's messages, from bytes to bytes as the service handles them, and a whole backtest."""

import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from benchmarks.speed import peer
from galecast.codecs.decoding import Decoder, feed_of
from galecast.engine.site import Site
from galecast.errors import Rejected
from galecast.files.arrivals import SiteFiles
from galecast.messages.clock import check_clock
from galecast.messages.inputs import Message
from galecast.settings.kafka import Feed
from galecast.settings.loading import Settings
from galecast_models.interface import Floats

Record = tuple[Feed, bytes]
_DECODER = Decoder(Settings())
WARM_UP, ROUND, ROUNDS = 3000, 1000, 12  # messages. The warm-up passes the first refit


def as_records(messages: Iterable[Message]) -> Iterator[Record]:
    return ((feed_of(message), message.to_json()) for message in messages)


def handle(sites: dict[str, Site], records: Iterable[Record]) -> int:
    """How many forecasts these records gave."""
    count, now = 0, datetime.now(UTC)
    for kind, value in records:
        with suppress(Rejected):
            ((message, *_),) = _DECODER.decode(kind, None, value)
            check_clock(message, now)
            count += len([forecast.to_json() for forecast in sites[message.site].apply(message)])
    return count


def stream_table(folder: Path, files: SiteFiles) -> str:
    rows = [
        [name, f"{own:,.{places}f}", f"{other:,.{places}f}", f"{other / own:.1f}"]
        for name, (own, other), places in (
            ("Message bytes to forecast bytes, µs", 1e6 * _step_s(files), 0),
            (f"A backtest of {len(files.scada.time):,} steps, as a process, s", _process_s(folder), 1),
        )
    ]
    return table(["", "galecast", "scikit-learn", "Ratio"], rows)


def _step_s(files: SiteFiles) -> Floats:
    """The mean for each forecast, with NWP messages, the weather stage and refits in it."""
    sites, records = {files.site_id: Site(files.site_id, files.site)}, list(as_records(files.messages()))
    power, totals_s, forecasts = files.scada.fields["power_kw"], np.zeros(2), 0
    handle(sites, records[:WARM_UP])
    for first in range(WARM_UP, WARM_UP + ROUNDS * ROUND, ROUND):
        began = time.perf_counter()
        count = handle(sites, records[first : first + ROUND])
        between = time.perf_counter()
        peer.forecast_each(power, range(first, first + count))
        totals_s += between - began, time.perf_counter() - between
        forecasts += count
    return totals_s / forecasts


def _process_s(folder: Path) -> list[float]:
    backtest = ["galecast", "backtest", "--config", folder / "galecast.toml", "--scada", folder / "scada.csv"]
    backtest += [word for path in folder.glob("nwp.csv") for word in ("--nwp", path)]
    times_s = []
    for command in (backtest, backtest, ["benchmarks.speed.peer", folder / "scada.csv"]):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", *command], check=True, capture_output=True)
        times_s.append(time.perf_counter() - began)
    return times_s[1:]  # the first run may have had to compile
