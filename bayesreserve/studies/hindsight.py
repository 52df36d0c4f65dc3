"""What happened after a past valuation date, as the whole of the data shows it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.data.periods import months_after
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.errors import InputError

SLACK = pd.Timedelta(days=7)  # between an anniversary and the loss run that stands for it
LEAST_HISTORY = 3  # years before a default valuation date
MOST_DATES = 5


class Hindsight(NamedTuple):
    """`paid` is by calendar accident year and year ahead; `unit` makes dates comparable."""

    paid: pd.DataFrame
    claims: pd.DataFrame
    unit: float


def hindsight(whole: Portfolio, known: Portfolio, years: int) -> Hindsight:
    """Payments on the accidents up to the valuation date, whenever they were reported."""
    ends = _year_ends(whole, known.valuation, years)
    accidents = whole.claims["accident_date"]
    accidents = known.claims["accident_date"].combine_first(accidents).loc[accidents.index]
    rows = whole.transactions
    rows["accident"] = accidents.to_numpy()[rows["claim_id"].cat.codes]
    rows = rows[rows["date"].between(known.valuation, ends[-1], inclusive="right")]
    rows = rows[rows["accident"] <= known.valuation]
    keys = [rows["accident"].dt.year.astype("str"), ends.searchsorted(rows["date"]) + 1]
    paid = rows["paid"].groupby(keys).sum().unstack(fill_value=0.0)

    past = known.transactions
    recent = past.loc[past["date"] > known.valuation - pd.DateOffset(years=1), "paid"].abs().sum()
    unit = recent or past["paid"].abs().sum() or 1.0
    by_year = paid.reindex(columns=range(1, years + 1), fill_value=0.0)
    return Hindsight(by_year, _open_claims(whole, known), float(unit))


def past_dates(whole: Portfolio, years: int) -> list[pd.Timestamp]:
    """The latest anniversaries that leave the horizon after them and some history before.

    Data that run on long after their last accident are tested up to that accident's year.
    """
    accidents = whole.claims["accident_date"]
    dates = pd.DatetimeIndex(months_after(whole.valuation, -12 * np.arange(years, 200)))
    earliest = accidents.min() + pd.DateOffset(years=LEAST_HISTORY, months=-3)
    if len(whole.loss_runs):
        earliest = max(earliest, whole.loss_runs[min(1, len(whole.loss_runs) - 1)])
    dates = dates[(dates >= earliest) & (dates < accidents.max() + pd.DateOffset(years=1))]
    if dates.empty:
        raise InputError(
            f"There is too little history to back-test: that takes {LEAST_HISTORY} years before "
            f"the valuation date and {years} after it, and the claims run from "
            f"{accidents.min():%Y-%m-%d} to {whole.valuation:%Y-%m-%d}. Shorten the horizon, or "
            "name the dates yourself."
        )
    return sorted(dates[:MOST_DATES])


def _year_ends(whole: Portfolio, valuation: pd.Timestamp, years: int) -> pd.DatetimeIndex:
    ends = pd.DatetimeIndex(months_after(valuation, 12 * np.arange(1, years + 1)))
    if ends[-1] > whole.valuation + SLACK:
        raise InputError(
            f"The data end at {whole.valuation:%Y-%m-%d}, before the {years} years after "
            f"{valuation:%Y-%m-%d} have passed. Choose an earlier date or fewer years."
        )
    if not len(runs := whole.loss_runs):
        return ends
    nearest = runs.get_indexer(ends.as_unit(runs.unit), method="nearest", tolerance=SLACK)
    if (nearest < 0).any():
        raise InputError(
            f"There is no loss run at {ends[nearest < 0][0]:%Y-%m-%d}, so what was paid by then "
            "is not known. Choose valuation dates whose anniversaries have a run."
        )
    return runs[nearest]


def _open_claims(whole: Portfolio, known: Portfolio) -> pd.DataFrame:
    """Each claim's case reserve then, and its cost since: paid later plus its reserve today.

    Keeping to the claims that have settled would leave out the long and costly ones.
    """
    then = known.balances.query("open and case_reserve.notna()")
    today = whole.balances.loc[then.index]
    cost = today["paid"] - then["paid"] + today["case_reserve"]
    return then[["case_reserve"]].assign(cost=cost).dropna()
