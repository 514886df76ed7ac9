"""A weather GP for each source's wind and for each forecast of power, and their mixture by each one's record."""

from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from galecast_models.interface import DAY_S, Arrays, Floats, Quantity, SourceRecord
from galecast_models.state import nest, pack_names, part, unpack_names
from galecast_models.tlgp.weather.gp import BASIS, POWER, WeatherGp

# A newcomer takes the place of the predictor that has been away longest, if there are many and it is no longer in use,
# or if there are too many.
MANY, TOO_MANY, IN_USE_S = 12, 36, 7 * DAY_S
# The rest are tuned.
RECORD_HALF_LIFE_S = 120 * DAY_S
UNPROVEN_S = DAY_S  # a newcomer starts with this long a record of poor forecasts
UNPROVEN_ERROR = 0.25  # of capacity
UNPROVEN_CORRELATION = 0.7  # between the errors of two sources that have yet to be seen together
LEAST_EIGENVALUE = 0.02  # of the best source's variance
LEAST_SHARE = 1e-3  # so that the worst source takes over where it is the only one


class Predictor(NamedTuple):
    """What power is forecast from. A source that sends both wind and power is two of these."""

    source: str
    quantity: Quantity


class Sources:
    """The GP of each predictor that has lately been seen, and the record of their errors."""

    def __init__(self, step_s: int) -> None:
        self._step_s = step_s
        self._gps: dict[Predictor, WeatherGp] = {}
        self._last_seen = np.zeros(0)
        self._products = np.zeros((0, 0))  # Σ eᵢeⱼ of the errors in power, over steps where both had a value
        self._counts = np.zeros((0, 0))

    def learn(self, inputs: dict[Predictor, tuple[Floats, Floats]], targets: Floats, step: int) -> None:
        """`inputs` has each predictor's inputs, and a weight for each point: 0 where it has nothing."""
        inputs = {name: pair for name, pair in inputs.items() if pair[1].any()}
        for name in sorted(inputs, key=lambda name: name not in self._gps):  # so that no newcomer ousts one of these
            self._admit(name, step)
        errors, seen = np.zeros((2, len(self._gps), len(targets)))
        for place, (name, gp) in enumerate(self._gps.items()):
            if name in inputs:
                points, weights = inputs[name]
                seen[place] = weights > 0
                errors[place] = gp.learn(points, targets, weights)[:, POWER] * seen[place]
        together = seen @ seen.T
        kept = 0.5 ** (together * self._step_s / RECORD_HALF_LIFE_S)
        self._products = kept * self._products + errors @ errors.T
        self._counts = kept * self._counts + together

    def predict(self, name: Predictor, inputs: Floats) -> Floats:
        return (self._gps.get(name) or WeatherGp(name.quantity, self._step_s)).predict(inputs)

    def shares(self, names: list[Predictor]) -> Floats:
        """The non-negative mixture with the least error on record. Sources that err alike share one vote."""
        if len(names) == 1:
            return np.ones(1)
        places = [list(self._gps).index(name) if name in self._gps else -1 for name in names]
        products, counts = (np.pad(table, (0, 1))[np.ix_(places, places)] for table in (self._products, self._counts))
        unproven = UNPROVEN_S / self._step_s
        variances = (products.diagonal() + unproven * UNPROVEN_ERROR**2) / (counts.diagonal() + unproven)
        scales = np.sqrt(np.outer(variances, variances))
        covariance = (products + unproven * UNPROVEN_CORRELATION * scales) / (counts + unproven)
        # Pairs are seen over different steps, so together they need not make a valid covariance.
        np.fill_diagonal(covariance, variances)
        values, vectors = np.linalg.eigh(covariance)
        factor = cholesky(vectors * np.maximum(values, LEAST_EIGENVALUE * variances.min()) @ vectors.T)
        # Minimising wᵀCw − 2·1ᵀw over w ≥ 0 gives the best mixture up to its sum.
        weights = nnls(factor, solve_triangular(factor, np.ones(len(names)), trans="T"))[0]
        shares: Floats = weights / weights.sum() + LEAST_SHARE
        return shares

    def records(self, present: list[Predictor]) -> list[SourceRecord]:
        """Of those that are present or remembered, by falling weight."""
        shares = self.shares(present) if present else np.zeros(0)
        weights = dict(zip(present, (shares / shares.sum()).tolist(), strict=True))
        counts = dict(zip(self._gps, self._counts.diagonal().tolist(), strict=True))
        errors = dict(
            zip(self._gps, np.sqrt(self._products.diagonal() / self._counts.diagonal()).tolist(), strict=True)
        )
        records = [
            SourceRecord(
                *name, counts.get(name, 0) * self._step_s / DAY_S, errors.get(name, np.nan), weights.get(name, 0.0)
            )
            for name in sorted({*present, *self._gps})
        ]
        return sorted(records, key=lambda record: -record.weight)

    def save(self) -> Arrays:
        names = {
            "names": pack_names([name.source for name in self._gps]),
            "quantities": pack_names([name.quantity for name in self._gps]),
            "basis": pack_names(BASIS),
        }
        record = {"last_seen": self._last_seen, "products": self._products, "counts": self._counts}
        gps = nest(**{str(place): gp.save() for place, gp in enumerate(self._gps.values())})
        return names | {name: table.copy() for name, table in record.items()} | gps

    def restore(self, state: Arrays) -> None:
        basis = unpack_names(state["basis"])
        quantities = cast(tuple[Quantity, ...], unpack_names(state["quantities"]))
        for place, name in enumerate(map(Predictor, unpack_names(state["names"]), quantities)):
            self._gps[name] = WeatherGp(name.quantity, self._step_s)
            self._gps[name].restore(part(state, str(place)), basis)
        self._last_seen, self._products, self._counts = (state[n].copy() for n in ("last_seen", "products", "counts"))

    def _admit(self, name: Predictor, step: int) -> None:
        if name not in self._gps:
            away_s = (step - self._last_seen.min(initial=step)) * self._step_s
            if len(self._gps) >= (MANY if away_s > IN_USE_S else TOO_MANY):
                self._forget(int(self._last_seen.argmin()))
            self._gps[name] = WeatherGp(name.quantity, self._step_s)
            self._last_seen, self._products, self._counts = (
                np.pad(table, (0, 1)) for table in (self._last_seen, self._products, self._counts)
            )
        self._last_seen[list(self._gps).index(name)] = step

    def _forget(self, place: int) -> None:
        del self._gps[list(self._gps)[place]]
        others = np.arange(len(self._last_seen)) != place
        self._last_seen = self._last_seen[others]
        self._products, self._counts = self._products[others][:, others], self._counts[others][:, others]
