"""How good a set of draws was, given the outcome. Arrays only."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

Floats = NDArray[np.float64]


def mean_distance(first: Floats, second: Floats) -> float:
    """The mean of |x - y| over all pairs, without forming them."""
    second = np.sort(second)
    below = np.searchsorted(second, first)
    running = np.r_[0, np.cumsum(second)]
    summed = first * (2 * below - len(second)) + running[-1] - 2 * running[below]
    return float(summed.mean() / len(second))


def score(draws: Floats, actual: float) -> dict[str, Any]:
    """CRPS is the mean absolute error of a whole distribution: it punishes false certainty too."""
    low, high = np.quantile(draws, [0.05, 0.95])
    return {
        "actual": actual,
        "mean": draws.mean(),
        "q05": low,
        "q95": high,
        "error": draws.mean() / actual - 1 if actual > 0 else np.nan,
        "crps": np.abs(draws - actual).mean() - mean_distance(draws, draws) / 2,
        "percentile": 100 * (np.mean(draws < actual) + np.mean(draws == actual) / 2),
        "covered": bool(low <= actual <= high),
    }


def stacking_weights(cases: Sequence[tuple[Sequence[Floats], float]]) -> Floats:
    """The mixture of the models with the least CRPS over these cases of draws and outcome.

    A mixture's CRPS is quadratic in its weights, and convex on the simplex.
    """
    misses = np.mean([[np.abs(x - actual).mean() for x in draws] for draws, actual in cases], 0)
    spreads = np.mean([[[mean_distance(x, y) for x in d] for y in d] for d, _ in cases], axis=0)
    unit, count = misses.min() or 1.0, len(misses)
    best = minimize(
        lambda w: ((w @ misses - w @ spreads @ w / 2) / unit, (misses - spreads @ w) / unit),
        np.full(count, 1 / count),
        jac=True,
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        method="SLSQP",
        options={"ftol": 1e-10},
    ).x.clip(min=0)
    return np.asarray(best / best.sum())
