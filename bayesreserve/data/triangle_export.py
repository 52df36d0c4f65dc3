"""A triangle for chainladder-python, which is not a dependency."""

from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data.periods import month_number, month_start
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError


def to_chainladder(triangle: Triangle) -> Any:
    try:
        import chainladder
    except ImportError:
        raise InputError("This needs chainladder-python: pip install chainladder.") from None
    if triangle.valuation is None:
        raise InputError("chainladder needs dates. Read the triangle with its valuation date.")
    grid = triangle.grid
    row, column = np.nonzero(~grid.future)
    latest_start = month_number(triangle.valuation) + 1 - int(np.ceil(grid.age))
    start = latest_start - (grid.origins - 1 - row) * grid.origin_months
    cells = pd.DataFrame(
        {
            "origin": month_start(start),
            "development": month_start(start + grid.ages[column]) - np.timedelta64(1, "D"),
            **{name: triangle.cumulative(name).to_numpy()[row, column] for name in triangle.values},
        }
    )
    return chainladder.Triangle(
        cells, "origin", "development", triangle.values, cumulative=True, trailing=True
    )
