"""Pareto-smoothed importance weights."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def pareto_smoothed(log_weight: Floats) -> tuple[Floats, float]:
    """The log weights with their largest smoothed, and the Pareto k of those."""
    from arviz_stats.base import array_stats

    # This `psislw` negates what it is given, and the older `arviz.psislw` does not. Smoothing
    # keeps the weights in order, so a release that changes its mind gives itself away.
    smoothed, pareto_k = array_stats.psislw(-log_weight)
    if smoothed[log_weight.argmax()] < smoothed[log_weight.argmin()]:
        smoothed, pareto_k = array_stats.psislw(log_weight)
    return smoothed, float(pareto_k)
