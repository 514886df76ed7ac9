"""A Gaussian process some of whose targets are only bounds, by expectation propagation (EP).

Chen et al. (2014), equations 9 to 12. With the noise counted in the prior, a bound's probit likelihood becomes a
step, and matching its moments is matching those of a truncated Gaussian.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import erfcx, log_ndtr

from galecast_models.baselines.regression.gaussian import GaussianProcess, Sites, inverse
from galecast_models.baselines.regression.interface import Data, Gaussians
from galecast_models.interface import Floats

MOST_SWEEPS = 60
TOLERANCE = 1e-4  # in deviations of a cavity
DAMPING = 0.7  # all sites move at once, so a whole step can overshoot
_LEAST_SHRINK = 1e-7  # a bound that says less would need a site variance that swamps the arithmetic


class CensoredGaussianProcess(GaussianProcess):
    """At EP's fixed point the gradient of its marginal likelihood is that of a plain GP on the sites."""

    censors = True

    def _sites(self, covariance: Floats, data: Data) -> Sites:
        bounded = data.sides != 0
        if not bounded.any():
            return super()._sites(covariance, data)
        # Exact targets need no approximation, so EP runs on what they leave of the prior.
        factor = cholesky(covariance[np.ix_(~bounded, ~bounded)], lower=True, check_finite=False)
        right_sides = np.column_stack([data.targets[~bounded], covariance[np.ix_(~bounded, bounded)]])
        whitened = solve_triangular(factor, right_sides, lower=True, check_finite=False)
        mean = whitened[:, 0] @ whitened[:, 1:]
        remaining = covariance[np.ix_(bounded, bounded)] - whitened[:, 1:].T @ whitened[:, 1:]
        found = _propagate(remaining, data.targets[bounded] - mean, data.sides[bounded])
        targets, variances = data.targets.copy(), np.zeros(data.cases)
        targets[bounded], variances[bounded] = mean + found.targets, found.variances
        return Sites(targets, variances, found.log_weight)


def _propagate(covariance: Floats, bounds: Floats, sides: Floats) -> Sites:
    """Sites for a zero-mean Gaussian vector of which each element lies on the given side of its bound."""
    cavity = Gaussians(np.zeros(len(bounds)), covariance.diagonal())
    site = _matching_sites(cavity, bounds, sides)
    for _ in range(MOST_SWEEPS):
        before, cavity = cavity, _cavities(covariance, site)
        if np.max((cavity.centre - before.centre) ** 2 / cavity.variance) < TOLERANCE**2:
            break
        matched = _matching_sites(cavity, bounds, sides)
        kept, taken = (1 - DAMPING) / site.variance, DAMPING / matched.variance
        site = Gaussians((kept * site.centre + taken * matched.centre) / (kept + taken), 1 / (kept + taken))
    else:
        cavity = _cavities(covariance, site)
    total = cavity.variance + site.variance
    log_site = -0.5 * (np.log(2 * np.pi * total) + (site.centre - cavity.centre) ** 2 / total)
    log_bound = log_ndtr(sides * (cavity.centre - bounds) / np.sqrt(cavity.variance))
    return Sites(site.centre, site.variance, float(np.sum(log_bound - log_site)))


def _cavities(covariance: Floats, site: Gaussians) -> Gaussians:
    """Each element given every site but its own: the leave-one-out formulas of a GP."""
    precision = inverse(cholesky(covariance + np.diag(site.variance), lower=True, check_finite=False))
    total = 1 / precision.diagonal()
    return Gaussians(site.centre - total * (precision @ site.centre), total - site.variance)


def _matching_sites(cavity: Gaussians, bounds: Floats, sides: Floats) -> Gaussians:
    """The sites that give each cavity the mean and variance that cutting it at its bound would."""
    deviation = np.sqrt(cavity.variance)
    z = sides * (cavity.centre - bounds) / deviation
    hazard = np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))  # φ(z)/Φ(z), without underflow
    shrink = np.clip(hazard * (z + hazard), _LEAST_SHRINK, 1 - _LEAST_SHRINK)
    return Gaussians(cavity.centre + sides * deviation / (z + hazard), cavity.variance * (1 / shrink - 1))
