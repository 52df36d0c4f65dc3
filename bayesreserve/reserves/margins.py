"""Risk measures of simulated totals, each with its Monte Carlo error.

An error is that of the mean of the measure's influence function. Simulations that share a posterior
draw are alike, so they are summed first.
"""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.data.chain_ladder import Array
from bayesreserve.reserves.rates import percent

FEWEST_BEYOND = 5  # simulations; with fewer, a tail cannot tell its own error


def margins(totals: xr.DataArray, levels: Sequence[float]) -> pd.DataFrame:
    """The mean and, at each level, the value at risk, its excess over the mean and the tail's."""
    draws = totals.to_numpy()
    measures = {"mean": (draws.mean(), draws)}
    for level in levels:
        point, name = np.quantile(draws, level), percent(level)
        moves = (draws > point) * _sparsity(draws, level)
        beyond = np.maximum(draws - point, 0) / (1 - level)
        tail = point + beyond.mean()
        if len(draws) * (1 - level) < FEWEST_BEYOND - 1e-6:
            moves = beyond = np.full(len(draws), np.nan)
        measures |= {
            f"value at risk {name}": (point, moves),
            f"risk adjustment {name}": (point - draws.mean(), moves - draws),
            f"tail value at risk {name}": (tail, beyond),
        }
    rows = [(value, error(totals, influence)) for value, influence in measures.values()]
    return pd.DataFrame(rows, pd.Index(list(measures), name="measure"), ["value", "error"])


def confidence_level(totals: xr.DataArray, amount: float) -> pd.Series:
    enough = (totals.to_numpy() <= amount).astype(float)
    # Where no simulation falls on one side, the level is still unsure by about one of them.
    return pd.Series({"value": enough.mean(), "error": max(error(totals, enough), 1 / len(enough))})


def error(totals: xr.DataArray, influence: Array) -> float:
    sources = totals.coords.get("posterior_draw", totals["draw"]).to_numpy()
    groups = np.unique(sources, return_inverse=True)[1]
    if not groups.any():  # a posterior of one point
        groups = np.arange(len(groups))
    sums = np.bincount(groups, influence - influence.mean())
    return float(np.sqrt(len(sums) * sums.var(ddof=1)) / len(influence))


def _sparsity(draws: Array, level: float) -> float:
    """The slope of the quantile function, over Bofinger's (1975) bandwidth."""
    normal = NormalDist()
    z = normal.inv_cdf(level)
    width = (4.5 * normal.pdf(z) ** 4 / (2 * z**2 + 1) ** 2 / len(draws)) ** 0.2
    low, high = max(level - width, 0), min(level + width, 1)
    return float(np.diff(np.quantile(draws, [low, high]))[0] / (high - low))
