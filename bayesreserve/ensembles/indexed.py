"""Fitting at today's prices, so that future inflation is an assumption and is counted once.

The data are restated by the index. Whatever trend the model then finds is on top of the index,
and the index's own future is put back from the terms.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats
from bayesreserve.catalogue import load_model
from bayesreserve.data.account import account_of
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.data.triangle import Triangle
from bayesreserve.errors import InputError
from bayesreserve.inference.fit import Fit
from bayesreserve.ledger.clock import DAY, middle, years
from bayesreserve.ledger.prices import uplift_of
from bayesreserve.reading.series import read_index
from bayesreserve.reserves.terms import Terms

Worth = Callable[[Floats], Floats]
# The statistics that stay in the money of the day.
AS_BOOKED = ("open_claims", "all_claims", "position")


def fit_indexed(
    model: Any,
    data: Portfolio | Triangle,
    *,
    index: Any,
    inflation: float | str | Sequence[float | str],
    seed: int = 0,
) -> Fit:
    """Fit a model to amounts restated at the valuation date's prices.

    Parameters
    ----------
    model
        A name, a model file or a model.
    data
        The claims or the triangle, in the money in which they were paid.
    index
        Past price levels: a file, or a Series by date.
    inflation
        The index's future growth: a rate, or one for each year, of which the last goes on. The
        terms of `predict` may replace it.
    seed
        The same seed gives the same draws.

    Examples
    --------
    >>> import pandas as pd
    >>> prices = pd.Series([100, 125], pd.to_datetime(["2014-12-31", "2024-12-31"]))
    >>> fit = br.fit_indexed("mack", portfolio, index=prices, inflation="3%")
    >>> fit.predict(100).terms.inflation
    (0.03,)
    """
    model, terms = load_model(model), Terms(inflation=inflation)
    if not terms.inflation:
        raise InputError("A price index needs its future inflation too, such as 3%.")
    for reason in _obstacles(model.model_dump(serialize_as_any=True)):
        raise InputError(f"{model.name} cannot be fitted with a price index: {reason}")
    valuation, levels = data.valuation, read_index(index)
    if valuation is None:
        raise InputError("A price index needs dates. Label the triangle's origins by year.")

    def worth(when: Floats) -> Floats:
        return uplift_of(levels, terms.inflation[0], when, valuation)(when)

    real = _claims(data, worth) if isinstance(data, Portfolio) else _triangle(data, worth)
    fit: Fit = model.fit(real, seed=seed)
    booked = model.condense(data)
    kept = {name: own for name, own in booked.statistics.items() if name.endswith(AS_BOOKED)}
    statistics = {**fit.condensed.statistics, **kept}
    known = levels[levels.index <= valuation].to_frame()
    return replace(
        fit,
        condensed=replace(booked, statistics=statistics),
        tables={
            **fit.tables,
            **account_of(data),
            "Price index": known.groupby(known.index.year).tail(1),
        },
        terms=terms,
        history=model.history(data, booked.position.index),
    )


def _obstacles(settings: Any) -> Iterator[str]:
    if isinstance(settings, dict):
        severity = settings.get("severity") or {}
        if settings.get("kind") in ("bornhuetter-ferguson", "benktander", "cape-cod"):
            yield "its loss ratios hold future inflation already."
        if severity.get("index"):
            yield "it has one already in severity.index, and inflation would count twice."
        if severity.get("limit"):
            yield "its limit is in the money of the day. Use development.severity.index instead."
        settings = list(settings.values())
    for inner in settings if isinstance(settings, list | tuple) else ():
        yield from _obstacles(inner)


def _claims(portfolio: Portfolio, worth: Worth) -> Portfolio:
    rows, valuation = portfolio.transactions, portfolio.valuation
    claim = rows["claim_id"].cat.codes.to_numpy()
    booked = paid_at = middle(rows["date"], valuation)
    if portfolio.layout == "snapshots":  # the money went at some time since the run before
        booked, runs = years(rows["date"], valuation) + DAY, years(portfolio.loss_runs, valuation)
        before = np.r_[-np.inf, runs + DAY][np.searchsorted(runs, booked - 1.5 * DAY)]
        reported = years(portfolio.claims["report_date"], valuation)[claim]
        paid_at = (np.maximum(before, reported) + booked) / 2
    paid = rows["paid"] * worth(paid_at)
    real = rows.assign(paid=paid)
    if portfolio.has_case_estimates:
        # An estimate is in the money of its last revision, and stays put until the next.
        reserve = rows["incurred"] - rows["paid"].groupby(claim).cumsum()
        incurred = paid.groupby(claim).cumsum() + reserve * worth(booked)
        unrevised = rows["incurred"].groupby(claim).diff().abs() < 0.005
        real["incurred"] = incurred.mask(unrevised & (reserve > 0.005)).groupby(claim).ffill()
    return Portfolio(
        portfolio.claims,
        real,
        valuation=valuation,
        layout=portfolio.layout,
        exposure=portfolio.exposure,
        loss_runs=portfolio.loss_runs,
        revisions=portfolio.revisions,
        findings=portfolio.findings,
    )


def _triangle(triangle: Triangle, worth: Worth) -> Triangle:
    grid, steps = triangle.grid, triangle.incremental().to_numpy()
    if np.isnan(steps[~grid.future]).any():
        raise InputError(
            "The triangle has missing cells, so not every payment has a date at which to index "
            "it. Fill them in, or leave out the index."
        )
    back = (grid.elapsed[:, None] - 1 - np.arange(grid.developments)).clip(min=0)
    end = -back * grid.development_months / 12
    length = np.diff(grid.ages, prepend=0) / 12
    cells = {name: triangle.cumulative(name).to_numpy() for name in triangle.values}
    paid = np.cumsum(steps * worth(end - length / 2), axis=1)
    if "incurred" in cells:
        cells["incurred"] = paid + (cells["incurred"] - cells["paid"]) * worth(end)
    premium: pd.Series | None = triangle.premium
    return Triangle(
        cells | {"paid": paid},
        cumulative=True,
        origins=list(triangle.origins),
        grid=grid,
        valuation=triangle.valuation,
        premium=premium,
        occurred={name: triangle.occurred(name)[-1] for name in cells},
        findings=triangle.findings,
    ).with_segments(triangle.by, {n: _triangle(own, worth) for n, own in triangle.segments.items()})
