"""Arithmetic on the rows of each unit, in the order in which they happened.

A unit is a claim, or one claimant of it. All frames here are sorted by unit and date.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesreserve.arrays import stable_order
from bayesreserve.findings import Severity
from bayesreserve.reading.log import Log

ENOUGH = 10  # rows or claims, before a pattern in them counts as evidence
_LEVELS = ["paid_to_date", "incurred", "case_reserve", "closed"]


def starts(units: Any) -> NDArray[np.bool_]:
    """The first row of each unit."""
    units, first = np.asarray(units), np.ones(len(units), dtype=bool)
    first[1:] = units[1:] != units[:-1]
    return first


def ends(units: Any) -> NDArray[np.bool_]:
    """The last row of each unit."""
    return np.roll(starts(units), -1)


def carried(values: Any, units: Any) -> NDArray[np.float64]:
    """Each blank filled with the unit's last value."""
    values = np.asarray(values, dtype=float)
    if (blank := np.isnan(values)).all() or not blank.any():
        return np.asarray(values)
    source = np.where(~blank | starts(units), np.arange(len(values)), 0)
    return np.asarray(values[np.maximum.accumulate(source)])


def steps(levels: Any, units: Any) -> NDArray[np.float64]:
    """The changes in a running total."""
    levels = np.nan_to_num(carried(levels, units))
    return np.asarray(np.where(starts(units), levels, np.diff(levels, prepend=0.0)))


def running(amounts: Any, units: Any) -> NDArray[np.float64]:
    return np.asarray(pd.Series(np.nan_to_num(amounts)).groupby(np.asarray(units)).cumsum())


def day_key(frame: pd.DataFrame) -> NDArray[np.int64]:
    """One number that sorts by unit and then by date."""
    key = frame["date"].to_numpy("datetime64[s]").view(np.int64) // 86_400
    key += frame["unit"].to_numpy(np.int64) * 2**17
    key += 2**15  # 1900 to 2199
    return np.asarray(key)


def by_date(frame: pd.DataFrame) -> pd.DataFrame:
    return _taken(frame, stable_order(day_key(frame)))


def _taken(frame: pd.DataFrame, order: NDArray[np.int64]) -> pd.DataFrame:
    return frame.take(order).reset_index(drop=True)


def in_sequence(frame: pd.DataFrame, log: Log | None = None) -> pd.DataFrame:
    """Rows of one day go by their transaction number, or else as the file runs through time."""
    if "transaction_id" in frame and frame["transaction_id"].str.fullmatch(r"\D*\d+").all():
        number = frame["transaction_id"]
        padded = number.str.pad(int(np.max(number.str.len().to_numpy(), initial=0)), fillchar="0")
        return by_date(frame.iloc[padded.argsort(kind="stable")])
    order = stable_order(day_key(frame))
    rows = _taken(frame, order)
    same_day = ~starts(day_key(rows))
    moves = np.diff(order, prepend=0)[~starts(rows["unit"]) & ~same_day]
    backwards = np.mean(moves < 0) if len(moves) else 0.0
    if backwards > 0.9:
        rows = by_date(frame.iloc[::-1])
    if backwards > 0.1 and log is not None:
        levels = rows[rows.columns.intersection(_LEVELS)]
        tied = rows[same_day & (levels.diff().abs() > 0).any(axis=1)]
        what = (
            "The file is not in date order, so the balances after several rows of one day are "
            'uncertain; if a column numbers them, use --column "transaction_id=HEADER"'
        )
        severity: Severity = "note" if backwards > 0.9 else "warning"
        log.about("row-order", severity, tied["claim_id"], tied["date"], what)
    return rows


def payments(rows: pd.DataFrame) -> NDArray[np.float64]:
    """What each row paid, to the currency's precision."""
    paid = np.nan_to_num(rows["paid"]) if "paid" in rows else np.zeros(len(rows))
    if "paid_to_date" in rows:
        paid = paid + steps(_rounded(rows["paid_to_date"].to_numpy()), rows["unit"])
    return np.asarray(paid.round(6) + 0.0)


def merge_claimants(rows: pd.DataFrame, claim_of: NDArray[np.int64]) -> pd.DataFrame:
    """One history for each claim: sums of its claimants' amounts, and closed when all are."""
    units = rows["unit"].to_numpy()
    state = carried(rows["closed"], units)
    changes = rows[["date", "paid"]].assign(
        unit=claim_of[units], open=steps(state != 1, units), told=steps(~np.isnan(state), units)
    )
    if "incurred" in rows:
        # A closed claimant holds no reserve, and one without an estimate stands at its payments.
        to_date, level = running(rows["paid"], units), rows["incurred"].to_numpy()
        changes["incurred"] = steps(np.where((state == 1) | np.isnan(level), to_date, level), units)
        changes["estimated"] = ~np.isnan(level)
    changes = by_date(changes)
    claims = changes["unit"].to_numpy()
    # Within a day, one claimant may close before the next is listed.
    day_end = np.flatnonzero(ends(day_key(changes)))[np.cumsum(starts(day_key(changes))) - 1]
    is_closed = (running(changes["open"], claims) == 0) & (
        running(changes["open"], claims)[day_end] == 0
    )
    merged = changes[["unit", "date", "paid"]]
    merged["closed"] = np.where(running(changes["told"], claims) > 0, is_closed, np.nan)
    if "incurred" in rows:
        level = running(changes["incurred"], claims).round(6)
        merged["incurred"] = np.where(running(changes["estimated"], claims) > 0, level, np.nan)
    return merged


def _rounded(amounts: NDArray[np.float64]) -> NDArray[np.float64]:
    """To the fewest decimals that nearly all amounts have."""
    for digits in (2, 3, 4):
        if np.mean(np.abs(amounts.round(digits) - amounts) > 1e-7) < 0.01:
            return amounts.round(digits)
    return amounts.round(6)
