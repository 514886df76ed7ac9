"""Replays by site and model, run when first asked for, and the scores that the tables take from them."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.papers.replay import HOURS, QUANTILES, Farm, Span, load_farm, replay
from benchmarks.papers.variants import model_named
from galecast_models import scores
from galecast_models.interface import Arrays, Floats

DAY_AHEAD = tuple(range(1, HOURS + 1))
ONE_STEP = (0,)
WHOLE = Span()


class Run:
    """Leads are in hours, with 0 for one step. Scores are in % of capacity, over all cases at those leads."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self.power, self.median = arrays["power"], arrays["quantiles"][len(QUANTILES) // 2]

    def mae(self, leads: Sequence[int] = DAY_AHEAD) -> float:
        return 100 * scores.mae(*known(leads, self.power, self.median))

    def rmse(self, leads: Sequence[int]) -> float:
        return 100 * scores.rmse(*known(leads, self.power, self.median))

    def pinball(self, leads: Sequence[int] = DAY_AHEAD) -> float:
        power, *quantiles = known(leads, self.power, *self.arrays["quantiles"])
        return 100 * scores.pinball(power, np.array(quantiles), QUANTILES)

    def reliability(self, leads: Sequence[int]) -> float:
        """Of the 90% interval, in points."""
        return scores.reliability(*known(leads, self.power, *self.arrays["quantiles"][[0, -1]]), 0.9)

    def speed_gain(self, score: Callable[[Floats, Floats], float]) -> float:
        """Of the corrected speed over the NWP's own, in %."""
        wind, corrected, nwp = known(DAY_AHEAD, *(self.arrays[name] for name in ("wind", "speed", "nwp")))
        return scores.improvement(score(wind, corrected), score(wind, nwp))

    def gain(self, rival: "Run", leads: Sequence[int] = DAY_AHEAD) -> float:
        return scores.improvement(self.mae(leads), rival.mae(leads))

    def p_value(self, rival: "Run", leads: Sequence[int] = DAY_AHEAD) -> float:
        """The Diebold-Mariano test on each origin's MAE over the leads."""
        losses = (np.abs(run.median - run.power)[:, list(leads)].mean(axis=1, keepdims=True) for run in (self, rival))
        return scores.diebold_mariano(*known([0], *losses), overlap=max(*leads, 1)).p_value


class Results:
    def __init__(self, data: Path, cache: Path | None) -> None:
        self.data, self._cache = data, cache
        self._held: dict[str, Arrays] = {}

    def farm(self, site: str) -> Farm:
        return load_farm(self.data / site)

    def run(self, site: str, model: str, span: Span = WHOLE) -> Run:
        name = f"{site} {model}" + ("" if span == WHOLE else f" from day {span.scored[0]:g}")
        return Run(self.kept(name, lambda: replay(model_named(model)(self.farm(site).spec), self.farm(site), span)))

    def kept(self, name: str, measure: Callable[[], Arrays]) -> Arrays:
        if name not in self._held:
            path = self._cache and self._cache / f"{name}.npz"
            if path and path.exists():
                self._held[name] = dict(np.load(path))
            else:
                print(f"running {name}", file=sys.stderr, flush=True)
                self._held[name] = measure()
                if path:
                    np.savez(path, **self._held[name])
        return self._held[name]


def known(leads: Sequence[int], *tables: Floats) -> Floats:
    """A row for each table, of the cases at these leads for which every table has a value."""
    cases = np.stack([table[:, list(leads)].ravel() for table in tables])
    return cases[:, ~np.isnan(cases).any(axis=0)]
