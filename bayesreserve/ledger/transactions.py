"""The one reading of a claim's transactions, from which every shape of the ledger is made."""

from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.data.periods import day_number
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.ledger.clock import DAY, years

CENT = 0.005  # a smaller change is rounding


def daily_transactions(portfolio: Portfolio) -> pd.DataFrame:
    """A row for each claim and day with a transaction, as things stood at the end of that day.

    The columns are `claim` (a position in the portfolio), `date`, `time`, what was `paid` that
    day, whether the claim is `closed`, whether it `closes` then and, if recorded, its `incurred`.
    A payment on a closed claim adds to its cost, and does not close it again.
    """
    rows = portfolio.transactions
    claim, date = rows["claim_id"].cat.codes.to_numpy().astype(np.int64), rows["date"].to_numpy()
    paid, closed = rows["paid"].to_numpy(), rows["closed"].to_numpy()
    if portfolio.layout == "claims":  # an open claim's total has no date, so it is no payment
        paid = np.where(closed, paid, 0.0)
    ends = (np.diff(claim, append=-1) != 0) | (np.diff(day_number(date), append=0) != 0)
    days = pd.DataFrame(
        {
            "claim": claim[ends],
            "date": date[ends],
            "time": years(date[ends], portfolio.valuation) + DAY / 2,
            "paid": np.bincount(np.cumsum(ends) - ends, paid).astype(float).round(6),
            "closed": closed[ends],
            "closes": closed[ends] & ~previous(closed[ends], claim[ends], False),
        },
        copy=False,
    )
    if portfolio.has_case_estimates:
        days["incurred"] = rows["incurred"].groupby(claim).ffill().to_numpy(dtype=float)[ends]
    return days


def has_estimate_history(portfolio: Portfolio) -> bool:
    """With a row a claim, the one estimate is the latest: for a closed claim, the outcome."""
    return portfolio.has_case_estimates and portfolio.layout != "claims"


def previous(values: np.ndarray, claim: np.ndarray, first: Any) -> np.ndarray:
    """The value on the same claim's row before, or `first` where there is none."""
    return np.where(np.diff(claim, prepend=-1) != 0, first, np.roll(values, 1))
