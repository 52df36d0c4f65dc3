"""Model time: years from the end of the valuation day, negative in the past."""

from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats
from bayesreserve.data.periods import DAYS_A_YEAR, day_number, month_number, month_start, precision
from bayesreserve.data.portfolio import Portfolio

DAY = 1 / DAYS_A_YEAR
# Stamped dates lie whole years apart but for leap days, which must not decide a development year.
LEAP_DAYS = 4 * DAY
HORIZON = 100  # years; nothing is simulated beyond it


def years(dates: Any, valuation: pd.Timestamp) -> Floats:
    """The time at which each day starts."""
    return np.asarray((day_number(dates) - day_number(valuation) - 1) * DAY)


def middle(dates: Any, valuation: pd.Timestamp) -> Floats:
    """The middle of the day, month, quarter or year that each date stands for."""
    span = precision(dates)
    if not span:
        return years(dates, valuation) + DAY / 2
    shift = phase(dates, span, valuation)
    first = (month_number(dates) - shift) // span * span + shift
    start, end = years(month_start(first), valuation), years(month_start(first + span), valuation)
    return np.asarray((start + np.minimum(end, 0)) / 2)


def phase(dates: Any, span: int, valuation: pd.Timestamp) -> int:
    """How many months after the calendar's the stamped quarters or years start.

    They are the calendar's, unless the stamps begin or end periods that end at the valuation.
    """
    if span < 2:
        return 0
    stamps, shift = pd.DatetimeIndex(dates), int(month_number(valuation) + 1) % span
    starting = month_number(stamps) + stamps.is_month_end
    on_edge = (stamps.is_month_end | stamps.is_month_start) & (starting % span == shift)
    return shift if on_edge.mean() > 0.5 else 0


def booking_dates(portfolio: Portfolio) -> Any:
    """When each claim became known.

    That is its report date, unless it was missing from a later loss run: it was then as unknown
    as any unreported claim, and is taken to have come the day after that run.
    """
    reported = portfolio.claims["report_date"].to_numpy().astype("datetime64[D]")
    if portfolio.layout == "snapshots":
        runs = portfolio.loss_runs.to_numpy().astype("datetime64[D]")
        claim, row = np.unique(portfolio.transactions["claim_id"].cat.codes, return_index=True)
        run = np.searchsorted(runs, portfolio.transactions["date"].to_numpy()[row])
        late, before = claim[run > 0], runs[run[run > 0] - 1]
        reported[late] = np.maximum(reported[late], before + np.timedelta64(1, "D"))
    return reported
