"""Reported claims by accident period and delay: what occurrence and delay are both fitted to.

Time is counted in whole units: days, or the months, quarters or years that the dates stand for.
A claim's lag is its report unit less its accident unit, and lags are grouped into classes.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.arrays import Floats, Integers
from bayesreserve.data.periods import day_number, month_number, month_start, precision
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError
from bayesreserve.findings import Finding, some
from bayesreserve.ledger.clock import DAY, booking_dates, phase, years

LONGEST_DELAY = 30  # years, unless the data span more
CLASS_WIDTH = 0.1  # of its shortest lag


def count_reports(
    portfolio: Portfolio, grain: int, single_lags: int, findings: list[Finding]
) -> xr.Dataset:
    """The counts, and the exposure behind each cell that is `seen` by now or still `unseen`."""
    valuation, accidents = portfolio.valuation, portfolio.claims["accident_date"]
    reports = booking_dates(portfolio)
    coarsest = max(accidents, reports, key=precision)
    stamped = precision(coarsest)
    shift = phase(coarsest, stamped, valuation)
    span, grain = _unit(stamped, shift, valuation, findings), max(grain, stamped)
    first_month = month_number(accidents.min())
    start = month_start(first_month - (first_month - shift) % max(span, 1))
    days = np.asarray(pd.date_range(start[()], valuation), dtype="datetime64[D]")

    def unit_of(dates: Any) -> Integers:
        if span:
            return np.asarray((month_number(dates) - month_number(start)) // span)
        return np.asarray(day_number(dates) - day_number(start))

    first_day = days[np.unique(unit_of(days), return_index=True)[1]]
    exposure = np.bincount(unit_of(days), _daily_exposure(portfolio, days, findings))
    _, first_unit, period = np.unique(
        (month_number(first_day) - shift) // grain, return_index=True, return_inverse=True
    )
    units, unit_years = len(exposure), span / 12 or DAY
    lags = _lag_classes(single_lags, max(round(LONGEST_DELAY / unit_years), units))

    # An extract that starts with its first report says nothing of the claims reported before.
    opening = unit_of(month_start(month_number(reports.min())))
    unit = np.arange(units)[:, None]
    before, by_now = (
        np.clip((edge - unit - lags[:-1]) / np.diff(lags), 0, 1) for edge in (opening, units)
    )
    seen = np.add.reduceat(exposure[:, None] * (by_now - before), first_unit)
    unseen = np.add.reduceat(exposure[:, None] * (1 - by_now), first_unit)

    lag = unit_of(reports) - unit_of(accidents)
    cell = period[unit_of(accidents)], np.searchsorted(lags, lag, side="right") - 1
    if np.any(seen[cell] == 0):
        raise InputError(
            f"Claims {some(accidents.index[seen[cell] == 0])} occurred when the exposure was nil. "
            "Correct the exposure, or leave it out."
        )
    count = np.zeros(seen.shape, dtype=np.int64)
    np.add.at(count, cell, 1)
    cells = ("accident_period", "lag")
    return xr.Dataset(
        {
            "count": (cells, count),
            "seen": (cells, seen),
            "unseen": (cells, unseen),
            "month": ("accident_period", month_number(first_day[first_unit])),
            "period_edges": ("period_edge", np.r_[first_unit, units]),
            "lag_edges": ("lag_edge", lags),
            "unit_edges": ("unit_edge", np.r_[years(first_day, valuation), 0]),
        },
        {"accident_period": [str(day)[:7] for day in first_day[first_unit]], "lag": lags[:-1]},
        {"unit_years": unit_years, "unit_months": span, "grain": grain},
    )


def drift_pattern(reports: xr.Dataset) -> Floats:
    """What a unit of drift adds to the log of each cell: each year, long delays gain on short."""
    count, lag = reports["count"].to_numpy(), reports["lag"].to_numpy() + 0.5
    time = reports["unit_edges"].to_numpy()[reports["period_edges"].to_numpy()[:-1]]
    late = -np.expm1(-lag / np.average(lag, weights=count.sum(axis=0) * lag))
    time, late = (
        time - np.average(time, weights=count.sum(1)),
        late - np.average(late, weights=count.sum(0)),
    )
    return np.outer(time, late)


def exposure_of(reports: xr.Dataset, part: str, drift: Floats | None) -> Floats:
    """The `seen` or `unseen` exposure of each cell, with a first axis for each draw's drift."""
    pattern = 0.0 if drift is None else drift[:, None, None] * drift_pattern(reports)
    return np.asarray(reports[part].to_numpy()[None] * np.exp(pattern))


def _unit(stamped: int, shift: int, valuation: pd.Timestamp, findings: list[Finding]) -> int:
    """The months in a unit, or nil for days. The valuation date must end one."""
    if not stamped:
        return 0
    fitting = [n for n in (12, 3, 1) if n <= stamped and (valuation.month - shift) % n == 0]
    span = fitting[0] if valuation.is_month_end else 0
    unit = {1: "month", 3: "quarter", 12: "year"}[stamped]
    message = f"Accidents or reports are dated only to the {unit}"
    if span == stamped:
        findings.append(Finding("claim-dates", "note", f"{message}, and are modelled as such."))
    else:
        message += (
            f", but the valuation date is inside a {unit}, so their dates are taken at face value "
            f"and the latest IBNR is unsure. Value at the end of a {unit}."
        )
        findings.append(Finding("claim-dates", "warning", message))
    return span


def _lag_classes(single_lags: int, longest: int) -> Integers:
    edges = list(range(single_lags + 1))
    while edges[-1] <= longest:
        edges.append(edges[-1] + max(int(edges[-1] * CLASS_WIDTH), 1))
    return np.array(edges)


def _daily_exposure(portfolio: Portfolio, days: Any, findings: list[Finding]) -> Floats:
    """Exposure earned evenly over its periods; without any, a year of time counts as one."""
    if portfolio.exposure is None:
        return np.full(len(days), DAY)
    daily, covered = np.zeros(len(days)), np.zeros(len(days), dtype=bool)
    table = portfolio.exposure
    starts, ends = (
        day_number(table[end]) - day_number(days[0]) for end in ("period_start", "period_end")
    )
    for start, end, exposure in zip(starts, ends + 1, table["exposure"], strict=True):
        inside = slice(max(start, 0), max(end, 0))
        daily[inside] += exposure / (end - start)
        covered[inside] = True
    if not daily.any():
        raise InputError(
            f"No exposure falls between {days[0]} and {days[-1]}, when the claims occurred. "
            "Correct its dates, or leave it out."
        )
    needed = days >= portfolio.claims["accident_date"].min().to_datetime64()
    if len(missing := days[needed & ~covered]):
        message = (
            f"No exposure is given for {len(missing):,} days between {missing[0]} and "
            f"{missing[-1]}, so the nearest period's rate is used. Add those periods, with nil "
            "exposure if no business was in force."
        )
        findings.append(Finding("exposure-gap", "warning", message))
    return np.asarray(np.interp(np.arange(len(days)), np.flatnonzero(covered), daily[covered]))
