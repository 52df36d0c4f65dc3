"""From claims to their triangle."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.data.chain_ladder import Array, Mask, column_sums, increments, ratio
from bayesreserve.data.periods import (
    MONTHS,
    Grain,
    day_number,
    month_number,
    month_start,
    months_after,
    precision,
)
from bayesreserve.data.triangle import Triangle, age_at, origin_labels
from bayesreserve.data.triangle_grid import Grid
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some

SLACK_DAYS = 5  # a loss run on the last working day stands for the month end


class Claims(Protocol):
    """What a triangle needs of a `Portfolio`, which imports this module."""

    @property
    def claims(self) -> pd.DataFrame: ...
    @property
    def transactions(self) -> pd.DataFrame: ...
    @property
    def balances(self) -> pd.DataFrame: ...
    @property
    def exposure(self) -> pd.DataFrame | None: ...
    @property
    def valuation(self) -> pd.Timestamp: ...
    @property
    def layout(self) -> str: ...
    @property
    def loss_runs(self) -> pd.DatetimeIndex: ...
    @property
    def has_case_estimates(self) -> bool: ...
    @property
    def findings(self) -> tuple[Finding, ...]: ...


def triangle_of(
    portfolio: Claims, grain: Grain, development: Grain | None, year_end: int
) -> Triangle:
    """The triangle, unless the data are too coarse for the grain."""
    development = development or grain
    for name in (grain, development):
        if name not in MONTHS:
            raise InputError(f"Unknown grain {name!r}; choose from {', '.join(MONTHS)}.")
    runs = day_number(portfolio.loss_runs)
    known_to = {
        "Accident dates are kept": (precision(portfolio.claims["accident_date"]), grain),
        "Loss runs come": (round(np.median(np.diff(runs)) / 30.4), development)
        if len(runs) > 1
        else (0, development),
        "Payment dates are kept": (
            0 if len(runs) else precision(portfolio.transactions["date"]),
            development,
        ),
    }
    for what, (months, wanted) in known_to.items():
        if months > MONTHS[wanted] and wanted != "year":
            raise InputError(
                f"{what} at steps of {months} months, too coarse for a triangle by {wanted}. "
                "Use a longer grain."
            )
    return tabulate(portfolio, grain, development, year_end)


def tabulate(
    portfolio: Claims, grain: Grain, development: Grain, year_end: int, *, closings: bool = False
) -> Triangle:
    """`closings` adds the `closed_count`, which no method takes."""
    if year_end not in range(1, 13):
        raise InputError(f"year_end is a month from 1 to 12, not {year_end!r}.")
    valuation, months = portfolio.valuation, MONTHS[grain]
    accident = portfolio.claims["accident_date"].to_numpy()
    first = int(month_number(accident.min()))
    first -= (first - int(year_end)) % months
    origin = (month_number(accident) - first) // months
    count = int(month_number(valuation) - first) // months + 1
    age = age_at(valuation, first + (count - 1) * months)
    grid = Grid(count, 1, months, MONTHS[development], age)
    grid = replace(grid, developments=int(grid.elapsed[0]))

    back = np.arange(grid.developments)[::-1] * grid.development_months
    diagonals = day_number(months_after(valuation, -back))
    cuts, seen = _cuts(portfolio, diagonals)
    offset = grid.developments - grid.elapsed  # the diagonal of each origin's first cell
    known = np.r_[seen, np.zeros_like(seen)][offset[:, None] + np.arange(grid.developments)]
    anniversary = day_number(months_after(valuation, -months * np.arange(count)[::-1]))
    early = day_number(accident) <= anniversary[origin]

    cells, occurred = {}, {}
    for name, claim, date, amount in _movements(portfolio, closings):
        row = origin[claim]
        column = np.maximum(np.searchsorted(cuts, day_number(date)) - offset[row], 0)
        cell = row * grid.developments + column
        whole, part = (
            _totals(cell, amounts, grid, known) for amounts in (amount, amount * early[claim])
        )
        if name == "incurred" and portfolio.layout == "claims":  # only today's estimates are known
            whole[np.arange(grid.developments) < grid.elapsed[:, None] - 1] = np.nan
        cells[name] = whole
        if grid.earned < 1:
            occurred[name] = _shares(increments(part), increments(whole), grid)
    exposure, edges = portfolio.exposure, first + months * np.arange(count + 1)
    return Triangle(
        cells,
        cumulative=True,
        origins=origin_labels(first, count, months),
        grid=grid,
        valuation=valuation,
        premium=None if exposure is None else earned_exposure(exposure, edges, valuation),
        occurred=occurred,
        findings=[*portfolio.findings, *_findings(portfolio, diagonals[~seen])],
    )


def _cuts(portfolio: Claims, diagonals: NDArray[np.int64]) -> tuple[NDArray[np.int64], Mask]:
    """The day on which each diagonal ends, and whether the totals on that day are known."""
    runs = day_number(portfolio.loss_runs)
    if not len(runs):
        return diagonals, np.ones(len(diagonals), dtype=bool)
    nearest = runs[np.abs(runs - diagonals[:, None]).argmin(axis=1)]
    seen = np.abs(nearest - diagonals) <= SLACK_DAYS
    seen[-1] = True
    return np.r_[np.where(seen, nearest, diagonals)[:-1], diagonals[-1]], seen


def _movements(portfolio: Claims, closings: bool) -> Iterator[tuple[str, Any, Any, Array]]:
    """For each value of the triangle, the claim, date and amount of every change in it."""
    rows, reported = portfolio.transactions, portfolio.claims["report_date"].to_numpy().copy()
    claim, date = rows["claim_id"].cat.codes.to_numpy(), rows["date"].to_numpy()
    yield "paid", claim, date, rows["paid"].to_numpy()
    opening = np.diff(claim, prepend=-1) != 0
    if portfolio.has_case_estimates:
        reserve = rows["incurred"] - rows["paid"].groupby(claim).cumsum()
        reserve = reserve.mask(rows["closed"]).fillna(0).to_numpy()
        change = reserve - np.where(opening, 0, np.roll(reserve, 1))
        yield "incurred", claim, date, rows["paid"].to_numpy() + change
    if closings:
        closed = rows["closed"].to_numpy(dtype=float)
        yield "closed_count", claim, date, closed - np.where(opening, 0, np.roll(closed, 1))
    if portfolio.layout == "snapshots":
        reported[claim[opening]] = date[opening]
    yield "reported_count", np.arange(len(reported)), reported, np.ones(len(reported))


def _totals(cell: NDArray[np.int64], amounts: Array, grid: Grid, known: Mask) -> Array:
    sums = np.bincount(cell, amounts, grid.origins * grid.developments).reshape(grid.shape)
    return np.where(known, sums.round(6).cumsum(axis=1), np.nan)


def _shares(part: Array, whole: Array, grid: Grid) -> Array:
    """What the early accidents of the earlier origins made of each development period."""
    used = np.isfinite(whole)
    shares = ratio(column_sums(part, used), column_sums(whole, used), grid.earned)
    return np.where(grid.future[-1], np.clip(shares, 0, 1), 1.0)


def earned_exposure(
    exposure: pd.DataFrame, months: NDArray[np.int64], valuation: pd.Timestamp
) -> Array:
    """Exposure between these month starts, earned by the day; NaN for an origin with none."""
    edges = np.minimum(day_number(month_start(months)), day_number(valuation) + 1)
    start, end = day_number(exposure["period_start"]), day_number(exposure["period_end"]) + 1
    passed = np.clip((edges[:, None] - start) / (end - start), 0, 1)
    covered = np.diff(passed, axis=0).sum(axis=1) > 0
    return np.where(covered, np.diff(passed @ exposure["exposure"].to_numpy()), np.nan)


def _findings(portfolio: Claims, unseen: NDArray[np.int64]) -> Iterator[Finding]:
    if len(unseen):
        days = pd.to_datetime(unseen, unit="D").strftime("%Y-%m-%d")
        yield Finding(
            "missing-diagonals",
            "warning",
            f"There is no loss run at {some(days)}, so the triangle's cells at those dates are "
            "missing, not nil. Add those runs if you have them.",
        )
    if portfolio.layout == "claims":
        balances = portfolio.balances
        undated = balances["paid"][balances["open"]].sum()
        yield Finding(
            "payment-dates",
            "warning" if undated else "note",
            "The file has one row a claim, so the triangle takes each claim as paid at once"
            + (f", the {undated:,.0f} paid so far on open claims included" if undated else "")
            + ". Give the transactions for a true paid triangle.",
        )
