"""The extracts that a claims system would give at the valuation date."""

from typing import get_args

import numpy as np
import pandas as pd

from bayesreserve.data.periods import months_after
from bayesreserve.data.portfolio import Layout
from bayesreserve.errors import InputError

MONTHS_BETWEEN_RUNS = 6
MOST_SNAPSHOT_ROWS = 20_000_000


def check_layout(layout: str, claims: int, years: int) -> None:
    if layout not in get_args(Layout):
        raise InputError(f"Unknown layout {layout!r}; choose from {', '.join(get_args(Layout))}.")
    rows = claims * years * 12 // MONTHS_BETWEEN_RUNS // 2  # a claim is in half of the runs
    if layout == "snapshots" and rows > MOST_SNAPSHOT_ROWS:
        raise InputError(
            f"These loss runs would have about {rows:,} rows, and {MOST_SNAPSHOT_ROWS:,} is the "
            "most. Ask for fewer claims or years, or for the transactions layout."
        )


def extract(
    claims: pd.DataFrame, transactions: pd.DataFrame, valuation: pd.Timestamp, layout: Layout
) -> dict[str, pd.DataFrame]:
    """What is known at the valuation date, as the tables of one layout."""
    claims = claims[claims["report_date"] <= valuation].drop(columns="close_date")
    rows = transactions[transactions["date"] <= valuation].reset_index(drop=True)
    if claims.empty:
        raise InputError(
            f"No claim is reported by {valuation:%Y-%m-%d}. Ask for more claims or more years."
        )
    if layout == "snapshots":
        return {"snapshots": _loss_runs(claims, rows, valuation)}
    claims = with_close_dates(claims, rows)
    if layout == "claims":
        totals = rows.groupby("claim_id").agg(paid=("paid", "sum"), incurred=("incurred", "last"))
        return {"claims": claims.join(totals.round(2), on="claim_id")}
    return {"claims": claims, "transactions": rows}


def with_close_dates(claims: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Add the date of each claim's latest closing, which is blank while it is open."""
    # A claim's first row is open, so a change of status never runs from one claim to the next.
    changes = rows[rows["status"] != rows["status"].shift()].drop_duplicates(
        "claim_id", keep="last"
    )
    closings = changes[changes["status"] == "closed"].set_index("claim_id")["date"]
    claims = claims.copy()
    claims.insert(3, "close_date", closings.reindex(claims["claim_id"]).to_numpy())
    return claims


def _loss_runs(claims: pd.DataFrame, rows: pd.DataFrame, valuation: pd.Timestamp) -> pd.DataFrame:
    rows = rows.assign(paid_to_date=rows.groupby("claim_id")["paid"].cumsum().round(2))
    months = 12 * (valuation.year - claims["report_date"].min().year + 1)
    runs = []
    for date in months_after(valuation, -np.arange(0, months, MONTHS_BETWEEN_RUNS)[::-1]):
        latest = rows[rows["date"] <= date].drop_duplicates("claim_id", keep="last")
        runs.append(latest.assign(valuation_date=date))
    states = ["status", "paid_to_date", "incurred"]
    table = pd.concat(runs)[["claim_id", "valuation_date", *states]].merge(claims, on="claim_id")
    leading = ["claim_id", "valuation_date", "accident_date", "report_date", *states]
    return table[[*leading, *claims.columns.drop(leading, errors="ignore")]]
