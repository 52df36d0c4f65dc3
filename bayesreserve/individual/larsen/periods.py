"""Every claim in every period since its report: where it stood before, and where after."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.components.period_ledger import CENT, PeriodLedger
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding


class Periods(NamedTuple):
    """The amount is incurred or paid to date, and is never below nil.

    - `rows`: `claim`, `period`, whether it is the `first`, the amount `before` and `after`,
      `was_closed` and `closed`, and `paid_before` and `paid` to date.
    - `latest`: each claim's `amount`, and what it has `paid`, at the valuation date.
    """

    rows: pd.DataFrame
    latest: pd.DataFrame


def periods_of(
    portfolio: Portfolio, ledger: PeriodLedger, incurred: bool, findings: list[Finding]
) -> Periods:
    levels, report = ledger.levels, ledger.claims["report"].to_numpy()
    closed = portfolio.transactions["closed"].to_numpy()[levels.index]
    amount = levels["paid"]
    if incurred:  # a closed claim, or one with no estimate yet, stands at what it has paid
        amount = levels["incurred"].mask(closed).fillna(amount)
    if below := levels["claim"][amount <= -CENT].nunique():
        message = f"{below:,} claims stood below nil at a period's end, and are taken as nil there."
        findings.append(Finding("negative-totals", "note", message))
    amount = amount.where(amount >= CENT, 0.0)

    length = 1 - report
    start, claim = np.cumsum(length) - length, np.repeat(np.arange(len(report)), length)
    period = np.arange(len(claim)) - start[claim] + report[claim]
    first = period == report[claim]
    # Each period takes the claim's latest row of the ledger; row 0 stands for none yet.
    source = np.where(first, 0.0, np.nan)
    own = levels["claim"].to_numpy()
    source[start[own] + levels["period"].to_numpy() - report[own]] = np.arange(len(own)) + 1
    now = pd.Series(source).ffill().to_numpy().astype(np.int64)
    then = np.where(first, 0, np.roll(now, 1))
    amount, paid, closed = np.r_[0, amount], np.r_[0, levels["paid"]], np.r_[False, closed]
    rows = pd.DataFrame(
        {
            "claim": claim,
            "period": period,
            "first": first,
            "before": amount[then],
            "after": amount[now],
            "was_closed": closed[then],
            "closed": closed[now],
            "paid_before": paid[then],
            "paid": paid[now],
        }
    )
    last = now[period == 0]
    latest = pd.DataFrame({"amount": amount[last], "paid": paid[last]})
    # A claim that is older than the loss runs is watched from the first of them.
    watched = ledger.claims["whole"].to_numpy()[claim] | (then > 0)
    return Periods(rows[watched].reset_index(drop=True), latest)
