"""From dated payments, without the claims that they belong to, to their triangle."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesreserve.data.periods import MONTHS, Grain, months_after, precision
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle
from bayesreserve.findings import Finding


class TriangleOfPayments(Triangle):
    """Internal: a triangle that keeps its payments, so that a method can ask for other periods.

    In `book`, all the payments of one accident date stand as one claim. Nothing is known of
    what was paid before `since`.
    """

    def __init__(
        self,
        book: Portfolio,
        since: pd.Timestamp | None,
        grain: Grain = "year",
        development: Grain | None = None,
        year_end: int = 12,
        findings: Iterable[Finding] = (),
    ) -> None:
        made = book.triangle(grain, development=development, year_end=year_end)
        grid, paid = made.grid, made.incremental().to_numpy().copy()
        if since is not None:
            back = grid.elapsed[:, None] - 1 - np.arange(grid.developments)
            paid[months_after(book.valuation, -back * grid.development_months) < since] = np.nan
        # Dates that only name the origin do not show which accidents came early in it.
        is_dated = precision(book.claims["accident_date"]) < MONTHS[grain]
        super().__init__(
            {"paid": paid},
            cumulative=False,
            origins=list(made.origins),
            grid=grid,
            valuation=made.valuation,
            premium=made.premium,
            occurred={"paid": made.occurred()[-1]} if is_dated else None,
            findings=findings,
        )
        self._book, self._since = book, since

    def by_periods(self, grain: Grain, development: Grain | None, year_end: int) -> Triangle:
        return type(self)(self._book, self._since, grain, development, year_end, self.findings)
