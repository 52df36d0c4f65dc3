"""Where each origin stands at the valuation date."""

import numpy as np
import pandas as pd

from bayesreserve.data import chain_ladder
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle


def position(data: Portfolio | Triangle, year_end: int = 12) -> pd.DataFrame:
    """By origin: `paid` to date, `case_reserves`, and the paid `chain_ladder` reserve.

    A portfolio's origins are the years that end with month `year_end`; a triangle keeps its own.
    What is not recorded or not defined is NaN.
    """
    if not isinstance(data, Triangle):
        data = data.tabulated("year", "year", year_end)
    grid, paid = data.grid, data.cumulative().to_numpy()
    incurred = data.cumulative("incurred").to_numpy() if "incurred" in data.values else np.nan
    columns = {
        "paid": grid.latest(paid),
        "case_reserves": grid.latest(incurred - paid).round(6),
        "chain_ladder": to_come(data, "paid"),
    }
    return pd.DataFrame(columns, data.origins)


def to_come(triangle: Triangle, value: str) -> chain_ladder.Array:
    """By origin, what the chain ladder adds to a value, for the accidents up to the valuation."""
    grid, cells = triangle.grid, triangle.cumulative(value).to_numpy()
    if grid.developments == 1:
        return np.full(grid.origins, np.nan)
    square = chain_ladder.complete(cells, grid.future, chain_ladder.factors(cells))
    steps = chain_ladder.increments(square) * triangle.occurred(value)
    return np.asarray(np.where(grid.future, steps, 0).sum(axis=1))
