"""When the cells of a triangle are paid."""

import numpy as np
from numpy.typing import NDArray

from bayesreserve.data import chain_ladder
from bayesreserve.data.chain_ladder import Array, Mask, ratio
from bayesreserve.data.triangle import Triangle
from bayesreserve.data.triangle_grid import Grid

MOST_CELLS = 2_500  # origins by periods; beyond it, cash flows are kept by year


def period_ends(grid: Grid, columns: int) -> NDArray[np.int64]:
    """The months from the valuation date to the end of each future period."""
    steps = max(columns - min(int(grid.elapsed[-1]), grid.developments), 1)
    span = grid.development_months if grid.origins * steps <= MOST_CELLS else 12
    return span * np.arange(1, -(-steps * grid.development_months // span) + 1)


def by_period(cells: Array, grid: Grid, ends: NDArray[np.int64]) -> Array:
    """Move each origin's future cells from their development periods to calendar periods."""
    merged = int(ends[0]) // grid.development_months
    steps = np.zeros((*cells.shape[:-1], len(ends) * merged))
    for origin, first in enumerate(np.minimum(grid.elapsed, grid.developments)):
        steps[..., origin, : cells.shape[-1] - first] = cells[..., origin, first:]
    return steps if merged == 1 else steps.reshape(*cells.shape[:-1], -1, merged).sum(axis=-1)


def future_with_tail(grid: Grid) -> Mask:
    """The future cells, and one more column for what is paid after the last."""
    return np.pad(grid.future, [(0, 0), (0, 1)], constant_values=True)


def owed(triangle: Triangle) -> Array:
    """The share of each cell that belongs in the reserve: it is future, and has occurred."""
    return triangle.occurred() * triangle.grid.future


def paid_pattern(triangle: Triangle) -> Array:
    """The chain ladder's share of the ultimate that is paid in each development period."""
    development = chain_ladder.factors(triangle.cumulative().to_numpy())
    return chain_ladder.increments(chain_ladder.pattern(development))


def occurred_share(triangle: Triangle) -> Array:
    """The share of each origin's ultimate that is due to accidents up to the valuation date."""
    pattern = np.maximum(paid_pattern(triangle), 0)
    return np.asarray(triangle.occurred() @ pattern / pattern.sum())


def payout(triangle: Triangle) -> Array:
    """What each future cell, and the tail, is owed for each unit of ultimate less paid.

    For methods that give an ultimate alone. The paid chain ladder gives the timing; where it
    has nothing left to pay, all falls in the next period.
    """
    grid = triangle.grid
    weights = np.maximum(paid_pattern(triangle), 0) * grid.future
    left = weights.sum(axis=1, keepdims=True)
    shares = np.c_[ratio(weights, left) * triangle.occurred(), np.zeros(grid.origins)]
    at_once = np.diff(future_with_tail(grid), axis=1, prepend=False)
    return np.where(left > 0, shares, at_once * occurred_share(triangle)[:, None])
