"""A last diagonal that covers a part period, made comparable with the others."""

import numpy as np

from bayesreserve.data import chain_ladder
from bayesreserve.data.chain_ladder import Array, ratio
from bayesreserve.data.triangle_grid import Grid


def at_like_ages(cells: Array, grid: Grid, cumulative: bool) -> Array:
    """Totals at the grid's ages, from earlier cells that stand at the ends of whole periods.

    Each is put between its two neighbours, as far along as the chain ladder's pattern is.
    """
    from scipy.interpolate import PchipInterpolator

    totals = cells if cumulative else cells.cumsum(axis=1)
    is_last = np.arange(grid.developments) == grid.elapsed[:, None] - 1
    whole = np.where(is_last, np.nan, totals)
    if np.isnan(whole[:, -1]).all():  # no whole period is seen that late, so none develops
        whole[:, -1] = np.where(grid.future[:, -1] | is_last[:, -1], np.nan, whole[:, -2])
    factors = np.nan_to_num(chain_ladder.factors(whole), nan=1.0)
    pattern = np.r_[0, chain_ladder.pattern(factors)]
    passed = (grid.age % grid.development_months) / grid.development_months
    curve = PchipInterpolator(np.arange(len(pattern)), pattern)
    gained = curve(np.arange(grid.developments) + passed) - pattern[:-1]
    along = ratio(gained, np.diff(pattern), passed)
    # Accidents are still arriving in the first period, so it grows as a power of its age. With
    # accidents spread evenly, the first factor gives that power.
    first = max(factors[0], 1) + (grid.origin_months == grid.development_months)
    along[0] = passed ** max(np.log2(first), 1)
    before = np.pad(whole[:, :-1], [(0, 0), (1, 0)])
    return np.where(is_last, totals, before + along * (whole - before))
