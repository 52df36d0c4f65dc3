"""Whether a balance in the transactions is the whole claim's, or each coverage's own."""

import numpy as np
import pandas as pd

from bayesreserve.errors import InputError
from bayesreserve.reading.claims.movements import ends, in_sequence, running
from bayesreserve.reading.claims.parts import closed_rows, names_parts, split_by
from bayesreserve.reading.claims.records import OTHER, Records


def find_own_balances(moves: Records, listed: Records | None) -> bool:
    """Whether each coverage of a claim carries its own balance, and not the claim's.

    If so, every coverage of a settled claim ends with no reserve. If not, only the last row does.
    """
    frame, log = moves.frame, moves.log
    level = next((n for n in ("case_reserve", "incurred", "reserve_change") if n in frame), None)
    if "claimant" in log.options.columns or not (level or "paid_to_date" in frame):
        return False
    free = [
        h
        for h in moves.free()
        if any(len(s.sample.levels(h)) >= 2 for s in moves.sheets if h in s.table.cells)
    ]
    if not free:
        return False
    texts = {OTHER + header: moves.text(header) for header in free}
    kept = [
        n
        for n in ("unit", "claim", "date", "paid", "paid_to_date", "transaction_id", level)
        if n in frame
    ]
    rows = frame[kept].assign(**texts)[frame["date"].notna() & ~frame["repeat"]]
    source = frame if listed is None else listed.frame
    closed = closed_rows(source).groupby(source["claim"]).agg("last" if listed is None else "all")
    rows = rows.assign(is_closed=closed.reindex(rows["claim"], fill_value=False).to_numpy())
    for header in sorted(free, key=lambda header: not names_parts(moves, header)):
        parts = rows.groupby(["unit", OTHER + header], sort=False).ngroup()
        shared = parts.groupby(rows["unit"]).transform("nunique") > 1
        if not shared.any():
            continue
        whole, apart = rows[shared], rows[shared].assign(owner=rows["unit"], unit=parts)
        if _has_own_balance(moves, header, whole, apart, level):
            split_by(moves, header)
            log.add("claimants", "note", f"Each {header!r} of a claim carries its own balance.")
            return True
    return False


def _has_own_balance(
    moves: Records, header: str, whole: pd.DataFrame, apart: pd.DataFrame, level: str | None
) -> bool:
    whole, apart = in_sequence(whole), in_sequence(apart)
    if level is None:  # a running total that is each part's own falls as the parts take turns
        falls = [(r.groupby("unit")["paid_to_date"].diff() < 0).sum() for r in (whole, apart)]
        return bool(falls[0] >= 3 and falls[1] <= 0.2 * falls[0])
    left = [_last_reserves(rows, level) for rows in (whole, apart)]
    settled = left[1][left[1]["is_closed"] & left[1]["held"]]
    settled = settled[settled["owner"].duplicated(keep=False)]
    cleared = (settled["reserve"].abs() < 0.02).groupby(settled["owner"]).all()
    totals = [each["reserve"][~each["is_closed"]].sum() for each in left]
    if len(cleared) >= 3 or (len(cleared) and not cleared.any()):
        stamps = apart.groupby(["owner", "date"])[level].agg(["nunique", "size", "max"])
        stamps = stamps[(stamps["size"] > 1) & (stamps["max"] != 0)]
        is_stamped = len(stamps) >= 3 and (stamps["nunique"] == 1).mean() > 0.9  # the day's end
        return bool(cleared.mean() > 0.9 and not is_stamped)
    if level != "reserve_change" and names_parts(moves, header) and abs(totals[0] - totals[1]) > 1:
        raise InputError(
            f"{moves.sheets[0].table.name}: {moves.header(level)!r} may be the balance of the "
            f"claim or of each {header!r}, and too few claims are settled to show which. Claims "
            f"with several then hold {totals[0]:,.2f} (--column claimant=) or {totals[1]:,.2f} "
            f'(--column "claimant={header}").'
        )
    return False


def _last_reserves(rows: pd.DataFrame, level: str) -> pd.DataFrame:
    """Each unit's last row, with the `reserve` that it leaves, and whether any was ever `held`."""
    by_unit = rows.groupby("unit")
    reserve = by_unit[level].ffill()
    if level == "incurred":
        flows = running(rows.get("paid", np.zeros(len(rows))), rows["unit"])
        reserve -= by_unit["paid_to_date"].ffill().fillna(0) if "paid_to_date" in rows else flows
    held = (reserve.abs() > 0.02).groupby(rows["unit"]).transform("any")
    return rows.assign(reserve=reserve.fillna(0), held=held)[ends(rows["unit"])]
