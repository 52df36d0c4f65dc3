"""Loss runs, turned into a list of claims and their histories."""

import numpy as np
import pandas as pd

from bayesreserve.reading.claims.book import (
    Book,
    by_claim,
    has_status,
    is_first_claimant,
    with_columns,
)
from bayesreserve.reading.claims.closings import events, status_from_reserves, with_events
from bayesreserve.reading.claims.history import history
from bayesreserve.reading.claims.movements import (
    by_date,
    carried,
    ends,
    running,
    starts,
)
from bayesreserve.reading.claims.records import OTHER, Records
from bayesreserve.reading.claims.repairs import ordered_dates
from bayesreserve.reading.log import Log


def from_snapshots(records: Records) -> Book:
    """Loss runs: every claim's totals, listed again at each run."""
    log = records.log
    rows = by_date(records.frame.rename(columns={"valuation_date": "date"}))
    runs = np.unique(rows["date"])
    first_run = rows.groupby("unit")["date"].transform("first")
    rows = ordered_dates(with_columns(rows), log, first_run, in_runs=True)
    if "close_date" in records.frame:
        by_dates = (rows["close_date"] <= rows["date"]) & ~(
            rows["reopen_date"] > rows["close_date"]
        )
        rows["closed"] = rows["closed"].fillna(by_dates.astype(float))
    moves = history(records, rows, False)
    if not has_status(records):
        moves = status_from_reserves(moves, log)
    moves["closed"] = np.nan_to_num(carried(moves["closed"], moves["unit"]))
    moves = _with_vanished(moves, rows["claim_id"], runs, log)
    levels = moves.drop(columns=["date", "paid"]).fillna(np.inf)
    moves = moves[(moves["paid"] != 0) | (levels != levels.shift()).any(axis=1)]

    units = rows[starts(rows["unit"])].set_index("unit")
    book = by_claim(units, moves.reset_index(drop=True), log)
    columns = ["date", "accident_date", "report_date", *(c for c in rows if c.startswith(OTHER))]
    versions = rows[is_first_claimant(rows, units)]
    book.versions = by_date(versions[columns].assign(unit=versions["claim"]))
    book.loss_runs = list(pd.DatetimeIndex(runs))
    return book


def _with_vanished(
    moves: pd.DataFrame, names: pd.Series, runs: np.ndarray, log: Log
) -> pd.DataFrame:
    """A claim that a run leaves out keeps what it was paid, and is closed until it is back."""
    units = moves["unit"].to_numpy()
    run = np.searchsorted(runs, moves["date"].to_numpy())
    following = np.where(ends(units), len(runs), np.roll(run, -1))
    gone = following > run + 1
    dates = runs[run[gone] + 1]
    was_open = moves["closed"].to_numpy()[gone] == 0
    what = "Missing from a later loss run: payments are kept, and the claim counts as"
    log.about("vanished", "warning", names[gone][was_open], dates[was_open], f"{what} closed")
    log.about("vanished", "note", names[gone][~was_open], dates[~was_open], f"{what} still closed")
    closing = events(units[gone], dates, 1.0)
    if "incurred" in moves:
        closing["incurred"] = running(moves["paid"], units)[gone].round(6)
    return with_events(moves, closing[was_open])
