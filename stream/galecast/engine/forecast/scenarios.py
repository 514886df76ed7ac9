"""Trajectories of power that agree with the published quantiles at every lead."""

import numpy as np

from galecast_models.interface import Floats


def through_quantiles(normal_paths: Floats, normal_scores: Floats, quantiles: Floats) -> Floats:
    """Map paths (count, horizon) through each lead's quantiles, in straight lines that go on past the outermost."""
    above = np.searchsorted(normal_scores, normal_paths).clip(1, len(normal_scores) - 1)
    low, high = (np.take_along_axis(quantiles, rows, axis=0) for rows in (above - 1, above))
    share = (normal_paths - normal_scores[above - 1]) / np.diff(normal_scores)[above - 1]
    paths: Floats = low + share * (high - low)
    return paths
