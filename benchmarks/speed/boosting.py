"""The accuracy benchmark's forecasts for one site, timed against those of its LightGBM peer."""

import time
from pathlib import Path

from benchmarks.accuracy.farm import Farm
from benchmarks.accuracy.peer import peer_forecasts
from benchmarks.markdown import table


def boosting_table(folder: Path) -> str:
    """Both start from the parsed files, and do all their own training."""
    farm = Farm(folder)
    origins = farm.origins()
    farm.forecasts(farm.origins(0, 20))  # compiles
    began = time.perf_counter()
    farm.forecasts(origins)
    between = time.perf_counter()
    peer_forecasts(farm, origins)
    own_s, peer_s = between - began, time.perf_counter() - between
    row = [f"Training, and {len(origins):,} forecasts, s", f"{own_s:.1f}", f"{peer_s:.1f}", f"{peer_s / own_s:.1f}"]
    return table(["", "galecast", "LightGBM", "Ratio"], [row])
