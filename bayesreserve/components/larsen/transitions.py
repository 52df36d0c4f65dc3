"""Every claim in every period since its report: where it stood before, and where after."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.arrays import counted_out
from bayesreserve.findings import Finding
from bayesreserve.ledger.periods import Periods
from bayesreserve.ledger.transactions import CENT


class Transitions(NamedTuple):
    """The amount is incurred or paid to date, and is never below zero.

    - `rows`: `claim`, `period`, whether it is the `first`, the amount `before` and `after`,
      `was_closed` and `closed`, and `paid_before` and `paid` to date.
    - `latest`: each claim's `amount`, and what it has `paid`, at the valuation date.
    """

    rows: pd.DataFrame
    latest: pd.DataFrame


def transitions_of(periods: Periods, incurred: bool, findings: list[Finding]) -> Transitions:
    levels, report = periods.levels, periods.claims["report"].to_numpy()
    closed = levels["closed"].to_numpy()
    amount = levels["paid"]
    if incurred:  # a closed claim, or one with no estimate yet, stands at what it has paid
        amount = levels["incurred"].mask(closed).fillna(amount)
    if below := levels["claim"][amount <= -CENT].nunique():
        message = (
            f"{below:,} claims stood below zero at a period's end, and are taken as nil there."
        )
        findings.append(Finding("negative-totals", "note", message))
    amount = amount.where(amount >= CENT, 0.0)

    claim, period = counted_out(1 - report)
    first, period = period == 0, period + report[claim]
    now = periods.row_at(claim, period) + 1  # row 0 stands for none yet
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
    watched = periods.claims["whole"].to_numpy()[claim] | (then > 0)
    return Transitions(rows[watched].reset_index(drop=True), latest)
