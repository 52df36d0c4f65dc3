"""Case estimates that begin late, as after a change of system, would pass for development."""

import numpy as np
import pandas as pd

from bayesreserve.arrays import Floats
from bayesreserve.data.portfolio import Portfolio
from bayesreserve.findings import Finding
from bayesreserve.ledger.spells import CLOSED, History
from bayesreserve.ledger.transactions import has_estimate_history

GAP = 0.25  # between the shares of open claims with no estimate, in the past and today
LEFT_OUT = "so the model uses payments alone. Supply the missing estimates for it to use them."
MISLEADS = (
    "so the past is a poor guide to how today's estimates will develop, and the reserve may be far "
    "out. Supply the missing estimates, or choose a model that can do without, such as landmark."
)


def missing_estimates(
    portfolio: Portfolio, transactions: pd.DataFrame, history: History, consequence: str
) -> list[Finding]:
    """A warning if estimates are missing much more often, or less, in the past than today."""
    is_open = portfolio.balances["open"].to_numpy()
    if not has_estimate_history(portfolio) or not is_open.any():
        return []

    def first_time(rows: pd.DataFrame) -> Floats:
        first = rows.groupby("claim")["time"].first()
        return np.asarray(first.reindex(range(len(is_open)), fill_value=np.inf))

    first = first_time(transactions.loc[transactions["incurred"].notna(), ["claim", "time"]])
    spells = history.spells[history.spells["state"] != CLOSED]
    claim, start, stop = (spells[name].to_numpy() for name in ("claim", "start", "stop"))
    if portfolio.layout == "snapshots":  # nothing is known of a claim before a run lists it
        start = np.maximum(start, first_time(transactions)[claim].clip(max=0))
    watched = (stop - start).clip(min=0)
    if not watched.any():
        return []
    past = (first[claim] - start).clip(0, watched).sum() / watched.sum()
    now = np.isinf(first[is_open]).mean()
    if abs(past - now) <= GAP:
        return []
    message = (
        f"A case estimate is missing for {past:.0%} of the open claims of the past and {now:.0%} "
        f"of today's, {consequence}"
    )
    return [Finding("missing-estimates", "warning", message)]
