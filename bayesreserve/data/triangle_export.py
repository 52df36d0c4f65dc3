"""A triangle for chainladder-python, which is not a dependency."""

from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data.chain_ladder import Array
from bayesreserve.data.periods import month_number, month_start
from bayesreserve.data.triangle_grid import Grid
from bayesreserve.errors import InputError


def to_chainladder(totals: dict[str, Array], grid: Grid, valuation: pd.Timestamp | None) -> Any:
    try:
        import chainladder
    except ImportError:
        raise InputError("This needs chainladder-python: pip install chainladder.") from None
    if valuation is None:
        raise InputError("chainladder needs dates. Read the triangle with its valuation date.")
    row, column = np.nonzero(~grid.future)
    latest_start = month_number(valuation) + 1 - int(np.ceil(grid.age))
    start = latest_start - (grid.origins - 1 - row) * grid.origin_months
    cells = pd.DataFrame(
        {
            "origin": month_start(start),
            "development": month_start(start + grid.ages[column]) - np.timedelta64(1, "D"),
            **{name: values[row, column] for name, values in totals.items()},
        }
    )
    return chainladder.Triangle(
        cells, "origin", "development", list(totals), cumulative=True, trailing=True
    )
