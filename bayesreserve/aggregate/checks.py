"""A triangle's cells against cells replicated from the posterior."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data.chain_ladder import Array
from bayesreserve.data.triangle import Triangle
from bayesreserve.inference.checks import Checks, against, sums_by


def cell_checks(triangle: Triangle, data: Mapping[str, Any], replicated: Array) -> Checks:
    """`data` places each observed cell, and holds its `amount` or else its `observed` figure.

    A model with an effect for each origin and age fits their sums by design. It has none for the
    diagonals, and a trend along them is the classic way for it to fail.
    """
    row, column = data["row"], data["column"]
    grid = triangle.grid
    back = column + 1 - grid.elapsed[row]
    diagonal = sums_by(back, "Diagonal (0 is the latest)")
    if triangle.valuation is not None and grid.development_months == 12:
        diagonal = sums_by(triangle.valuation.year + back, f"Year to {triangle.valuation:%B}")
    actual = data["amount" if "amount" in data else "observed"]
    mean, sd = replicated.mean(axis=0), np.maximum(replicated.std(axis=0), 1e-12)

    def scatter(cells: Array) -> Array:
        by_age = sums_by(column, "")[0]
        return np.asarray(np.sqrt(by_age(((cells - mean) / sd) ** 2) / by_age(np.ones(len(cells)))))

    def drift(cells: Array) -> Array:
        return diagonal[0]((cells - mean) / sd) / diagonal[0](np.ones(len(cells)))

    figures = {
        "Mean residual, by calendar period": (drift, diagonal[1]),
        "Size of the residuals, by age": (
            scatter,
            pd.Index(grid.ages[np.unique(column)], name="Age in months"),
        ),
    }
    if "amount" in data:  # a recovery is fitted with its sign turned
        turned = triangle.incremental().to_numpy()[row, column] * actual < 0
        sign = np.where(turned, -1, 1)
        paid = (lambda cells: diagonal[0](sign * cells), diagonal[1])
        figures = {"Paid, by calendar period": paid, **figures}
    return {
        title: against(figure(actual), [figure(cells) for cells in replicated], index)
        for title, (figure, index) in figures.items()
    }
