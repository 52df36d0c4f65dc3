"""Where each origin stands at the valuation date."""

import numpy as np
import pandas as pd

from bayesreserve.data import chain_ladder
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle
from bayesreserve.data.triangle_of_claims import tabulate


def position(data: Portfolio | Triangle, year_end: int = 12) -> pd.DataFrame:
    """By origin: `paid` to date, `case_reserves`, and the paid `chain_ladder` reserve.

    A portfolio's origins are the years that end with month `year_end`; a triangle keeps its own.
    What is not recorded or not defined is NaN.
    """
    if not isinstance(data, Triangle):
        data = tabulate(data, "year", "year", year_end)
    grid, paid = data.grid, data.cumulative().to_numpy()
    incurred = data.cumulative("incurred").to_numpy() if "incurred" in data.values else np.nan
    square = chain_ladder.complete(paid, grid.future, chain_ladder.factors(paid))
    to_come = np.where(grid.future, chain_ladder.increments(square) * data.occurred(), 0)
    columns = {
        "paid": grid.latest(paid),
        "case_reserves": grid.latest(incurred - paid).round(6),
        "chain_ladder": to_come.sum(axis=1) if grid.developments > 1 else np.nan,
    }
    return pd.DataFrame(columns, data.origins)
